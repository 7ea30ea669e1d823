import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Child } from './child.js';
import { DEADLINE_MS } from './deadline.js';
import type { Count } from './load.js';
import { scratchDirectory, writeIn } from './machine.js';

/** RFC 8484 §4.1: a query with ID 0 for the name's addresses, as the parameter of a GET. */
function parameterFor(name: string): string {
  const labels = name.split('.').map((label) => String.fromCharCode(label.length) + label);
  const query = `\0\0\x01\0\0\x01\0\0\0\0\0\0${labels.join('')}\0\x01\0\x01`;
  return Buffer.from(query, 'latin1').toString('base64url');
}

/**
 * Asks in turn for the names, which end in a dot, by HTTP/2, and counts the replies that have status 200.
 * `dnsperf` 2.10 would see their rcode, but it loses those that share a TLS record. The run has a count and
 * not a duration, because h2load 1.52 sometimes fails to exit when a duration ends.
 */
export async function askOverHttps(
  port: number,
  names: readonly string[],
  { window, sockets, count }: { window: number; sockets: number; count: number },
): Promise<Count> {
  const directory = scratchDirectory();
  const uris = names.map((name) => `https://127.0.0.1:${port}/dns-query?dns=${parameterFor(name)}\n`);
  const log = join(directory, 'log');
  const options = [
    ...['-i', writeIn(directory, 'in', uris.join('')), '-H', 'accept: application/dns-message'],
    ...['-c', sockets, '-m', Math.ceil(window / sockets), '-n', count, '--log-file', log],
  ];
  const began = performance.now();
  await new Child(['h2load', ...options.map(String)], 'rest').succeeded();
  const seconds = (performance.now() - began) / 1000;
  // A line has the start, the status, and the microseconds until the reply.
  const answers = [...readFileSync(log, 'latin1').matchAll(/\t200\t(\d+)$/gm)];
  const correct = answers.filter(([, micros]) => Number(micros) <= 1000 * DEADLINE_MS).length;
  return { sent: count, correct, wrong: 0, seconds };
}
