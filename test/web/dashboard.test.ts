import { expect } from 'chai';
import { silentLog } from '../../src/system/log.js';
import { FakeClock } from '../../src/lab/index.js';
import { Dashboard } from '../../src/web/dashboard.js';
import { parseName } from '../../src/wire/name-text.js';

const zone = parseName('example.');
const CALM = { floods: [], outages: [], clock: undefined };

function sampleOf(outcome, client, names, seen = names.length) {
  const sightings = names.map((name) => ({
    entry: { time: '', client, name, type: 'A', rcode: 'NOERROR' },
    name: parseName(name),
    zone,
  }));
  return { outcome, seen, sightings };
}

/** A dashboard on a server that gives 10 answers a second from its cache, and whatever `given` says. */
async function watch(seconds, given = {}) {
  const clock = new FakeClock();
  const start = clock.now();
  const { figures, samples = () => [], troubles = [CALM], blocking = { lists: [] } } = given;
  const dashboard = new Dashboard({
    clock,
    log: silentLog,
    figures: async () => {
      const cache = 10 * (clock.now() - start);
      const workers = { configured: 1, running: 1 };
      return {
        answers: { cache },
        upstreamQueries: 0,
        latency: { counts: [cache] },
        workers,
        unlogged: {},
        ...figures,
      };
    },
    samples: async () => samples(),
    troubles: async () => troubles,
    blocking: () => blocking,
    survey: async () => [],
  });
  await dashboard.watch();
  await clock.advance(seconds);
  dashboard.close();
  return dashboard;
}

describe("the page's figures", () => {
  it('cover the span that is asked for, in a bounded number of steps', async () => {
    const dashboard = await watch(600);
    const [short, long] = [dashboard.overview('5m'), dashboard.overview('1h')];
    expect([short.answers.cache, short.latency[0].count, short.times.length]).to.eql([3000, 3000, 300]);
    expect([long.answers.cache, long.times.length]).to.eql([6000, 50]);
    expect(new Set([...short.rates.cache, ...long.rates.cache])).to.eql(new Set([10]));
  });

  it("keep ordinary names and queries through a flood, and charge the flood's client", async () => {
    let serial = 0;
    const randomNames = () => Array.from({ length: 500 }, () => `r${serial++}.example.`);
    const dashboard = await watch(4.5, {
      samples: () => [
        ...(serial === 0 ? [sampleOf('bogus', '192.0.2.1', ['bad.example.'])] : []),
        sampleOf('cache', '192.0.2.1', ['www.example.', 'www.example.']),
        sampleOf('synthesis', '192.0.2.66', randomNames(), 100_000),
      ],
    });
    const { names, clients } = dashboard.overview('5m').top;
    expect(names[0]).to.eql({ key: 'www.example.', count: 20 });
    expect(clients[0].key).to.equal('192.0.2.66');
    expect(clients[0].count).to.be.closeTo(1_000_000, 5000);
    expect(dashboard.queries('', '')).to.have.length(100);
    expect(dashboard.queries('BAD a 192.0.2', '').map(({ name }) => name)).to.eql(['bad.example.']);
    expect(dashboard.queries('r1.example', '')).to.eql([]);
    expect(dashboard.queries('', 'cache')).to.have.length(20);
  });

  const flood = (kind) => ({ ...CALM, floods: [{ zone, kind, shed: 1 }] });
  const list = { name: 'ads.txt', error: 'HTTP 503', age: 60 };
  for (const [what, given, expected] of [
    ['nothing', {}, /^$/],
    ['an outage', { troubles: [{ ...CALM, outages: [{ zone, text: 'timed out' }] }] }, /^outage: .*example/],
    [
      'a flood, once for all workers',
      { troubles: [flood('shield'), flood('hold-back')] },
      /^flood: .*shield[^\n]*$/,
    ],
    [
      'an absorbed flood',
      { samples: () => [sampleOf('synthesis', '::1', ['a.example.'], 500)] },
      /^flood: .*absorbing/,
    ],
    ['a wrong clock', { troubles: [CALM, { ...CALM, clock: 'they expired' }] }, /^clock: .*they expired/],
    [
      'a failed list',
      { blocking: { lists: [list, { ...list, error: null }] } },
      /^list: .*ads.txt.*HTTP 503$/,
    ],
    ['lost log lines', { figures: { unlogged: { file: 7 } } }, /^query-log: .* 7 /],
    ['a dead worker', { figures: { workers: { configured: 2, running: 1 } } }, /^workers: 1 of 2/],
  ]) {
    it(`give notice of ${what}`, async () => {
      const { notices } = (await watch(3, given)).status();
      expect(notices.map(({ kind, title, text }) => `${kind}: ${title} ${text}`).join('\n')).to.match(
        expected,
      );
    });
  }
});
