import { expect } from 'chai';
import { digText, readDig } from './support/dig.js';
import { LACUNA, startLacuna } from './support/lacuna.js';
import { startNsd, startUnbound } from './support/servers.js';
import { NSEC3, signedZone } from './support/signzone.js';
import { leafApex, makeTree, saveCertificate, serveTree } from './support/tree.js';

const UNBOUND = '127.0.3.1';
const ORIGIN = 'nat.example.';
const TEXT = `${leafApex(ORIGIN)}
v4 A 192.0.2.33
v4 A 198.51.100.7
both A 192.0.2.1
both AAAA 2001:db8::1
alias CNAME v4
text TXT "only"
*.wild A 192.0.2.2`;

const QUESTIONS = [
  ...['v4', 'both', 'alias', 'text', 'nope', 'a.wild', 'b.wild'].map((name) => [name, 'AAAA', '+nodnssec']),
  ['v4', 'A', '+nodnssec'],
  ['v4', 'AAAA', '+dnssec'],
  ['v4', 'AAAA', '+dnssec', '+cd'],
];

describe("DNS64 beside Unbound's", () => {
  let tree, stopTree;
  before(async () => {
    tree = await makeTree([await signedZone(ORIGIN, TEXT, { flags: NSEC3 })]);
    stopTree = await serveTree(tree, startNsd);
  });
  after(() => stopTree?.());

  for (const dns64 of [
    '64:ff9b::/96',
    '2001:db8::/32',
    '2001:db8:100::/40',
    '2001:db8:122::/48',
    '2001:db8:122:300::/56',
    '2001:db8:122:344::/64',
  ]) {
    it(`gives the same records under ${dns64}`, async () => {
      const settings = ['module-config: "dns64 validator iterator"', `dns64-prefix: ${dns64}`];
      const unbound = await startUnbound(UNBOUND, tree, saveCertificate(UNBOUND), settings);
      const lacuna = await startLacuna(tree, { resolver: { dns64 } });
      try {
        const given = [];
        for (const [name, ...rest] of QUESTIONS) {
          const [ours, theirs] = await Promise.all(
            [LACUNA, UNBOUND].map(async (server) => {
              const { status, data } = readDig(await digText(server, `${name}.${ORIGIN}`, ...rest));
              return { status, data: data.sort() };
            }),
          );
          expect(ours, `${name} ${rest.join(' ')}`).to.eql(theirs);
          given.push(ours.data);
        }
        expect(given[0]).to.have.length(2);
        // BIND's dig finds the prefix as a client does, from ipv4only.arpa (RFC 7050).
        expect((await digText(LACUNA, '+dns64prefix', '+short')).split('\n')).to.include(dns64);
      } finally {
        await Promise.all([lacuna.stop(), unbound.kill()]);
      }
    });
  }
});
