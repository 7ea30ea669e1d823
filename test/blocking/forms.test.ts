import { expect } from 'chai';
import { compileList } from '../../src/blocking/compile.js';
import { textOf } from '../../src/blocking/rule.js';
import { verdictsOf, type List } from '../support/rules.js';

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
    '192.0.2.1',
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
    const triggers = ['ns.example.rpz-nsdname', '32.1.2.0.192.rpz-nsip', '32.1.2.0.192.rpz-client-ip'];
    const tally = tallyOf(triggers.map((trigger) => `${trigger} CNAME .`).join('\n'));
    expect(tally).to.include({ rules: 0, skipped: 3, unsupported: 3 });
  });

  it('may have a name in Unicode', () => {
    for (const line of ['bücher.example', '||Bücher.example^', '0.0.0.0 bücher.example'])
      expect(verdictsOf([line])('xn--bcher-kva.example')?.action, line).to.equal('block');
  });

  it('holds for the names below too if the list says so', () => {
    expect(blockedBy({ text: '0.0.0.0 ads.example', subdomains: true })).to.eql(TREE);
  });

  const quoted = [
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

  it('is refused if it is a web page', () => {
    expect(() => tallyOf('\n<!DOCTYPE html>\n<pre>\nads.example\n</pre>')).to.throw('web page');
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
    ['with its modifiers', ['/ads/$important\n/ads/$badfilter,important'], {}, undefined],
  ];
  for (const [what, lists, own, want] of cases) {
    it(what, () => {
      const verdict = verdictsOf(lists, own)('ads.example');
      expect(verdict && `${verdict.action} by ${verdict.list.name}`).to.equal(want);
    });
  }
});
