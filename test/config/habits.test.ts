import { mkdirSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { configFromOptions, loadConfig } from '../../src/config/config.js';
import { configuredSocket } from '../../src/config/control-socket.js';
import { formatName } from '../../src/wire/name-text.js';
import { cleanUp, scratch } from '../support/process.js';
import { failure, load } from '../support/scratch.js';

const zone = (name, more = '') => `[[zone]]\nname = "${name}"\n${more}\n`;
const forward = (value) => zone('.', `forward = ${value}`);

describe('a setting as people type it', () => {
  for (const [typed, meant] of [
    ['server.listen = "127.0.0.1:53"', 'server.listen = ["127.0.0.1:53"]'],
    ['server.listen = "127.0.0.1#53, ::1@53"', 'server.listen = ["127.0.0.1:53", "[::1]:53"]'],
    ['server.listen = 53', 'server.listen = ["localhost:53"]'],
    ['server.allow = "127/8 127.1.*"', 'server.allow = ["127.0.0.0/8", "127.1.0.0/16"]'],
    ['server.proxies = "10.0.0.0/255.255.254.0"', 'server.proxies = ["10.0.0.0/23"]'],
    ['server.listen = [53, "localhost#54"]', 'server.listen = ["localhost:53", "localhost:54"]'],
    ['server.proxies = "[::1] [fd00::]/8"', 'server.proxies = ["::1", "fd00::/8"]'],
    ['cache.size = "512Mi"', 'cache.size = "512MiB"'],
    ['query-log.dnstap = "unix:///run/d.sock"', 'query-log.dnstap = "/run/d.sock"'],
    [
      'blocking.lists = "https://a.test/, https://b.test/?c,d\\nhttps://e.test/"',
      'blocking.lists = ["https://a.test/", "https://b.test/?c,d", "https://e.test/"]',
    ],
    [
      zone('.', 'mirror = "192.0.2.1#54, localhost:55 ::1@56 https://a.test/"'),
      zone('.', 'mirror = ["192.0.2.1:54", "127.0.0.1:55", "[::1]:56", "https://a.test/"]'),
    ],
    ['server.allow = "localhost"', '# The default.'],
    ['server.workers = "2"', 'server.workers = 2'],
    ['local.records = "Nas TXT A, B"', 'local.records = ["Nas TXT A, B"]'],
    ['cache.max_ttl = "1h"', 'cache.max-ttl = 3600'],
    ['cache.maxTtl = "1.1 hours 30 s"', 'cache.max-ttl = 3990'],
    ['CACHE.MIN_TTL = "60"', 'cache.min-ttl = 60'],
    ['cache.prefetch = "No"', 'cache.prefetch = false'],
    ['resolver.qname_minimization = "off"', 'resolver.qname-minimisation = false'],
    [
      'blocking = { block = "a, b", refresh = "2 days" }',
      'blocking = { block = ["a", "b"], refresh = 172800 }',
    ],
    ['blocking.lists = "https://a.test/A"', 'blocking.lists = ["https://a.test/A"]'],
    [
      'blocking.lists = { Source = "https://a.test/", clients = "10/8" }',
      'blocking.lists = [{ source = "https://a.test/", clients = ["10.0.0.0/8"] }]',
    ],
    ['query_log.file = "~/q"', `query-log.file = "${homedir()}/q"`],
    ['state.dir = "${HOME}/s"', `state.dir = "${homedir()}/s"`],
    ['metrics.listen = "localhost:9153"', 'metrics.listen = 9153'],
    ['metrics.listen = ":9153"', 'metrics.listen = "0.0.0.0:9153"'],
    ['cluster.redis = "localhost:6379"', 'cluster.redis = "redis://localhost:6379"'],
    ['dnssec.negative-trust-anchors = "~a 10/8"', 'dnssec.negative-trust-anchors = ["a", "10.in-addr.arpa"]'],
    ['[zone]\nname = "a"\naggressive.max_ttl = "1m"', zone('a', 'aggressive.max-ttl = 60')],
    [forward('"localhost#5353 192.0.2.1"'), forward('["127.0.0.1:5353", "192.0.2.1"]')],
  ]) {
    it(`reads ${JSON.stringify(typed)}`, () =>
      expect({ ...load(typed), file: '' }).to.eql({ ...load(meant), file: '' }));
  }

  it('is read the same by the library', () => {
    expect(configFromOptions({ cache: { maxTtl: '1h' }, zone: { name: '~.', forward: '192.0.2.1' } })).to.eql(
      configFromOptions({ cache: { 'max-ttl': 3600 }, zone: [{ name: '.', forward: ['192.0.2.1'] }] }),
    );
  });

  for (const [toml, want] of [
    [forward('"192.0.2.1:853"'), 'write "tls://192.0.2.1"'],
    [forward('"[2001:db8::1]:443"'), 'write "https://[2001:db8::1]"'],
    [forward('"tls://192.0.2.1:53"'), 'leave the port out'],
    [zone('192.168.1.0'), 'write "192.168.1.0/24"'],
    ['server = { listen = ":53", allow = "192.168.1.0" }', 'write "192.168.1.0/24"'],
    ['server = { listen = ":53", allow = "0.0.0.0" }', 'write "0.0.0.0/0"'],
    ['blocking.lists = { source = "https://a.test/", clients = "fd00:1::" }', 'write "fd00:1::/64"'],
    ['blocking.block = "192.0.2.1"', 'is an address'],
    ['blocking.lists = "https://a.test/ b.txt"', 'has a space'],
    ['query-log.file = "-"', 'write "/dev/stdout"'],
    ['query-log.file = "/"', 'is a directory'],
    [zone('corp.example:53'), 'with ":" in it'],
    [zone('192.168.1.0/33'), 'with "/" in it'],
    [zone('~a') + zone('a'), 'already has a [[zone]]'],
    ['state.dir = "$STATE_DIRECTORY/a"', '$STATE_DIRECTORY is not expanded'],
    ['state.dir = "~somebody-else/a"', '~somebody-else is not expanded'],
    ['\naggressive.max_ttl = "1d"', ':2: aggressive.max-ttl: 86400 acts as'],
  ]) {
    it(`warns of ${JSON.stringify(toml)}`, () => expect(load(toml).warnings.join()).to.include(want));
  }

  for (const [toml, want] of [
    ['port = 53', 'listen = ["127.0.0.1:53"] in [server]'],
    ['resolver.upstream = "192.0.2.1"', '[[zone]] with name = "."'],
    ['server = "192.0.2.1"', '[[zone]] with name = "."'],
    ['blocking.lists = [{ url = "https://a.test/" }]', 'set source'],
    ['query-log.dnstap = "tcp://127.0.0.1:6000"', 'a Unix socket'],
    ['query-log.dnstap = "127.0.0.1:6000"', 'a Unix socket'],
    ['log.file = "a"', 'standard error'],
    ['metrics.port = 1', 'set listen to the port'],
    ['server.num_threads = 2', 'set workers'],
    [zone('a', 'server = "192.0.2.1"'), 'set forward or stub'],
    ['cache.max-ttl = "500ms"', 'a time such as'],
    ['cache.max-ttl = "0.5s"', 'a time such as'],
    ['server.allow = 1', 'a list of subnets'],
    ['server.rate-limit = "1h"', 'queries a second'],
    ['server.allow = "10.0.0.0/255.0.255.0"', 'is not an address or a subnet'],
    ['server.allow = "10/24"', 'is not an address or a subnet'],
    ['cache = { max-ttl = 1, max_ttl = 2 }', 'is set twice'],
  ]) {
    it(`refuses ${JSON.stringify(toml)}`, () => expect(failure(toml).message).to.include(want));
  }
});

describe("a zone's name", () => {
  for (const [name, want] of [
    ['192.168.1.0/24', ['1.168.192.in-addr.arpa.']],
    ['192.168.1.77/24', ['1.168.192.in-addr.arpa.']],
    ['192.168.3.0/23', ['2.168.192.in-addr.arpa.', '3.168.192.in-addr.arpa.']],
    ['192.0.2.10/31', ['10.2.0.192.in-addr.arpa.', '11.2.0.192.in-addr.arpa.']],
    ['192.168.*.*', ['168.192.in-addr.arpa.']],
    ['fc00::/7', ['c.f.ip6.arpa.', 'd.f.ip6.arpa.']],
    ['2001:DB8::/32', ['8.b.d.0.1.0.0.2.ip6.arpa.']],
    ['0/25.2.0.192.in-addr.arpa', ['0/25.2.0.192.in-addr.arpa.']],
    ['~corp.example', ['corp.example.']],
    ['.corp.example', ['corp.example.']],
    ['[/corp.example/]', ['corp.example.']],
    ['~.', ['.']],
  ]) {
    it(`may be ${name}`, () => {
      const { resolver, warnings } = load(zone(name));
      expect([resolver.zones.map((each) => formatName(each.name)), warnings]).to.eql([want, []]);
    });
  }

  it('goes before a subnet that holds it, in either order', () => {
    const tables = [zone('10.0.0.0/15', 'stub = "192.0.2.1"'), zone('10.1.0.0/16', 'stub = "192.0.2.2"')];
    for (const toml of [tables.join(''), tables.toReversed().join('')]) {
      const routes = load(toml).resolver.zones.map(
        (each) => formatName(each.name) + each.route.upstreams[0].host,
      );
      expect(routes).to.have.members(['0.10.in-addr.arpa.192.0.2.1', '1.10.in-addr.arpa.192.0.2.2']);
    }
  });
});

describe('a path under ~', () => {
  afterEach(cleanUp);

  it('still finds the state that lies in a directory of that name', () => {
    const dir = scratch({ 'a.toml': 'state.dir = "~/.lacuna"' });
    mkdirSync(join(dir, '~/.lacuna'), { recursive: true });
    const { stateDir, warnings } = loadConfig(join(dir, 'a.toml'));
    expect(stateDir).to.equal(join(dir, '~/.lacuna'));
    expect(warnings.join()).to.include(`in place of ${join(homedir(), '.lacuna')}`);
  });

  for (const toml of ['Control = { SOCKET = "~/c.sock" }', '[control]\nsocket = "~/c.sock"\nnot TOML']) {
    it(`is where ctl looks for ${JSON.stringify(toml)}`, () =>
      expect(configuredSocket(join(scratch({ a: toml }), 'a'))).to.equal(join(homedir(), 'c.sock')));
  }
});

describe('the limits of a file', () => {
  for (const [why, toml, want] of [
    ['a long header', `\n[${'a.'.repeat(100_000)}a]`, ':2: is nested deeper than the limit of 64'],
    ['a long dotted key', `${'"a" . '.repeat(100_000)}a = 1`, 'limit of 64'],
    ['lists in lists', `a = ${'[\n'.repeat(100_000)}`, ':65: is nested deeper'],
    ['tables in tables', `a = ${'{ a = '.repeat(100_000)}`, 'limit of 64'],
    ['a key without end', `${'a'.repeat(1e6)} = 1`, 'is not a known key'],
    [
      'problems without end',
      Array.from({ length: 5000 }, (_, at) => `k${at} = 1`).join('\n'),
      'stops at 100',
    ],
    ['endless anchors', 'dnssec.trust-anchors = "/dev/zero"', '/dev/zero is larger than the limit of 32 MiB'],
    ['endless hints', 'resolver.root-hints = "/dev/zero"', 'limit of 32 MiB'],
    ['endless certificates', 'tls.ca = "/dev/zero"', 'limit of 32 MiB'],
  ]) {
    it(`refuse ${why}`, () => expect(failure(toml).message).to.include(want));
  }

  it('refuse an endless config file', () =>
    expect(() => loadConfig('/dev/zero')).to.throw('/dev/zero: is larger than the limit of 32 MiB'));

  it('count no dot or bracket in a string or a comment', () => {
    const many = '.['.repeat(100);
    expect(load(`# ${many}\nlocal.records = ['a TXT "${many}"', """\nb TXT "${many}" """]`).warnings).to.eql(
      [],
    );
  });
});
