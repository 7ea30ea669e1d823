import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { ConfigError } from '../../src/config/formats/config-error.js';
import { configFromOptions, loadConfig } from '../../src/config/config.js';
import { parseName } from '../../src/wire/name-text.js';
import { ROOT } from '../../src/wire/name.js';
import { uint16At } from '../../src/wire/octets.js';
import { failure, load } from '../support/scratch.js';

describe('configuration', () => {
  it('defaults to loopback, both root anchors and thirteen root servers', () => {
    const { listeners, resolver, warnings } = loadConfig(undefined);
    expect(listeners.listen.map(({ host, port }) => `${host} ${port}`)).to.eql([
      '127.0.0.1 5335',
      '::1 5335',
    ]);
    expect(listeners.listenIsDefault).to.equal(true);
    expect(resolver.dnssec.trustAnchors[0].rdata.map((rdata) => uint16At(rdata, 0))).to.eql([20326, 38696]);
    expect(resolver.rootHints).to.have.length(1 + 2 * 13);
    expect(resolver.cache.size).to.equal(128 * 2 ** 20);
    expect(warnings).to.eql([]);
  });

  it('reads a file and library options alike, into data that can be cloned', () => {
    const config = configFromOptions({
      cache: { 'max-ttl': 0 },
      zone: [{ name: '.', stub: ['2001:db8::1'] }],
    });
    const fromFile = load('cache.max-ttl = 0\n[[zone]]\nname = "."\nstub = ["2001:db8::1"]');
    expect({ ...fromFile, file: undefined }).to.eql(structuredClone(config));
    expect(config.resolver.cache.maxTtl).to.equal(0);
  });

  it('gives a zone only the keys that it sets', () => {
    const { resolver } = load(
      '[[zone]]\nname = "Bücher.example"\naggressive = { hold-back = false }\nshield.negative-share = 0.5',
    );
    expect(resolver.zones).to.eql([
      {
        name: parseName('xn--bcher-kva.example'),
        aggressive: { holdBack: false },
        shield: { negativeShare: 0.5 },
      },
    ]);
  });

  it('takes keys and fixed words in any letter case', () => {
    expect(load('[Server]\nWORKERS = "Auto"\n[LOG]\nLevel = "WARN"')).to.deep.include({
      workers: 'auto',
      log: { level: 'warn', format: 'text' },
    });
  });

  it('takes paths as relative to the file', () => {
    const { file, stateDir } = load('state.dir = "state"');
    expect(stateDir).to.equal(join(dirname(file), 'state'));
  });

  it('caps the life of denials with a warning', () => {
    const { resolver, warnings } = load(
      'cache.max-negative-ttl = 86400\naggressive.max-ttl = 10801\n[[zone]]\nname = "a"\naggressive.max-ttl = 99999',
    );
    expect([
      resolver.cache.maxNegativeTtl,
      resolver.aggressive.maxTtl,
      resolver.zones[0].aggressive.maxTtl,
    ]).to.eql([10800, 10800, 10800]);
    expect(warnings).to.have.length(3);
  });

  it('lets flags replace the listeners and the route of the root, and nothing else', () => {
    const toml =
      'server.listen = ["127.0.0.1:1"]\n[[zone]]\nname = "."\nstub = ["192.0.2.1"]\nshield.enabled = false';
    const { listeners, resolver } = load(
      toml,
      {},
      { listen: ['::1', 'HTTP://127.0.0.1/dns-query'], forward: ['192.0.2.2'] },
    );
    expect(listeners.listen).to.eql([
      { protocol: 'dns', host: '::1', port: 53 },
      { protocol: 'http', host: '127.0.0.1', port: 80 },
    ]);
    expect(listeners.listenIsDefault).to.equal(false);
    expect(resolver.zones).to.have.length(1);
    expect(resolver.zones[0]).to.deep.nested.include({
      name: ROOT,
      shield: { enabled: false },
      'route.kind': 'forward',
      'route.upstreams[0].host': '192.0.2.2',
    });
  });

  it('lets the library forward to a server on the default port', () => {
    const { resolver } = configFromOptions({ zone: [{ name: '.', forward: ['127.0.0.1:5335'] }] });
    expect(resolver.zones[0].route.upstreams[0].port).to.equal(5335);
  });

  it('puts a bare metrics port on loopback', () => {
    expect(load('metrics.listen = 9153').metrics).to.eql({ host: '127.0.0.1', port: 9153 });
  });

  it('warns of a public listener that would refuse everyone', () => {
    expect(load('server.listen = ["0.0.0.0"]').warnings.join()).to.include('admits only loopback');
  });

  for (const [size, bytes] of [
    ['"1.5 GiB"', 1.5 * 2 ** 30],
    ['"64mb"', 64e6],
    ['"4M"', 4 * 2 ** 20],
    ['1000000', 1e6],
  ]) {
    it(`reads the size ${size}`, () =>
      expect(load(`cache.size = ${size}`).resolver.cache.size).to.equal(bytes));
  }
});

describe('a bad configuration', () => {
  const zone = '[[zone]]\nname = "a"\n';
  const cases = [
    ['a typo', '[cache]\nmax-tll = 1', ':2: cache.max-tll: is not a known key; did you mean "max-ttl"?'],
    ['a misspelt table', '[chace]\nsize = 1', 'did you mean "cache"?'],
    ['a key in the wrong table', '[server]\nprefetch = true', 'it belongs in [cache]'],
    ['a typo in the wrong table', 'serve_stail = true', 'did you mean "serve-stale" in [cache]?'],
    ['an inherited property', 'cache.constructor = 1', 'is not a known key'],
    ['a key in two letter cases', '[cache]\nsize = "1M"\nSize = "2M"', 'is set twice'],
    ['a word for a boolean', 'dnssec.validate = "auto"', 'must be true or false, not "auto"'],
    ['a table for a list', 'server.listen = {}', 'such as ["127.0.0.1:53"]'],
    ['single brackets for two zones', '[zone]\n[zone]', 'start each zone with [[zone]]'],
    ['text without quotes', '\ncache.size = 128MiB', ':2: not valid TOML'],
    ['a size without its unit', 'cache.size = 128', '64KiB or more'],
    ['a name to listen on', 'server.listen = ["ns.example:53"]', 'is not an IP address'],
    ['a port too high', 'server.listen = ["127.0.0.1:65536"]', 'up to 65535'],
    ['one port twice', 'server.listen = ["[::1]:53", "http://[0::1]:53"]', 'given twice'],
    ['no listener', 'server.listen = []', 'is empty'],
    ['TLS without a certificate', 'server.listen = ["tls://127.0.0.1"]', 'needs a certificate'],
    ['a prefix too long', 'server.allow = ["10.0.0.0/33"]', 'from 0 to 32'],
    ['no IP version', 'resolver = { ipv4 = false, ipv6 = false }', 'turn one of them on'],
    ['crossed TTL limits', 'cache = { min-ttl = 10, max-ttl = 5 }', 'is above max-ttl'],
    ['no anchor files', 'dnssec.trust-anchors = []', 'nothing could be validated'],
    ['a missing file', 'resolver.root-hints = "gone"', 'gone does not exist'],
    ['a zone without a name', '[[zone]]\nstub = ["192.0.2.1"]', ':1: zone[0].name: is missing'],
    ['a number for a name', '[[zone]]\nname = 5', 'must be a domain name'],
    ['a wildcard for a zone', '[[zone]]\nname = "*.a"', 'write "a." without the *'],
    ['a zone twice', `${zone}[[zone]]\nname = "A."`, ':4: zone[1].name: "a." already has'],
    ['forward and stub', `${zone}forward = ["192.0.2.1"]\nstub = ["192.0.2.1"]`, 'cannot stand beside'],
    ['no forwarder', `${zone}forward = []`, 'is empty'],
    ['forwarding to itself', `${zone}forward = ["[0::1]:5335"]`, 'would loop'],
    [
      'forwarding to its wildcard',
      `server.listen = ["0.0.0.0"]\n${zone}forward = ["127.0.0.53"]`,
      'would loop',
    ],
    ['metrics on the DNS port', 'metrics.listen = 5335', 'is taken'],
    ['a socket path too long', `control.socket = "/${'s'.repeat(103)}"`, 'too long for a socket'],
    ['a CNAME beside data', 'local.records = ["a CNAME b", "a A 192.0.2.1"]', 'a. has a CNAME'],
    ['two CNAMEs', 'local.records = ["a CNAME b", "a CNAME c"]', 'no other CNAME'],
    ['Unicode in a record', 'local.records = ["bücher.a A 192.0.2.1"]', 'as xn--bcher-kva.a.'],
    ['a legacy code page', Buffer.from('state.dir = "é"', 'latin1'), 'save the file as UTF-8'],
    ['a control character', '"\\u001b[2J" = 1', '\\u001b[2J'],
  ];
  for (const [why, toml, want] of cases) {
    it(`names ${why}, once`, () => {
      const error = failure(toml);
      expect(error.message).to.include(want);
      expect(error.problems).to.have.length(1);
    });
  }

  it('reports every problem at once, each on its line', () => {
    const toml = `# [cache] = "
      [local]
      records = ["""
      a TXT "x = [" """,
        'b A 1', # ]
      ]
      [[zone]]
      name = "a"
      [[zone]]
      "name" = "b"
      shield = { enabled = true, negative-share = 2.5 }
      [zone.aggressive]
      nsec4 = true
      [tls]
      ca = "gone"`.replace(/^ +/gm, '');
    expect(failure(toml).problems.map(({ line, key }) => `${line} ${key}`)).to.eql([
      '5 local.records[1]',
      '11 zone[1].shield.negative-share',
      '13 zone[1].aggressive.nsec4',
      '15 tls.ca',
    ]);
  });

  it('blames a flag for its own value', () => {
    expect(failure('', {}, { forward: ['127.0.0.1:5335'] }).message).to.match(/^--forward: .*would loop/);
  });

  it('refuses options that are no object', () => {
    expect(() => configFromOptions('lacuna.toml')).to.throw(ConfigError, 'must be a table');
  });

  for (const toml of [
    'cluster.redis = "redis://:hunter2/x@host"',
    'cluster.redis = "hunter2@host"',
    'cluster.redis = ["hunter2@host"]',
    'cluster.redis = "redis://:hunter2@host',
    'cluster = "redis://:hunter2@host"',
    'metrics.listen = "redis://:hunter2 x@host"',
    '[[zone]]\nname = "."\nforward = ["redis://:hunter2@host"]',
  ]) {
    it(`keeps the password out of the error for ${JSON.stringify(toml)}`, () => {
      const { message, problems } = failure(toml);
      expect(message + JSON.stringify(problems)).not.to.include('hunter2');
    });
  }
});
