import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { stringify } from 'smol-toml';
import type { Stats } from '../daemon/stats.js';
import { wrap } from '../explain/layout.js';
import { Hierarchy, listen } from '../lab/index.js';
import { formatRecord } from '../wire/rdata-text.js';
import { recordsOf } from '../wire/rrset.js';
import { askServer } from '../control/client.js';
import { ADS, demoZones, Traffic } from './demo-traffic.js';
import { serve } from './serve.js';

const STEP_SECONDS = 0.05;
const EVERYDAY_RATE = 40;

/** One round of the show: how long each scene lasts, and the zone that it floods, with queries a second by then. */
const SCENES: { seconds: number; zone?: string; rate?: (second: number) => number }[] = [
  { seconds: 3 },
  // It starts slowly, or the gaps would fill faster than the eye can follow.
  { seconds: 45, zone: 'shop.example', rate: (second) => Math.min(10 * 1.13 ** second, 600) },
  { seconds: 8 },
  { seconds: 15, zone: 'plain.example', rate: () => 300 },
  { seconds: 5 },
];

/** Runs the real server and its page on a small DNS of its own, with traffic, until SIGINT or SIGTERM. */
export async function demoWeb(): Promise<void> {
  const lab = new Hierarchy(demoZones(Date.now() / 1000));
  const upstream = await listen(lab.addForwarder('198.19.0.1'));
  const folder = mkdtempSync(join(tmpdir(), 'lacuna-demo-'));
  const stopped = new AbortController();
  // Closing the terminal sends this, which the server would take for a reload.
  process.on('SIGHUP', () => process.kill(process.pid, 'SIGTERM'));
  try {
    const config = writeConfig(folder, lab, upstream.port);
    const show = perform(config, stopped.signal).catch((error: unknown) => {
      if (!stopped.signal.aborted) throw error;
    });
    await Promise.race([serve(config, {}), show]);
  } finally {
    stopped.abort();
    rmSync(folder, { recursive: true, force: true });
    await upstream.close();
  }
}

function writeConfig(folder: string, lab: Hierarchy, upstreamPort: number): string {
  const write = (name: string, text: string): string => {
    writeFileSync(join(folder, name), `${text}\n`);
    return join(folder, name);
  };
  const anchors = lab.trustAnchors.flatMap(recordsOf).map(formatRecord);
  const settings = {
    server: { listen: ['127.0.0.1:0'] },
    dnssec: { 'trust-anchors': [write('root.ds', anchors.join('\n'))] },
    zone: [
      { name: '.', forward: [`127.0.0.1:${upstreamPort}`] },
      // A fraction of the defaults, to go with a flood that a laptop does not notice.
      { name: 'plain.example', shield: { 'misses-per-second': 100, 'upstream-per-second': 20 } },
    ],
    blocking: { lists: [write('ads.txt', ADS.map((name) => `||${name}^`).join('\n'))] },
    control: { socket: 'control' },
    web: { listen: 0 },
    log: { level: 'error' },
  };
  return write('lacuna.toml', stringify(settings));
}

/** Ends only by throwing. */
async function perform(config: string, signal: AbortSignal): Promise<never> {
  const pause = (): Promise<void> => delay(1000 * STEP_SECONDS, undefined, { signal });
  let page;
  while (!(page = (await askServer(config, { command: 'web' })) as { url: string } | undefined))
    await pause();
  const [address = ''] = ((await askServer(config, { command: 'stats' })) as Stats).listen;
  const traffic = await Traffic.open(Number(address.split(':')[1]));
  console.log(introduction(page.url, config));
  try {
    for (;;) {
      await askServer(config, { command: 'flush', name: 'shop.example.', subtree: true });
      traffic.introduce();
      for (const { seconds, zone, rate } of SCENES) {
        for (let second = 0; second < seconds; second += STEP_SECONDS) {
          traffic.everyday(EVERYDAY_RATE * STEP_SECONDS);
          if (zone && rate) traffic.flood(zone, rate(second) * STEP_SECONDS);
          await pause();
        }
      }
    }
  } finally {
    traffic.close();
  }
}

function introduction(url: string, config: string): string {
  const say = (text: string): string => wrap(text).join('\n');
  return [
    say('This is the real server, on a small DNS that was signed in memory just now. Its page is at'),
    `  ${url}`,
    say(
      'A few clients browse; ads.example is blocked, and broken.example is bogus. Under Zones, watch the gaps of ' +
        'shop.example fill in and absorb a flood. Then plain.example, which is unsigned, gets one, and the ' +
        'shield goes up. It repeats until you press Ctrl-C. In another terminal, try',
    ),
    `  lacuna ctl tail --config ${config}`,
  ].join('\n\n');
}
