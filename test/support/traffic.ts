import { seededRandom } from '../../src/lab/index.js';
import { makeRig } from './rig.js';

export const RTT = 0.02;
const TICK = 0.005;

export function labels(seed) {
  const random = seededRandom(seed);
  return () => Array.from({ length: 10 }, () => 'abcdefghijklmnopqrstuvwxyz0123456789'[random(36)]).join('');
}

/** `victim.tld.` with random names, 20 ms away, beside `calm.tld.`. */
export function victimRig(
  { size = 200, label = labels(1), text = '', tld = {}, ...victim } = {},
  options = {},
) {
  const names = Array.from({ length: size }, label);
  const records = names.map((name) => `${name} A 192.0.2.1`).join('\n');
  const rig = makeRig(
    [
      { origin: 'tld.', ...tld },
      { origin: 'victim.tld.', algorithm: 15, text: `${records}\n${text}`, ...victim },
      { origin: 'calm.tld.', style: 'unsigned', text: '* A 192.0.2.3' },
    ],
    options,
  );
  const authority = rig.lab.server('victim.tld.');
  authority.latency = RTT;
  return { ...rig, authority, names: names.map((name) => `${name}.victim.tld.`) };
}

export function randomNames(suffix, seed = 2) {
  const label = labels(seed);
  return () => `${label()}.${suffix}`;
}

/** Flags that give each query of a stream an address of its own. */
export const forged = (index) => ({ client: `127.1.${(index >> 8) & 255}.${index & 255}` });

/** Runs streams of `{ rate, name, flags }` side by side, and returns the replies of each with how long they took. */
export async function play({ clock, send }, seconds, ...streams) {
  const replies = streams.map(() => []);
  for (let tick = 1; tick <= Math.round(seconds / TICK); tick++) {
    streams.forEach(({ rate, name, flags }, index) => {
      const sent = clock.now();
      while (replies[index].length < Math.round(rate * tick * TICK)) {
        const { length } = replies[index];
        const own = typeof flags === 'function' ? flags(length) : flags;
        const reply = send(name(length), 'A', { dnssecOk: false, ...own });
        replies[index].push(reply.then((got) => ({ ...got, took: clock.now() - sent })));
      }
    });
    await clock.advance(TICK);
  }
  return clock.run(Promise.all(replies.map((list) => Promise.all(list))));
}

export const rcodes = (replies) => [...new Set(replies.map(({ rcode }) => rcode))].sort();
export const slowest = (replies) => Math.max(...replies.map(({ took }) => took));
export const events = ({ logs }) =>
  logs.map(({ event }) => event).filter((event) => event.startsWith('flood'));
