import { expect } from 'chai';
import { FakeClock, seededRandom } from '../../src/lab/index.js';
import { Ede } from '../../src/wire/extended-error.js';
import { cleanUp } from '../support/process.js';
import { Allowance, FAILURE_TTL, LONGEST_DATA_TTL, SLACK } from './allowance.js';
import { Deployment } from './deployment.js';
import { HOSTERS, parent, Registry, TOP } from './registry.js';
import { forEachSeed, statementIn } from './world.js';

const EVENTS = 300;
const STALE_WINDOW = 86400;
/** Longer than any silence. The rest of a longer wait is skipped, since periodic timers would make it slow. */
const LONGEST_STEP = 800;
const DOMAINS = ['a.tld.', 'x.a.tld.', 'y.x.a.tld.', 'b.tld.', 'x.e.tld.', 'n.tld.', ...HOSTERS];
const OWNERS = ['', 'www.', 'www.', '*.', 'deep.er.', 'link.'];
const ASKED = ['', 'www.', 'www.', 'er.', 'deep.er.', 'link.', 'f.', 'no.', 'below.no.'];

/** A story is a setting and a list of events. It makes sense with any of them left out, so it can be shrunk. */
function storyFor(seed) {
  const random = seededRandom(seed);
  const pick = (list) => list[random(list.length)];
  // Few domains at a time, so that questions and changes meet often.
  const domains = DOMAINS.filter(() => random(3) > 0).concat(pick(DOMAINS));
  const nameWith = (labels) => pick(labels) + pick([...domains, TOP]);
  const signing = (styles = ['unsigned', 'unsigned', 'nsec', 'nsec', 'nsec3']) => {
    const style = pick(styles);
    return { style, seed: pick(['a', 'a', 'b']), optOut: style === 'nsec3' && random(4) === 0 };
  };
  const ttls = () => ({
    nsTtl: pick([0, 60, 600, 600, 86400]),
    glueTtl: pick([5, 60, 3600, 86400]),
    dataTtl: pick([30, 300, LONGEST_DATA_TTL]),
    denialTtl: pick([30, 300, 86400]),
  });
  const delegate = () => ({
    delegate: { origin: pick(domains), hoster: pick([...HOSTERS, undefined]), signing: signing(), ...ttls() },
  });
  const set = () => {
    const name = nameWith(OWNERS);
    const record = name.startsWith('link.')
      ? { type: 'CNAME', value: nameWith(['', 'www.', 'no.']) }
      : pick([
          { type: 'A', value: random(250) },
          { type: 'A', value: 1 },
          { type: 'TXT', value: '"x"' },
        ]);
    return { set: { name, record: random(4) > 0 ? record : undefined } };
  };
  // What an operator does: a change and a flush, between two questions of which the first may still be out.
  const publish = () => {
    const change = pick([set, set, delegate])();
    const name = change.set?.name ?? change.delegate.origin;
    const ask = { ask: { name, type: 'A' } };
    return [
      ask,
      { wait: pick([0.01, 0.04, 0.07]) },
      change,
      { flush: { name, subtree: random(2) === 0 } },
      ask,
    ];
  };
  const outage = () => {
    const origin = pick(domains);
    const ask = { ask: { name: pick(['www.', 'link.']) + origin, type: 'A' } };
    return [ask, { wait: pick([40, 310]) }, set(), { silence: { origin, seconds: 5 } }, ask, { wait: 3 }];
  };
  const route = (kinds) => ({ origin: pick([...domains, TOP, '.']), kind: pick(kinds) });
  // A name is cached, its zone changes, and then it gets a source that knows better.
  const switchSource = () => {
    const origin = pick(domains);
    const name = pick(['www.', 'deep.er.']) + origin;
    const ask = { ask: { name, type: 'A' } };
    const change = pick([
      { set: { name, record: { type: 'A', value: random(250) } } },
      { delegate: { ...delegate().delegate, origin } },
    ]);
    const source = { origin: pick([origin, origin, TOP]), kind: pick(['stub', 'forward']), isOn: true };
    const event = { [pick(['mirror', 'route', 'restart'])]: source };
    return [ask, { wait: 1 }, change, event, { wait: pick([0.01, 2]) }, ask];
  };
  const makers = [
    [random(5), switchSource],
    [1 + random(2), outage],
    [random(3), () => ({ route: route(['stub', 'forward', undefined, undefined]) })],
    [random(3), () => ({ restart: route(['stub', 'forward', undefined, undefined]) })],
    [2 * random(3), () => ({ mirror: { origin: pick([...domains, TOP, '.']), isOn: random(4) > 0 } })],

    [48, () => ({ ask: { name: nameWith(ASKED), type: pick(['A', 'A', 'A', 'TXT']) } })],
    [3, () => ({ ask: { name: pick(domains), type: 'DS' } })],
    [20, () => ({ wait: pick([0.02, 0.05, 0.1, 0.2, 1]) })],
    [10, () => ({ wait: pick([10, 28, 40, 70, 280, 310, 610, 3700, 11000, 90000]) })],
    [random(2), () => ({ silence: { origin: pick([...domains, TOP]), seconds: pick([1, 5, 100, 700]) } })],
    [7, set],
    [2, publish],
    [4, delegate],
    [2, () => ({ undelegate: { origin: pick(domains), erase: random(2) === 0 } })],
    [2, () => ({ sign: { origin: pick(domains), signing: signing() } })],
    [4, () => ({ flush: { name: nameWith(['', '', 'www.']), subtree: random(2) === 0 } })],
  ].flatMap(([weight, make]) => Array(weight).fill(make));
  const several = (count, make) => Array.from({ length: count }, make);
  return {
    top: { signing: signing(['nsec', 'nsec3']), ...ttls() },
    forwarded: random(5) === 0,
    minimised: random(4) > 0,
    events: [...several(10, set), ...several(5, delegate), ...several(EVENTS, () => pick(makers)())].flat(),
  };
}

/** Plays a story, and gives the first reply that is not allowed, if any. `seen` gets the kinds of replies. */
async function faultIn({ top, forwarded, minimised, events }, seen = new Set()) {
  const clock = new FakeClock();
  const registry = new Registry(clock, top);
  const deployment = new Deployment(registry, { forwarded, minimised });
  await deployment.start();
  const [faults, replies] = [[], []];

  async function ask({ name, type }) {
    const { reloads, flushes } = deployment;
    const question = { name, type, asked: clock.now(), flushes: [...flushes] };
    const reply = await deployment.rig.send(name, type);
    // A query that is out during a reload may go partly by the old routes and partly by the new.
    const fault = reloads === deployment.reloads && judge(deployment, question, reply, seen);
    if (fault) faults.push(`${name} ${type} at ${question.asked.toFixed(3)}: ${fault}`);
  }

  for (const event of events) {
    const [[kind, details]] = Object.entries(event);
    if (kind === 'restart') await clock.run(Promise.all(replies));
    if (kind === 'ask') replies.push(ask(details));
    else if (kind !== 'wait') await (kind in registry ? registry : deployment)[kind](details);
    await deployment.follow();
    // No two events share a moment, so that times tell their order.
    const { wait = 0.001 } = event;
    await clock.advance(Math.min(wait, LONGEST_STEP));
    clock.jump(Math.max(wait - LONGEST_STEP, 0));
    if (faults.length > 0) break;
  }
  await clock.run(Promise.all(replies));
  await deployment.stop();
  return deployment.errors[0]?.message ?? faults[0];
}

/** Holds each link of a reply against what is allowed for its name. */
function judge(deployment, question, reply, seen) {
  const { registry } = deployment;
  const allowanceFor = (name, age = 0) => {
    const forwarded = deployment.isForwarded(question.type === 'DS' ? parent(name) : name);
    return new Allowance(registry, { ...question, name, forwarded, asked: question.asked - age });
  };
  const isOutage = question.asked < registry.outageEnd + 2 * (FAILURE_TTL + SLACK);
  const links = statementIn(reply).records.map((record) => record.trim().split(/ (.*)/));
  const end = links.at(-1)?.[1].startsWith('CNAME') ? links.at(-1)[1].slice('CNAME '.length) : undefined;
  if (reply.rcode === 'SERVFAIL') {
    const first = allowanceFor(question.name);
    const targets = [...first.outcomes].flatMap((outcome) => /^CNAME (.*)/.exec(outcome)?.[1] ?? []);
    const isExcused = [first, ...targets.map((name) => allowanceFor(name))].some(({ mayFail }) => mayFail);
    return isExcused || isOutage ? undefined : `SERVFAIL, ${reply.edeText}`;
  }
  if (links.length === 0 || end)
    links.push([end ?? question.name, reply.rcode === 'NXDOMAIN' ? 'NXDOMAIN' : 'NODATA']);

  // Data may be stale while servers are down. A denial never may.
  const isStale = (said) =>
    isOutage && reply.ede === Ede.StaleAnswer && !['NXDOMAIN', 'NODATA'].includes(said);
  if (reply.ede === Ede.StaleAnswer) seen.add('stale');
  if (reply.ede === Ede.StaleAnswer && reply.rcode === 'NXDOMAIN') return 'a stale alias ends in NXDOMAIN';
  const allowances = links.map(([name, said]) => allowanceFor(name, isStale(said) ? STALE_WINDOW : 0));
  for (const [index, [name, said]] of links.entries()) {
    const allowed = [...allowances[index].outcomes];
    if (!allowed.includes(said))
      return `${name} is ${said} (${reply.edeText}), and may be ${allowed.join(' or ')}`;
    seen.add(allowed.length === 1 ? 'certain' : 'in doubt').add(reply.synthesised ? 'synthesised' : said);
  }
  const mayBe = (secure) => (one) => one.security.has(secure);
  const isRight = reply.ad ? allowances.every(mayBe(true)) : allowances.some(mayBe(false));
  return isRight ? undefined : `AD is ${reply.ad}`;
}

/** Leaves out as many events as it can while the story still goes wrong. */
async function shrink(story) {
  let { events } = story;
  for (let size = events.length >> 1; size > 0; size = size > 4 ? size >> 1 : size - 1) {
    for (let at = events.length - size; at >= 0; at -= size) {
      const fewer = events.toSpliced(at, size);
      if (await faultIn({ ...story, events: fewer })) events = fewer;
    }
  }
  return { ...story, events };
}

describe('while zones come, go and move under queries, flushes, mirrors, reloads and restarts, no reply is older than TTLs allow', function () {
  // Only shrinking takes long.
  this.timeout(120_000);
  afterEach(cleanUp);
  const seen = new Set();
  forEachSeed(6, async (seed) => {
    const story = storyFor(seed);
    if (!(await faultIn(story, seen))) return;
    const { events, ...setting } = await shrink(story);
    const lines = [setting, ...events].map((line) => JSON.stringify(line));
    expect.fail([await faultIn({ ...setting, events }), ...lines].join('\n'));
  });
  after(() =>
    expect([...seen]).to.include.members(['certain', 'in doubt', 'synthesised', 'NXDOMAIN', 'stale']),
  );
});
