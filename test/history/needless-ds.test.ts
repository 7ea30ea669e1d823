import { expect } from 'chai';
import { RrType } from '../../src/wire/codes.js';
import { parseRRsets } from '../../src/lab/index.js';
import { drop, says, silence, when } from '../support/tampering.js';
import { cut, OLD, registry } from './registry.js';

const FORWARDER = '192.0.2.53';
const FORWARDING = { zone: [{ name: '.', forward: [FORWARDER] }] };
const INSECURE = { rcode: 'NOERROR', ad: false, data: [OLD] };

describe('below a zone that is known to be unsigned, no DS is needed', () => {
  function below(style, ttl, options) {
    const zones = [
      { origin: 'plain.tld.', style: 'unsigned', text: cut('sub', ttl) },
      { origin: 'sub.plain.tld.', style, text: `${cut('deep', ttl)}\nwww A ${OLD}` },
      { origin: 'deep.sub.plain.tld.', style, text: `www A ${OLD}` },
    ];
    return registry({}, zones, options);
  }

  const refers =
    (server) =>
    (_, { query, question }) => ({
      ...server.respond({ ...query, question: { ...question, type: RrType.A } }),
      question,
    });

  for (const style of ['unsigned', 'nsec']) {
    for (const name of ['www.sub.plain.tld', 'www.deep.sub.plain.tld']) {
      for (const [what, tamperFor] of [
        ['refer', refers],
        ['refuse', () => says('REFUSED')],
        ['drop', () => silence],
      ]) {
        it(`${name} (${style}), with NS TTLs of 0 and parents that ${what} DS queries`, async () => {
          const { lab, ask } = below(style, 0);
          for (const server of [lab.server('plain.tld.'), lab.server('sub.plain.tld.')])
            server.tamper = when(/ DS$/, tamperFor(server));
          expect(await ask(name)).to.deep.include(INSECURE);
        });
      }

      it(`${name} (${style}), through a forwarder that fails those DS queries`, async () => {
        const { lab, ask } = below(style, 3600, FORWARDING);
        lab.addForwarder(FORWARDER).tamper = when(/sub\.plain\.tld\. DS$/, says('SERVFAIL'));
        expect(await ask('plain.tld', 'SOA')).to.include({ rcode: 'NOERROR', ad: false });
        expect(await ask(name)).to.deep.include(INSECURE);
      });
    }
  }
});

describe("a forwarder answers a DS query with the CNAME at the child's apex", () => {
  const [alias] = parseRRsets('sub.tld. 300 CNAME www.other.', '.');

  function forwarded(tld, children) {
    const rig = registry(tld, children, FORWARDING);
    rig.forwarder = rig.lab.addForwarder(FORWARDER);
    rig.forwarder.tamper = when(/^sub\.tld\. DS$/, says('NOERROR', { answer: [alias] }));
    return rig;
  }

  async function learnRanges({ ask }) {
    for (let count = 0; count < 20; count++) await ask(`sub${count}.tld`);
  }

  for (const style of ['nsec', 'nsec3']) {
    it(`a cached ${style} range shows that the child is unsigned`, async () => {
      const rig = forwarded({ style }, [{ origin: 'sub.tld.', style: 'unsigned', text: `www A ${OLD}` }]);
      await learnRanges(rig);
      expect(await rig.ask('www.sub.tld')).to.deep.include(INSECURE);
      expect(await rig.ask('sub.tld', 'DS')).to.deep.include({ rcode: 'NOERROR', ad: true, data: [] });
    });

    for (const [what, text, children] of [
      ['has a DS', '', [{ origin: 'sub.tld.', text: `www A ${OLD}` }]],
      ['is no delegation', `sub TXT x\nwww.sub A ${OLD}`, []],
    ]) {
      it(`unsigned data stays bogus if the ${style} range shows that the name ${what}`, async () => {
        const rig = forwarded({ style, text }, children);
        await learnRanges(rig);
        const { tamper } = rig.forwarder;
        const strip = when(/^www\.sub/, (reply) => ({
          ...drop('*')(reply),
          answer: reply.answer.map((rrset) => ({ ...rrset, signatures: [] })),
        }));
        rig.forwarder.tamper = (reply, exchange) => strip(tamper(reply, exchange), exchange);
        expect(await rig.ask('www.sub.tld')).to.include({ rcode: 'SERVFAIL' });
      });
    }
  }
});
