import { readFileSync } from 'node:fs';
import { expect } from 'chai';
import { dig, digText } from './support/dig.js';
import { LACUNA, startLacuna } from './support/lacuna.js';
import { startKnot, startNsd } from './support/servers.js';
import { NSEC3, plainZone, signedZone } from './support/signzone.js';
import { run, save } from './support/tools.js';
import { LEAF, leafApex, makeTree, serveTree } from './support/tree.js';

const PRIMARY = '127.0.1.9';
const HOSTS = 3000;

// BIND signs the bytes that it makes of each line, so a copy validates only if we make the same.
const textOf = (origin) => `${leafApex(origin)}
www A 192.0.2.1
Mixed MX 10 Mail.Mixed
*.wild A 192.0.2.2
open NS ns.open
ns.open A 192.0.2.3
loc LOC 52 22 23.5 N 4 53 32 E -2.25m 1.5m 10000m 10m
loc LOC 33 S 70 30 W 500m
cert CERT PGP 0 0 AAECAw==
cert CERT 65280 7 RSASHA256 AAECAw==
apl APL 1:192.0.2.0/24 !2:2001:db8::/32 1:0.0.0.0/0
key IPSECKEY 10 0 2 . AAECAw==
key IPSECKEY 10 2 2 2001:db8::1 AAECAw==
key IPSECKEY 10 3 2 gateway AAECAw==
eui EUI48 00-00-5e-00-53-2a
eui EUI64 00-00-5e-ef-10-00-00-2a
$GENERATE 1-${HOSTS} host$ TXT "$"`;

/** The zone's own server is stopped, so only a copy can answer. */
async function expectAnswersIn(origin) {
  for (const [name, type, status, data] of [
    ['www', 'A', 'NOERROR', ['192.0.2.1']],
    ['www', 'MX', 'NOERROR', []],
    ['x.wild', 'A', 'NOERROR', ['192.0.2.2']],
    ['nope', 'A', 'NXDOMAIN', []],
  ]) {
    expect(await dig(LACUNA, `${name}.${origin}`, type)).to.deep.include({ status, data });
  }
  expect(await dig(LACUNA, `www.${origin}`)).to.include({ ad: true });
}

describe('mirrors of zones that other programs sign and serve', () => {
  const stops = [];
  afterEach(() => Promise.all(stops.splice(0).map((stop) => stop())));

  async function mirror(zone, sources, server = {}) {
    const tree = await makeTree([zone]);
    const serve = (addresses, zones) => (addresses === LEAF ? () => undefined : startNsd(addresses, zones));
    stops.push(await serveTree(tree, serve));
    const lacuna = await startLacuna(tree, { server, zone: [{ name: zone.origin, mirror: sources }] });
    stops.push(lacuna.stop);
    return lacuna;
  }

  for (const [what, flags] of [
    ['NSEC', []],
    ['NSEC3', NSEC3],
    ['NSEC3 with opt-out', [...NSEC3, '-A']],
  ]) {
    it(`takes a zone that BIND signed with ${what} from NSD, and from its file`, async () => {
      const zone = await signedZone('bind.example.', textOf('bind.example.'), { flags });
      stops.push(await startNsd([PRIMARY], [{ ...zone, settings: ['provide-xfr: 127.0.0.0/8 NOKEY'] }]));
      for (const source of [PRIMARY, zone.file]) {
        const lacuna = await mirror(zone, [source], { workers: 2 });
        await lacuna.logged(/bind.example. is answered from/);
        await expectAnswersIn(zone.origin);
        expect((await dig(LACUNA, `host${HOSTS}.${zone.origin}`, 'TXT')).data).to.eql([`"${HOSTS}"`]);
        await Promise.all(stops.splice(1).map((stop) => stop()));
      }
    });
  }

  it('says so when NSD refuses the transfer', async () => {
    const zone = await signedZone('bind.example.', leafApex('bind.example.'));
    stops.push(await startNsd([PRIMARY], [zone]));
    await (
      await mirror(zone, [PRIMARY])
    ).logged(/no copy of bind.example. from 127.0.1.9: the server says REFUSED/);
  });

  for (const hash of ['sha384', 'sha512']) {
    it(`verifies the ${hash} ZONEMD of Knot DNS, which shows changed glue`, async () => {
      const origin = 'knot.example.';
      const settings = ['dnssec-signing: on', `zonemd-generate: zonemd-${hash}`, 'acl: transfer'];
      const zone = plainZone(origin, textOf(origin).replace(/^\$GENERATE.*/m, ''));
      stops.push(await startKnot([PRIMARY], [{ ...zone, settings }]));
      const file = save(await digText(PRIMARY, origin, 'AXFR'));
      const text = readFileSync(file, 'utf8');
      expect(text).to.match(/\sIN\s+ZONEMD\s/);
      const changed = save(text.replace('192.0.2.3', '192.0.2.4'));
      const ds = await run('dnssec-dsfromkey', '-f', file, origin);
      const lacuna = await mirror({ origin, ds }, [changed, PRIMARY]);
      await lacuna.logged(/its ZONEMD does not match[^]*is answered from 127.0.1.9/);
      await expectAnswersIn(origin);
    });
  }
});
