import { expect } from 'chai';
import { seededRandom } from '../../src/lab/index.js';
import { makeRig } from '../support/rig.js';
import { events, forged, play, RTT, slowest } from '../support/traffic.js';

const SEEDS = Number(process.env.FUZZ_RUNS ?? 4);
const FIRST_SEED = Number(process.env.FUZZ_SEED ?? 1);
const DOMAINS = 900;
const SHIELD = { 'misses-per-second': 200, 'upstream-per-second': 20 };

/** A crawl far above the shield's rate, with some typos and dead servers, but below its share of denials. */
describe('honest traffic', () => {
  for (let seed = FIRST_SEED; seed < FIRST_SEED + SEEDS; seed++) {
    it(`is neither shed nor slowed (seed ${seed})`, async () => {
      const random = seededRandom(seed);
      const pick = (...choices) => choices[random(choices.length)];
      const [typos, dead] = [1 + random(10), random(5)];
      const kinds = Array.from({ length: DOMAINS }, () => {
        const roll = random(100);
        return roll < typos ? 'typo' : roll < typos + dead ? 'dead' : 'live';
      });
      const cuts = kinds.map((kind, at) => (kind === 'typo' ? '' : `d${at} NS ${kind}`));
      const style = [{ style: 'unsigned' }, { style: 'nsec3', optOut: true }, { style: 'nsec' }][seed % 3];
      const glue = ['live A 198.51.100.1', 'dead A 198.51.100.2'];
      const rig = makeRig(
        [
          { origin: 'tld.', algorithm: 15, text: [...cuts, ...glue].join('\n'), ...style },
          { origin: 'live.', style: 'unsigned', addresses: ['198.51.100.1'] },
          { origin: 'dead.', style: 'unsigned', addresses: ['198.51.100.2'] },
        ],
        { shield: SHIELD },
        { latency: RTT, seed },
      );
      rig.lab.server('dead.').state = 'silent';
      rig.lab.server('live.').tamper = (reply, { question }) => ({
        ...reply,
        rcode: 0,
        flags: reply.flags | 0x400,
        answer: [{ ...question, ttl: 60, rdata: ['\xc0\0\x02\x01'], signatures: [] }],
      });
      await rig.ask('tld', 'SOA');

      const [host, rate] = [pick('www.', ''), pick(1500, 3000)];
      const flags = pick({}, forged, (at) => ({ client: { address: '\x7f\0\0\x01', port: at % 200 } }));
      const [replies] = await play(rig, DOMAINS / rate, { rate, name: (at) => `${host}d${at}.tld.`, flags });

      const wanted = { typo: 'NXDOMAIN', dead: 'SERVFAIL', live: 'NOERROR' };
      expect(replies.map(({ rcode }) => rcode)).to.deep.equal(kinds.map((kind) => wanted[kind]));
      expect(events(rig)).to.deep.equal([]);
      expect(rig.resolver.counters.shed).to.equal(0);
      // The start of a burst may wait once for the first replies. After that nothing waits.
      const live = replies.filter((_, at) => kinds[at] === 'live');
      expect(slowest(live)).to.be.below(4 * RTT + 0.001);
      expect(slowest(live.slice(DOMAINS / 3))).to.be.below(2 * RTT + 0.001);
    });
  }
});
