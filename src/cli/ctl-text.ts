/** What `lacuna ctl` prints for people. */
import type { ListedAnchor } from '../daemon/main/negative-anchors.js';
import type { ZoneRanges } from '../daemon/ranges.js';
import type { Reloaded } from '../daemon/main/reload.js';
import { totalOf, type Stats } from '../daemon/stats.js';
import { formatDuration } from '../explain/layout.js';
import type { Flushed } from '../resolver/caches.js';

const SOURCES = {
  synthesis: 'synthesised',
  cache: 'cached',
  upstream: 'fetched',
  local: 'local',
  blocked: 'blocked',
  stale: 'stale',
  failed: 'failed',
};

export function statsText(stats: Stats): string {
  const { answers, workers } = stats;
  const total = totalOf(answers);
  const bySource = Object.entries(SOURCES).map(([source, label]) => {
    const count = answers[source] ?? 0;
    return [`  ${label}`, `${number(count)} (${((100 * count) / Math.max(total, 1)).toFixed(1)}%)`];
  });
  return table([
    ['listening on', stats.listen.join(', ')],
    ['up for', formatDuration(Math.floor(stats.uptime))],
    ['workers', `${workers.running} of ${workers.configured} running, ${workers.restarts} replaced`],
    ['answers', number(total)],
    ...bySource,
    ['rejected queries', tally(stats.rejected)],
    ['upstream queries', number(stats.upstreamQueries)],
    ['  saved by synthesis', number(stats.upstreamQueriesSaved)],
    ['bogus replies', number(stats.bogus)],
    ['zones under flood', stats.floodedZones.join(', ') || 'none'],
    ['  queries held back', number(stats.heldBack)],
    ['  queries shed', number(stats.shed)],
    ['shed for overload', number(stats.overloaded)],
    ['negative anchors', number(stats.negativeTrustAnchors)],
    ['cache', `${size(totalOf(stats.cacheBytes))} of ${size(stats.cacheLimit)}`],
    ['sharing', tally(stats.sharing)],
    ['queries not logged', tally(stats.unlogged)],
  ]);
}

export function rangesText({ zone, ranges, truncated, closest, workers }: ZoneRanges): string {
  if (ranges.length === 0) {
    const hint = closest && closest !== zone ? ` The closest zone that has some is ${closest}` : '';
    return `No ranges of ${zone} are cached.${hint}`;
  }
  const rows = ranges.map((range) => {
    const origin = range.origin ? `from ${range.origin}` : 'saved or shared';
    const holders = range.workers < workers ? `, in ${range.workers} of ${workers} workers` : '';
    return [range.owner, String(range.ttl), `${range.type} ${range.data}`, `; ${origin}${holders}`];
  });
  return `${table(rows)}\n; ${truncated ? 'the first ' : ''}${counted(ranges.length, 'range')} of ${zone}`;
}

export function flushText(name: string, subtree: boolean, { names, ranges }: Flushed): string {
  const what = !subtree ? name : name === '.' ? 'everything' : `${name} and all below it`;
  return `Flushed ${what} (${counted(names, 'cached name')}, ${counted(ranges, 'range')}).`;
}

export function reloadText({ file, needRestart, warnings }: Reloaded): string {
  return [
    `Reloaded ${file}.`,
    ...warnings.map((warning) => `warning: ${warning}`),
    ...needRestart.map((key) => `warning: ${key} keeps its old value until a restart`),
  ].join('\n');
}

export function anchorsText(anchors: readonly ListedAnchor[]): string {
  const rows = anchors.map(({ zone, expiresIn }) => [
    zone,
    expiresIn === null ? 'from the config file' : `expires in ${formatDuration(expiresIn)}`,
  ]);
  return table(rows) || 'There are no negative trust anchors.';
}

function table(rows: readonly string[][]): string {
  const widths = rows[0]?.map((_, column) => Math.max(...rows.map((row) => row[column]?.length ?? 0))) ?? [];
  const line = (row: string[]): string =>
    row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join('  ');
  return rows.map((row) => line(row).trimEnd()).join('\n');
}

/** A server of an earlier release lacks some tallies. */
function tally(counts: Record<string, number> = {}): string {
  const parts = Object.entries(counts).flatMap(([key, count]) => (count ? `${number(count)} ${key}` : []));
  return parts.join(', ') || 'none';
}

function counted(count: number, noun: string): string {
  return `${number(count)} ${noun}${count === 1 ? '' : 's'}`;
}

function number(count: number): string {
  return count.toLocaleString('en-US');
}

function size(bytes: number): string {
  return bytes < 2 ** 20 ? `${Math.ceil(bytes / 1024)} KiB` : `${(bytes / 2 ** 20).toFixed(1)} MiB`;
}
