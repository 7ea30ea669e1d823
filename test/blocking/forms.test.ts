import { expect } from 'chai';
import { compileList } from '../../src/blocking/compile.js';
import { RuleBook } from '../../src/blocking/rule-book.js';
import { textOf } from '../../src/blocking/rule.js';
import { parseAddress } from '../../src/wire/address.js';
import { rulesOf, verdictsOf, type List } from '../support/rules.js';

const NAMES = ['ads.example', 'x.ads.example', 'bads.example', 'ads.example.net', 'example'];
const ALONE = ['ads.example'];
const BELOW = ['x.ads.example'];
const TREE = [...ALONE, ...BELOW];
const SOA = 'SOA ns. admin. 1 1 1 1 1';

const tallyOf = (text: string) => compileList(Buffer.from(text)).tally;

function blockedBy(list: List): string[] {
  const verdictOn = verdictsOf([list]);
  return NAMES.filter((name) => (verdictOn(name)?.action ?? 'allow') !== 'allow');
}

describe('a line of a list', () => {
  const understood: [string, string[]][] = [
    ['ads.example', ALONE],
    ['  ADS.Example.  # why', ALONE],
    ['0.0.0.0 ads.example', ALONE],
    ['127.0.0.1\tother.example  ads.example#why', ALONE],
    [':: ads.example', ALONE],
    ['*.ads.example', TREE],
    ['||ads.example^', TREE],
    ['||Ads.Example^|', TREE],
    ['||ads.example^$important', TREE],
    ['||example^', [...TREE, 'bads.example', 'example']],
    ['|ads.example^', ALONE],
    ['://ads.example^', ALONE],
    ['.ads.example^', BELOW],
    ['||*.ads.example^', BELOW],
    ['ads.example^', [...TREE, 'bads.example']],
    ['||ads.', [...TREE, 'ads.example.net']],
    ['||ads.exam', [...TREE, 'ads.example.net']],
    ['||a*s.example^', TREE],
    ['|a*.example^', ALONE],
    ['.a*s.example^', BELOW],
    ['x*.ads.example', BELOW],
    ['||*^', NAMES],
    ['/^b?ads\\.[a-z]{7}$/', [...ALONE, 'bads.example']],
    ['/(^|\\.)ADS\\.example$/', TREE],
    ['/\\.[[:alpha:]]{3}$/$important', ['ads.example.net']],
    ['/^ads[.-]([^.[:space:]]+\\.)*[[:lower:][:xdigit:]]{7}$/', ALONE],
    ['/^x[[:punct:]][[:upper:]]+/', BELOW],
    ['(\\.|^)ads\\.example$', TREE],
    ['/^(?:.+\\.)?ads\\.example$/', TREE],
    ['/^ads\\.example$/', ALONE],
    ['/\\.ads\\.example$/', BELOW],
    ['/ads\\.example$/', [...TREE, 'bads.example']],
    ['^b?ads\\.[a-z]+$', [...ALONE, 'bads.example']],
    ['.ads.example', BELOW],
    ['.net', ['ads.example.net']],
    ['||a*s.example.^', TREE],
    ['ads.example$important', TREE],
    ['||example^$denyallow=ads.example', ['bads.example', 'example']],
    ['||*.example^$denyallow=x.ads.example|bads.example', ALONE],
    ['/ads/$denyallow=net|bads.example', TREE],
    ['*$denyallow=example', ['ads.example.net']],
    ['||example^$denyallow=ads.example\n|ads.example^', [...ALONE, 'bads.example', 'example']],
    ['||ads.example^$dnsrewrite=NXDOMAIN', TREE],
    ['||ads.example^$dnsrewrite=NOERROR;A;0.0.0.0', TREE],
    ['||example^\n@@ads.example', ['example']],
    ['||example^\n@@x.ads.example$important', [...ALONE, 'bads.example', 'example']],
    ['address=/*.ads.example/', BELOW],
    ['address=/*ads.example/', [...TREE, 'bads.example']],
    ['local=/example/\nserver=/ads.example/#', ['bads.example', 'example']],
    ['local=/ads.example/\nserver=/*.ads.example/#', ALONE],
    ['server=/example/#\nlocal=/ads.example/', TREE],
    ['local-zone: ads.example static\nlocal-zone: x.ads.example always_transparent', ALONE],
    ['local-zone:"ads.example" always_nxdomain', TREE],
    [`@ ${SOA}\n$ORIGIN rpz.test.\nads.example CNAME .`, ALONE],
    [`@ ${SOA}\nads.example CNAME .\n$ORIGIN rpz.test.\nx.ads.example.rpz.test. CNAME .`, TREE],
    [`@ ${SOA}\n$ORIGIN example.rpz.test.\nads CNAME .\n$ORIGIN org.rpz.test.\nads CNAME .`, ALONE],
    [`@ ${SOA}\n$ORIGIN example\nads CNAME .`, ALONE],
    ['rpz.test. NS localhost.\nads.example.rpz.test. CNAME .', ALONE],
    ['address=/ads.example/#', TREE],
    ['address=/other.example/ads.example/', TREE],
    ['address=/.ads.example/0.0.0.0', TREE],
    ['server=/ads.example/', TREE],
    ['local="/ads.example/"', TREE],
    ['server:\n  local-zone: "ads.example." always_null', TREE],
    ['local-zone: ads.example refuse', TREE],
    ['local-data: "ads.example. IN A 0.0.0.0"', ALONE],
    ['ads.example CNAME .', ALONE],
    ['*.ads.example 60 IN CNAME .', BELOW],
    [`$TTL 30\n@ ${SOA}\n NS localhost.\nads.example CNAME .`, ALONE],
    [`$ORIGIN rpz.test.\n@ IN SOA ns. admin. (\n 1 1 ; serial\n 1 1 1 )\nads.example CNAME *.`, ALONE],
    ['$ORIGIN rpz.test.\nads.example.rpz.test. CNAME .', ALONE],
    [`rpz.test. ${SOA}\nads.example CNAME .\nx.ads.example.rpz.test. A 192.0.2.1`, TREE],
    [`$ORIGIN .\nrpz.test ${SOA}\n$ORIGIN example.rpz.test.\nads CNAME .`, ALONE],
    ['  ads.example CNAME .\n  *.ads.example CNAME .', TREE],
  ];
  for (const [text, blocked] of understood) {
    it(`${JSON.stringify(text)} blocks ${blocked.join(', ')}`, () => {
      expect(blockedBy(text)).to.eql(blocked);
      expect(tallyOf(text).skipped).to.equal(0);
    });
  }

  const skipped = [
    '||ads.example/banner.png',
    '||ads.example^*/banner',
    '||ads.example^$third-party',
    '||ads.example^$important,script',
    '||ads.example^$dnstype=AAAA',
    '||ads.example:8080^',
    '|https://ads.example/',
    'https://ads.example/',
    'ads.example##.banner',
    'ads.example#@#.banner',
    '##.ads',
    '/ads/*',
    '/ads/$image',
    '*',
    '*.*',
    '-ads-',
    'example',
    'Not Found',
    'ads..example',
    `${'a'.repeat(64)}.example`,
    '0.0.0.0',
    '192.0.2.1:80',
    '192.0.2.0/33',
    '||192.0.2.1^$denyallow=a.example',
    '.ads.',
    '-ads.',
    '@@ads',
    '||ads*..example^',
    '||ads*.1^',
    '||ads.example^$dnsrewrite=other.example',
    '||ads.example^$dnsrewrite=NOERROR;A;192.0.2.1',
    '@@||ads.example^$dnsrewrite=NXDOMAIN',
    '||ads.example^$denyallow=',
    '/ads|x;querytype=AAAA/',
    '/ads/;querytype=AAAA',
    '(\\.|^)ads\\.example$;invert',
    '/^https?:\\/\\/ads\\.example/',
    '/^192\\.0\\.2\\.1:80$/',
    '/ads\\.example\\.$/',
    '/ads$x/',
    '/[:digit:]/',
    '/[[:other:]]/',
    '192.0.2.1 ads.example',
    'address=/ads.example/192.0.2.1',
    'address=/#/',
    'server=/ads.example/192.0.2.1',
    'local-zone: "ads.example." transparent',
    '/(a)ds\\1/',
    '/ads(?=x)/',
    '/(ads/',
    '/[z-a]/',
    '/a**/',
    '/((a{99}){99}){99}/',
    '/((){999}){999999999}/',
  ];
  for (const line of skipped) {
    it(`${JSON.stringify(line)} is skipped and counted`, () => {
      expect(blockedBy(line)).to.eql([]);
      const { rules, skipped, example } = tallyOf(`a.test\n${line}\nb.test`);
      expect([rules, skipped, example?.line, example?.text]).to.eql([2, 1, 2, line]);
    });
  }

  const records = [
    'bad.test CNAME',
    'bad.test A 192.0.2',
    'bad.test TXT "open',
    'bad.test TXT ( open',
    'bad.test CNAME rpz-new.',
    'bad.test CNAME rpz-passthru.rpz.test.',
    'outside.test. CNAME .',
    '33.1.2.0.192.rpz-ip CNAME .',
    '32.1.2.0.192 CNAME .',
    'ads.example.rpz-other CNAME .',
    '$INCLUDE other.zone',
  ];
  for (const line of records) {
    it(`${JSON.stringify(line)} in a zone is skipped and counted`, () => {
      const { rules, skipped, example } = tallyOf(`rpz.test. ${SOA}\n${line}\nads.example CNAME .`);
      expect([rules, skipped, example?.line]).to.eql([1, 1, 2]);
    });
  }

  it('is neither a rule nor a fault if it is a comment, or about the machine itself', () => {
    const lines = [
      '[Adblock Plus 2.0]',
      '! a',
      '# b',
      '#####',
      '## c',
      '; d',
      '',
      '127.0.0.1 localhost local',
    ];
    const more = [
      '255.255.255.255 broadcasthost',
      'fe80::1%lo0 localhost',
      '0.0.0.0 0.0.0.0',
      'ff02::1 ip6-allnodes',
    ];
    expect(tallyOf([...lines, ...more].join('\n'))).to.include({ rules: 0, skipped: 0 });
  });

  it('counts the triggers that are not supported', () => {
    const triggers = ['ns.example.rpz-nsdname', '32.1.2.0.192.rpz-nsip'];
    const tally = tallyOf(triggers.map((trigger) => `${trigger} CNAME .`).join('\n'));
    expect(tally).to.include({ rules: 0, skipped: 2, unsupported: 2 });
  });

  it('may have a name in Unicode', () => {
    for (const line of ['bücher.example', '||Bücher.example^', '0.0.0.0 bücher.example'])
      expect(verdictsOf([line])('xn--bcher-kva.example')?.action, line).to.equal('block');
  });

  it('may exempt names in Unicode', () => {
    const verdictOn = verdictsOf(['||*.рф.^$denyallow=да.рф']);
    expect(['xn--80ah.xn--p1ai', 'a.xn--p1ai'].filter(verdictOn)).to.eql(['a.xn--p1ai']);
  });

  it('holds for the names below too if the list says so', () => {
    expect(blockedBy({ text: '0.0.0.0 ads.example', subdomains: true })).to.eql(TREE);
  });

  it('may be a top-level domain by itself, if it holds for the names below', () => {
    expect(blockedBy({ text: 'NET', subdomains: true })).to.eql(['ads.example.net']);
    const { tally } = compileList(Buffer.from('zip\nрф\nxn--p1ai\nForbidden\n404'), { subdomains: true });
    expect(tally).to.include({ rules: 3, skipped: 2 });
  });

  it('keeps its good names beside a bad one', () => {
    for (const line of ['0.0.0.0 a..b ads.example', 'address=/a..b/ads.example/'])
      expect([blockedBy(line)[0], tallyOf(line).skipped]).to.eql(['ads.example', 1]);
  });

  it('may exempt thousands of names', () => {
    const names = Array.from({ length: 3000 }, (_, n) => `n${n}.example`);
    const verdictOn = verdictsOf([`||*.example^$denyallow=${names.join('|')}`]);
    expect([...names, 'ads.example'].filter(verdictOn)).to.eql(['ads.example']);
  });

  it("takes no room for expressions if it is one of Pi-hole's wildcards", () => {
    const lines = Array.from({ length: 11_000 }, (_, n) => `/(\\.|^)ads\\-${n}\\.example$/`);
    expect(tallyOf([...lines, '/^ads?\\d/'].join('\n'))).to.include({ rules: 11_001, skipped: 0 });
  });

  const quoted = [
    '/(\\.|^)ads\\.example$/',
    '.ads.example',
    'server=/*.ads.example/#',
    '||ads.example^$denyallow=y.ads.example',
    '0.0.0.0 x.ads.example',
    '*.ads.example',
    '@@||ads.example^|',
    '.ads.example^',
    '||a*.example^',
  ];
  for (const line of [...quoted, '/ads/', 'address=/ads.example/#', '*.ads.example CNAME rpz-drop.']) {
    it(`is quoted as ${line}`, () => {
      expect(textOf(verdictsOf([line])('x.ads.example')!.rule)).to.equal(line);
    });
  }
});

describe('a list', () => {
  const text = '# é\nother.example\n||ads.example^\n';
  const encodings = {
    'a byte-order mark': Buffer.from('\ufeff||ads.example^'),
    'CR LF': Buffer.from(text.replaceAll('\n', '\r\n')),
    'CR alone': Buffer.from(text.replaceAll('\n', '\r')),
    'Latin-1': Buffer.from(text, 'latin1'),
    'UTF-16': Buffer.from(`\ufeff${text}`, 'utf16le'),
    'UTF-16, big-endian and unmarked': Buffer.from(text, 'utf16le').swap16(),
  };
  for (const [what, bytes] of Object.entries(encodings)) {
    it(`reads the same with ${what}`, () => expect(blockedBy({ text: bytes })).to.eql(TREE));
  }

  const empty: [string, boolean][] = [
    [`@ ${SOA}\n NS localhost.`, true],
    [`@ ${SOA}\nns.example.rpz-nsdname CNAME .`, true],
    ['# Number of entries: 0', true],
    [`@ ${SOA}\nbad.test CNAME`, false],
    ['$TTL 60', false],
    ['# Number of entries: 10', false],
    ['', false],
  ];
  for (const [text, isMeant] of empty) {
    it(`of ${JSON.stringify(text)} ${isMeant ? 'is' : 'is not'} meant to be empty`, () => {
      expect(compileList(Buffer.from(text)).mayBeEmpty).to.equal(isMeant);
    });
  }

  it('is refused if it is a web page', () => {
    expect(() => tallyOf('\n<!DOCTYPE html>\n<pre>\nads.example\n</pre>')).to.throw('web page');
  });
});

describe('a rule for addresses', () => {
  const [ONE, TWO, OTHER, SIX] = ['192.0.2.1', '192.0.2.200', '10.192.0.2', '2001:db8::ad'];
  const cases: [string, string[]][] = [
    ['192.0.2.1', [ONE]],
    ['192.0.2.0/25 ; why', [ONE]],
    ['||192.0.2.1', [ONE]],
    ['|192.0.2.1^', [ONE]],
    ['||192.0.2.0/24^', [ONE, TWO]],
    ['||192.0.2.*^', [ONE, TWO]],
    ['||192.0.', [ONE, TWO]],
    ['|10.*', [OTHER]],
    ['2001:DB8::/32', [SIX]],
    ['||[2001:db8::ad]^', [SIX]],
    ['/^192\\.0\\.2\\.\\d{3}/', [TWO]],
    ['/^10\\.(?:\\d{1,3})\\.(?:\\d{1,3})\\.(?:\\d{1,3})$/', [OTHER]],
    ['/^2[0-9a-f]{3}:/', [SIX]],
    ['/ad/', []],
    ['/^\\d+\\./', []],
    ['||192.', []],
    ['192.0.2.0/24\n@@192.0.2.1', [TWO]],
    ['||192.0.2.0/24^$important\n@@192.0.2.1', [ONE, TWO]],
    ['192.0.2.0/24\n||192.0.2.1^\n||192.0.2.1^$badfilter', [ONE, TWO]],
    [`@ ${SOA}\n$ORIGIN rpz-ip.rpz.test.\n32.1.2.0.192 CNAME .`, [ONE]],
  ];
  const blocks = (text: string, ...addresses: string[]) => {
    const match = new RuleBook(rulesOf([text])).ofAddresses(
      addresses.map((one) => parseAddress(one)!),
      '',
    );
    return match !== undefined && match.action !== 'allow';
  };
  for (const [text, blocked] of cases) {
    it(`${JSON.stringify(text)} blocks ${blocked.join(', ') || 'none'}`, () => {
      expect([ONE, TWO, OTHER, SIX].filter((address) => blocks(text, address))).to.eql(blocked);
      expect(tallyOf(text).skipped).to.equal(0);
    });
  }

  it('holds for the IPv4-mapped form', () => expect(blocks(ONE, `::ffff:${ONE}`)).to.equal(true));

  it('is not lifted by an exception for another address of the answer', () => {
    const text = `192.0.2.0/24\n@@${ONE}`;
    expect([blocks(text, ONE, TWO), blocks(text, TWO, ONE)]).to.eql([true, true]);
  });

  it('leaves the reverse name of another address alone', () => {
    expect(verdictsOf(['|10.*\n/^10\\.1\\./'])('10.1.168.192.in-addr.arpa')).to.equal(undefined);
  });
});

describe('precedence', () => {
  const allowList = (text: string) => ({ text, allows: true });
  const cases: [string, List[], object, string | undefined][] = [
    ['allow beats block', [], { allow: ['example'], block: ['ads.example'] }, 'allow by blocking.allow'],
    [
      'block beats exceptions',
      ['@@||ads.example^$important'],
      { block: ['example'] },
      'block by blocking.block',
    ],
    ['$important beats exceptions', ['@@|ads.example^|', '||example^$important'], {}, 'block by list 2'],
    ['$important beats allow lists', [allowList('ads.example'), '/ads/$important'], {}, 'block by list 2'],
    [
      'an important exception beats it',
      ['||ads.example^$important', '@@||ads.$important'],
      {},
      'allow by list 2',
    ],
    ['an exception reaches other lists', ['ads.example', '@@||a*.example^|'], {}, 'allow by list 2'],
    [
      'an allow list beats RPZ',
      ['ads.example CNAME .', allowList('0.0.0.0 ads.example')],
      {},
      'allow by list 2',
    ],
    ['the earlier list wins', ['*.example CNAME *.', 'ads.example'], {}, 'nodata by list 1'],
    [
      'a pass spares from later lists',
      ['ads.example CNAME rpz-passthru.', 'ads.example'],
      {},
      'allow by list 1',
    ],
    ['but not from earlier ones', ['ads.example', 'ads.example CNAME rpz-passthru.'], {}, 'block by list 1'],
    ['an alias of itself is a pass', ['ads.example CNAME ads.example.'], {}, 'allow by list 1'],
    ['a name beats a wildcard', ['*.example CNAME .\nads.example CNAME rpz-drop.'], {}, 'drop by list 1'],
    ['$badfilter cancels its rule', ['||ads.example^', '||ads.example^$badfilter'], {}, undefined],
    ['and no other', ['||ads.example^\n||ads.example^$badfilter\nads.example'], {}, 'block by list 1'],
    ['also in the form of Pi-hole', ['/^ads\\.example$/', '/^ads\\.example$/$badfilter'], {}, undefined],
    ['$dnsrewrite may deny', ['||ads.example^$dnsrewrite=NXDOMAIN;;,important'], {}, 'nxdomain by list 1'],
    ['or give no records', ['||ads.example^$dnsrewrite=NOERROR'], {}, 'nodata by list 1'],
    ["dnsmasq's exception reaches other lists", ['ads.example', 'server=/example/#'], {}, 'allow by list 2'],
    ['with its modifiers', ['/ads/$important\n/ads/$badfilter,important'], {}, undefined],
  ];
  for (const [what, lists, own, want] of cases) {
    it(what, () => {
      const verdict = verdictsOf(lists, own)('ads.example');
      expect(verdict && `${verdict.action} by ${verdict.list.name}`).to.equal(want);
    });
  }
});
