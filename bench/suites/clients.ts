import { Cookies } from '../../src/server/access/cookies.js';
import { PERCENT } from '../report/format.js';
import { atLeast } from '../report/targets.js';
import { startLacuna, type Settings } from '../rig/lacuna.js';
import { allHosts, type Queries } from '../rig/load.js';
import { MANY_CLIENTS, percent, throughput, warmUp } from './measure.js';
import { alternate, type Suite } from './suite.js';

const WORKLOAD = 'Cache hits, 512 sockets';
const PLAIN = 'Plain';

const SECRET = '000102030405060708090a0b0c0d0e0f';
const CLIENT_COOKIE = '0123456789abcdef';
const PROXY = '127.0.0.3';
/** A PROXY v2 header for UDP from 127.0.0.9:4242 to 127.0.0.1:53. */
const PROXY_HEADER = '0d0a0d0a000d0a515549540a2112000c7f0000097f00000110920035';

/** The cookie that the server would give to 127.0.0.1 now. */
function validCookie(): string {
  const cookies = new Cookies([SECRET]);
  cookies.check(Buffer.from(CLIENT_COOKIE, 'hex'), 0, 8, '\x7f\0\0\x01', Math.floor(Date.now() / 1000));
  return Buffer.from(cookies.forReply).toString('hex');
}

const cookieOption = (cookie: string): string =>
  `000a${(cookie.length / 2).toString(16).padStart(4, '0')}${cookie}`;

const SUBJECTS: Record<string, () => { server?: Settings['server']; queries?: Partial<Queries> }> = {
  [PLAIN]: () => ({}),
  'With a client cookie': () => ({ queries: { options: cookieOption(CLIENT_COOKIE) } }),
  'With a server cookie': () => ({
    server: { 'cookie-secret': SECRET },
    queries: { options: cookieOption(validCookie()) },
  }),
  'Through a proxy': () => ({
    server: { proxies: [PROXY] },
    queries: { client: PROXY, prefix: PROXY_HEADER },
  }),
  'Under a rate limit': () => ({ server: { 'rate-limit': 100_000_000 } }),
};

/** What it costs to know who a client is. */
export const clients: Suite = {
  zones: [],

  async run(run) {
    const started = [];
    for (const [name, make] of Object.entries(SUBJECTS)) {
      const subject = make();
      const instance = await startLacuna(run.authority, { server: subject.server });
      const queries = { ...allHosts('calm'), ...subject.queries };
      await warmUp(run, instance, queries);
      started.push({ name, instance, queries });
    }
    for (const { name, instance, queries } of alternate(started, () => run.rounds)) {
      await run.trial(WORKLOAD, name, () => throughput(run, instance, { ...queries, ...MANY_CLIENTS }));
    }
  },

  targets(rows) {
    const rate = (name: string): number => rows.median(WORKLOAD, name, 'perCpuSecond');
    return Object.keys(SUBJECTS)
      .filter((name) => name !== PLAIN)
      .map((name) => atLeast(`${name}: to plain hits`, percent(rate(name), rate(PLAIN)), 80, PERCENT));
  },
};
