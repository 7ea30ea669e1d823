import { startRollover } from '../../src/daemon/main/rollover.js';
import { SecureEntry } from '../../src/dnssec/secure-entry.js';
import { Verifier } from '../../src/dnssec/verifier.js';
import { Bogus } from '../../src/dnssec/work.js';
import { dsOf, FakeClock, makeKey, signRRset } from '../../src/lab/index.js';
import { Budget } from '../../src/iterator/budget.js';
import { RrType } from '../../src/wire/codes.js';
import { ROOT } from '../../src/wire/name.js';
import { makeRRset } from '../../src/wire/rrset.js';

export const HOUR = 3600;
export const DAY = 24 * HOUR;
export const START = Date.UTC(2027, 0, 1) / 1000;

/** `A` is a KSK, `A!` the same key revoked, and `z` a ZSK. */
export function key(label) {
  const flags = label === 'z' ? 256 : label.endsWith('!') ? 385 : 257;
  return makeKey({ algorithm: 15, seed: label[0], flags });
}

export const keys = (labels) => labels.split(' ').filter(Boolean).map(key);
export const dsAnchors = (labels) => [
  makeRRset(
    ROOT,
    RrType.DS,
    0,
    keys(labels).map((each) => dsOf(ROOT, each)),
  ),
];

/** A root that signs as the real one does, every ten days for three weeks, and a rollover that follows it. */
export function makeWorld({ ttl = 2 * DAY, ...defaults } = {}) {
  const clock = new FakeClock(START);
  const trueTime = () => START + clock.now() - 1000;
  const signed = (published, signers, fields = {}) => {
    const inception = trueTime() - ((trueTime() - START) % (10 * DAY));
    const rrset = makeRRset(
      ROOT,
      RrType.DNSKEY,
      ttl,
      published.map(({ dnskey }) => dnskey),
    );
    return signRRset(rrset, signers, {
      signer: ROOT,
      inception,
      expiration: inception + 21 * DAY,
      ...fields,
    });
  };
  let rollover;
  const world = {
    clock,
    signed,
    logs: [],
    /** Seconds from the start to each fetch. */
    fetches: [],
    changes: 0,
    anchors: [],
    reply: () => signed(keys('A z'), keys('A')),

    publish(published, signers) {
      world.reply = () => signed(keys(published), keys(signers));
    },

    /** Starts, or starts again. */
    async start(options = {}) {
      await rollover?.close();
      const note = (level) => (event, message) => world.logs.push(`${level} ${event}: ${message}`);
      rollover = startRollover({
        anchors: dsAnchors('A'),
        stateDir: undefined,
        state: undefined,
        clock,
        log: { debug: note('debug'), info: note('info'), warn: note('warn'), error: note('error') },
        fetchKeys: async () => {
          world.fetches.push(trueTime() - START);
          return world.reply();
        },
        onChange: (anchors) => {
          world.changes++;
          world.anchors = anchors;
        },
        ...defaults,
        ...options,
      });
      world.anchors = rollover.anchors;
    },

    /** Starts again within the same process. */
    reload: (anchors) => world.start({ anchors, state: rollover.state }),

    stop: () => rollover.close(),
    days: (count) => clock.advance(count * DAY),
    logged: (start) => world.logs.filter((line) => line.startsWith(start)),

    /** The keys by which the validator would enter the root with the anchors as they stand. */
    trusted() {
      const entry = new SecureEntry(
        ROOT,
        world.anchors.filter(({ name }) => name === ROOT),
      );
      if (entry.unsupported()) throw new Error('the root would count as unsigned');
      const enters = (each) => {
        const wall = Math.floor(clock.wall());
        const answer = [signed([each], [each], { inception: wall - 1, expiration: wall + 1 })];
        try {
          return entry.verify({ answer }, new Verifier(clock), new Budget({ name: ROOT }, clock));
        } catch (error) {
          if (!(error instanceof Bogus)) throw error;
          return false;
        }
      };
      return ['A', 'A!', 'B', 'B!', 'C', 'z'].filter((label) => enters(key(label))).join(' ');
    },
  };
  return world;
}
