import { expect } from 'chai';
import { readDig } from './support/dig.js';
import { LACUNA, startLacuna } from './support/lacuna.js';
import { startNsd, startUnbound } from './support/servers.js';
import { signedZone } from './support/signzone.js';
import { leafApex, makeTree, saveCertificate, serveTree } from './support/tree.js';
import { run, save } from './support/tools.js';

const UNBOUND = '127.0.3.1';
const ORIGIN = 'shop.example.';
const ZONE = `
* A 192.0.2.1
* AAAA 2001:db8::1
* TXT real
to-gone CNAME gone
to-local CNAME local
to-net CNAME net
net A 198.51.100.1
net AAAA 2001:db8:bad::1
spared A 198.51.100.7
moved A 198.51.100.200
passed A 198.51.100.1
lost A 203.0.113.9`;

const POLICY = `$ORIGIN rpz.test.
$TTL 60
@ SOA ns admin 1 3600 600 86400 60
  NS ns
$ORIGIN ${ORIGIN}rpz.test.
gone CNAME .
empty CNAME *.
*.below CNAME .
ok.below CNAME rpz-passthru.
*.deep.below CNAME *.
passed CNAME rpz-passthru.
dropped CNAME rpz-drop.
stream CNAME rpz-tcp-only.
local A 10.0.0.1
  A 10.0.0.2
  TXT "blocked"
*.many AAAA fd00::1
garden CNAME www.${ORIGIN}
$ORIGIN rpz-ip.rpz.test.
24.0.100.51.198 CNAME .
32.7.100.51.198 CNAME rpz-passthru.
25.128.100.51.198 A 10.0.0.3
32.9.113.0.203 CNAME rpz-drop.
48.zz.bad.db8.2001 CNAME *.
`;

/** A name, the arguments of dig, and what both must say: no reply, TC, an rcode, or the data. */
const CASES: [string, string, string][] = [
  ['www', 'A', '192.0.2.1'],
  ['gone', 'A', 'NXDOMAIN'],
  ['GONE', 'TXT', 'NXDOMAIN'],
  ['x.gone', 'A', '192.0.2.1'],
  ['empty', 'A', 'NOERROR'],
  ['below', 'A', '192.0.2.1'],
  ['a.b.below', 'A', 'NXDOMAIN'],
  ['ok.below', 'A', '192.0.2.1'],
  ['x.deep.below', 'A', 'NOERROR'],
  ['dropped', 'A', 'no reply'],
  ['stream', 'A +ignore', 'TC'],
  ['stream', 'A +tcp', '192.0.2.1'],
  ['local', 'A', '10.0.0.1 10.0.0.2'],
  ['local', 'TXT', '"blocked"'],
  ['local', 'AAAA', 'NOERROR'],
  ['x.many', 'AAAA', 'fd00::1'],
  ['garden', 'A', '192.0.2.1'],
  ['to-gone', 'A', 'NXDOMAIN'],
  ['to-local', 'A', '10.0.0.1 10.0.0.2'],
  ['net', 'A', 'NXDOMAIN'],
  ['net', 'AAAA', 'NOERROR'],
  ['to-net', 'A', 'NXDOMAIN'],
  ['spared', 'A', '198.51.100.7'],
  ['passed', 'A', '198.51.100.1'],
  ['moved', 'A', '10.0.0.3'],
  ['lost', 'A', 'no reply'],
];

async function outcomeOf(address: string, name: string, args: string): Promise<string> {
  const words = ['-r', `@${address}`, '+tries=1', '+time=2', `${name}.${ORIGIN}`, ...args.split(' ')];
  const text = await run('dig', ...words).catch((error) => error.message);
  if (text.includes('timed out')) return 'no reply';
  if (/^;; flags:[^;]* tc\b/m.test(text)) return 'TC';
  const { status, data } = readDig(text);
  const addresses = data.filter((rdata) => !rdata.endsWith(ORIGIN));
  return addresses.sort().join(' ') || status;
}

describe('a response policy zone, beside Unbound', () => {
  let stopTree, unbound, lacuna;
  before(async () => {
    const tree = await makeTree([await signedZone(ORIGIN, leafApex(ORIGIN) + ZONE)]);
    stopTree = await serveTree(tree, startNsd);
    const file = save(POLICY);
    const settings = [
      'module-config: "respip validator iterator"',
      'rpz:',
      'name: rpz.test.',
      `zonefile: ${file}`,
    ];
    unbound = await startUnbound(UNBOUND, tree, saveCertificate('dns.example'), settings);
    lacuna = await startLacuna(tree, { blocking: { lists: [file] } });
  });
  after(() => Promise.all([lacuna?.stop(), unbound?.kill(), stopTree?.()]));

  for (const [name, args, want] of CASES) {
    it(`gives ${want} for ${name} ${args}`, async () => {
      const [ours, theirs] = await Promise.all(
        [LACUNA, UNBOUND].map((address) => outcomeOf(address, name, args)),
      );
      expect({ ours, theirs }).to.eql({ ours: want, theirs: want });
    });
  }
});
