/** What the server does for each request of the control protocol. */
import { z } from 'zod/v3';
import type { Explanation } from '../../explain/explanation.js';
import type { Flushed } from '../../resolver/caches.js';
import { formatType, isAskable } from '../../wire/codes.js';
import type { Question } from '../../wire/message.js';
import { parseName } from '../../wire/name-text.js';
import type { Name } from '../../wire/name.js';
import { CONTROL_VERSION, ControlError, type ControlRequest } from '../../control/protocol.js';
import type { Daemon } from './daemon.js';
import { MAX_LIFETIME } from './negative-anchors.js';
import { mergeRanges } from '../ranges.js';
import { firstOf, gather, type Workers } from '../workers.js';

const name = z.string();
const words = z.array(z.string()).default([]);
const lifetime = z.number().int().min(1, 'must be 1 s or more').max(MAX_LIFETIME, 'must be a week or less');
const requestSchema: z.ZodType<ControlRequest, z.ZodTypeDef, unknown> = z.discriminatedUnion('command', [
  z.object({ command: z.enum(['stats', 'reload', 'nta-list', 'web']) }),
  z.object({ command: z.literal('tail'), clients: words, names: words, outcomes: words }),
  z.object({ command: z.enum(['ranges', 'nta-remove']), name }),
  z.object({ command: z.enum(['blocking-status', 'blocking-update', 'blocking-resume']) }),
  z.object({ command: z.literal('blocking-pause'), duration: lifetime.optional() }),
  z.object({ command: z.literal('flush'), name, subtree: z.boolean() }),
  z.object({ command: z.literal('nta-add'), name, lifetime }),
  z.object({ command: z.literal('explain'), name, type: z.number().int().min(0).max(0xffff) }),
]);

export async function runCommand(daemon: Daemon, message: unknown): Promise<unknown> {
  const request = parseRequest(message);
  const { workers } = daemon;
  switch (request.command) {
    case 'stats':
      return daemon.stats();
    case 'reload':
      return daemon.reload();
    case 'ranges': {
      const zone = parseName(request.name);
      return mergeRanges(zone, await gather(workers.running().map((worker) => worker.call('ranges', zone))));
    }
    case 'flush':
      return flush(workers, parseName(request.name), request.subtree);
    case 'explain':
      return explain(workers, { name: parseName(request.name), type: request.type });
    case 'blocking-status':
      return daemon.blocking.status();
    case 'blocking-update':
      return daemon.blocking.update();
    case 'blocking-pause':
      return daemon.blocking.suspend(request.duration);
    case 'blocking-resume':
      return daemon.blocking.resume();
    case 'nta-add':
      await daemon.addNegativeAnchor(parseName(request.name), request.lifetime);
      return daemon.listNegativeAnchors();
    case 'nta-remove':
      await daemon.removeNegativeAnchor(parseName(request.name));
      return daemon.listNegativeAnchors();
    case 'nta-list':
      return daemon.listNegativeAnchors();
    case 'tail':
      return (await import('./following.js')).tail(daemon, request);
    case 'web':
      if (daemon.pageUrl) return { url: daemon.pageUrl };
      throw new ControlError(
        'the page is off; set listen = 5380 under [web] in the config file, and restart',
      );
  }
}

function parseRequest(message: unknown): ControlRequest {
  if (!z.object({ version: z.literal(CONTROL_VERSION) }).safeParse(message).success) {
    throw new ControlError(
      `the server speaks version ${CONTROL_VERSION} of the control protocol; restart it if Lacuna was updated`,
    );
  }
  const { data, error } = requestSchema.safeParse(message);
  if (data) return data;
  throw new ControlError(error.issues.map((issue) => `${issue.path.join('.')}: ${issue.message}`).join('\n'));
}

async function flush(workers: Workers, name: Name, subtree: boolean): Promise<Flushed> {
  const counts = await gather(workers.running().map((worker) => worker.call('flush', name, subtree)));
  await firstOf(workers).call('flushShared', name, subtree);
  const total = (part: keyof Flushed): number => counts.reduce((sum, count) => sum + count[part], 0);
  return { names: total('names'), ranges: total('ranges') };
}

/**
 * Workers may know different things. If any denies the name, that is the answer which needs explaining, and
 * the worker that fetched the ranges can tell which queries brought them in.
 */
async function explain(workers: Workers, question: Question): Promise<Explanation> {
  if (!isAskable(question.type)) throw new ControlError(`${formatType(question.type)} cannot be asked for`);
  const recalled = await gather(
    workers.running().map(async (worker) => {
      const known = await worker.call('recall', question);
      return known ? [{ worker, ...known }] : [];
    }),
  );
  const [best] = recalled.flat().sort((a, b) => Number(b.denies) - Number(a.denies) || b.fetched - a.fetched);
  return (best?.worker ?? firstOf(workers)).call('explain', question);
}
