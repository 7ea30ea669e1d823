import { SystemClock } from '../../src/system/clock.js';
import { EVERYTHING } from '../../src/query-log/filter.js';
import { Recorder } from '../../src/query-log/recorder.js';
import { makeRig, queryFor } from './rig.js';

const HOSTS = 'mail A 192.0.2.1\nwww A 192.0.2.2';

/** In presentation format: markup, quotes, an escape sequence, a new line and a byte that is not UTF-8. */
export const HOSTILE = String.raw`<script>alert\(\"x'\"\)</script>\027[2j\010\255.example.`;

/** A recorder on the real responder. The resolver runs in virtual time, and files and sockets in real time. */
export function recordingRig() {
  const rig = makeRig(
    [
      { origin: 'example.', text: HOSTS },
      { origin: 'broken.', text: HOSTS, inception: 1_600_000_000, expiration: 1_600_086_400 },
    ],
    {},
    { latency: 0.01 },
  );
  const recorder = new Recorder(rig.responder, { clock: new SystemClock(), log: rig.resolver.log });
  return {
    ...rig,
    recorder,
    /** Starts following, and returns the function that takes the samples. */
    async follow(filter = {}, room = 100) {
      const take = () => recorder.follow({ id: 1, filter: { ...EVERYTHING, ...filter }, room });
      await take();
      return take;
    },
    /** So many hits, with no turn of the event loop between them. */
    async burst(count) {
      await rig.ask('www.example.');
      const query = queryFor('www.example.');
      for (let left = count - 1; left > 0; left--) void rig.exchange(query);
    },
    warnings: () => rig.logs.filter(({ event, level }) => level === 'warn' && /query-log|dnstap/.test(event)),
  };
}
