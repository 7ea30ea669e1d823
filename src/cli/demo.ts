import { configFromOptions } from '../config/config.js';
import type { Options } from '../config/settings/options.js';
import { explain } from '../explain/explain.js';
import { paintFor, wrap, type Paint } from '../explain/layout.js';
import { render } from '../explain/render.js';
import { SystemClock } from '../system/clock.js';
import { silentLog } from '../system/log.js';
import { secureRandom } from '../system/random.js';
import { Hierarchy } from '../lab/index.js';
import { keepAlive } from '../system/keep-alive.js';
import { parseQuestion } from '../presentation/question.js';
import { rcodeOf, securityOf, type Answer } from '../resolver/answer.js';
import { Service } from '../service/service.js';
import { Rcode } from '../wire/codes.js';

const ANIMALS = ['ant', 'bee', 'dog', 'fox', 'owl'];
const SHOP_NAMES = 50;
const FLOOD = { names: 2000, clients: 20 };
/** Seconds to a server and back, so that the flood's queries overlap as real ones do. */
const LATENCY = 0.002;

const clock = new SystemClock();

/** Shows synthesis at work on a signed hierarchy in memory. Returns the exit code. */
export async function demo(): Promise<number> {
  const paint = paintFor(process.stdout, process.env);
  const hosts = (labels: string[]): string => labels.map((label) => `${label} A 192.0.2.1`).join('\n');
  const lab = new Hierarchy(
    [
      { origin: 'example.', text: hosts(ANIMALS) },
      {
        origin: 'shop.example.',
        style: 'nsec3',
        text: hosts(Array.from({ length: SHOP_NAMES }, (_, index) => `item${index}`)),
      },
    ],
    { clock, latency: LATENCY },
  );
  say(
    'This is the real resolver and validator, on a small DNS that was signed in memory just now: a root, ' +
      `the zone example. with the hosts ${ANIMALS.join(', ')}, and below it shop.example. with ${SHOP_NAMES} hosts.`,
  );
  await keepAlive(showSynthesis(lab, paint));
  return (await keepAlive(showFlood(lab, paint))) ? 0 : 1;
}

async function showSynthesis(lab: Hierarchy, paint: Paint): Promise<void> {
  const service = serviceOn(lab, {});
  heading('1. Ask for cat.example., which does not exist', paint);
  const first = await explain(service, parseQuestion('cat.example'));
  say(`${first.rcode}, ${first.security}, fetched with ${lab.network.count} upstream queries:`);
  for (const question of lab.network.questions()) console.log(`  ${question}`);

  heading('2. Ask for cow.example., which nobody has asked for yet', paint);
  lab.network.reset();
  const second = await explain(service, parseQuestion('cow.example'));
  say(`That took ${lab.network.count} upstream queries. "lacuna explain" shows why:`);
  console.log(['', ...render(second, paint)].join('\n'));
}

/** Whether every name was denied, and securely. */
async function showFlood(lab: Hierarchy, paint: Paint): Promise<boolean> {
  heading(`3. Flood shop.example. (NSEC3) with ${FLOOD.names} random names, from an empty cache`, paint);
  const row = (label: string, ...cells: (string | number)[]): void =>
    console.log(`  ${label.padEnd(9)}${cells.map((cell) => String(cell).padStart(19)).join('')}`);
  const names = Array.from(
    { length: FLOOD.names },
    () => `${Math.random().toString(36).slice(2)}.shop.example`,
  );
  row('synthesis', 'secure NXDOMAINs', 'synthesised', 'upstream queries');
  let allDenied = true;
  for (const on of [false, true]) {
    // The shield would cut upstream queries too, by refusing some, and hide what synthesis does.
    const service = serviceOn(lab, { aggressive: { nsec: on, nsec3: on }, shield: { enabled: false } });
    const answers = await flood(service, names);
    const denied = answers.filter(isSecureNxdomain).length;
    const synthesised = answers.filter(({ source }) => source === 'synthesis').length;
    row(on ? 'on' : 'off', denied, synthesised, lab.network.count);
    allDenied &&= denied === names.length;
  }
  console.log();
  say(
    allDenied
      ? 'With synthesis, the load on the zone depends on how many gaps it has, not on how long the flood ' +
          'lasts. To resolve real names, run "lacuna serve", or "npm start" in a checkout.'
      : 'Some names were not securely denied, which should not happen.',
  );
  return allDenied;
}

async function flood(service: Service, names: readonly string[]): Promise<Answer[]> {
  const queue = names.values();
  const answers: Answer[] = [];
  const client = async (): Promise<void> => {
    for (const name of queue) answers.push(await service.ask(parseQuestion(name)));
  };
  await Promise.all(Array.from({ length: FLOOD.clients }, client));
  return answers;
}

function isSecureNxdomain(answer: Answer): boolean {
  return rcodeOf(answer) === Rcode.NXDOMAIN && securityOf(answer) === 'secure';
}

/** A service with an empty cache and no optional feature. The lab's count of queries starts again with it. */
function serviceOn(lab: Hierarchy, options: Options): Service {
  const config = configFromOptions(options);
  const dnssec = { ...config.resolver.dnssec, trustAnchors: lab.trustAnchors };
  const resolver = { ...config.resolver, rootHints: lab.rootHints, dnssec };
  lab.network.reset();
  return new Service(
    { ...config, resolver },
    {},
    { clock, random: secureRandom, transport: lab.network, log: silentLog },
  );
}

function heading(text: string, paint: Paint): void {
  console.log(`\n${paint('cyan', `== ${text}`)}\n`);
}

function say(text: string): void {
  console.log(wrap(text).join('\n'));
}
