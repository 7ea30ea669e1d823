/** Fits the cache to the machine and to V8's heap, whose limit ends a process that reaches it. */
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { machineBytes } from '../../system/memory.js';

const MIB = 2 ** 20;
/** The formula of docs/scaling.md: resident bytes for each byte of cache, each worker, and a main process apart from them. */
export const RESIDENT = { perCacheByte: 1.4, worker: 110 * MIB, main: 80 * MIB };
/** The heap that a worker needs for each byte of its cache, and for all else. */
const HEAP = { perCacheByte: 1.3, rest: 48 * MIB };
/** The rest of the machine is left to the system, to lists and to mirrors. */
const MACHINE_SHARE = 0.9;
/** V8 reports a limit that includes the young generation, which holds no cache. At least this share is old. */
const OLD_SHARE = 0.9;
/** Below this size a smaller cache saves next to nothing. */
const LEAST_CACHE = 8 * MIB;

export interface Room {
  readonly machine: number;
  /** The limit of this process's heap. */
  readonly heap: number;
  /** Whether the operator has set that limit, which then holds for child processes too. */
  readonly isHeapChosen: boolean;
}

export interface Fit {
  readonly size: number;
  /** Set if the size is less than was asked for. */
  readonly warning?: string;
}

export function measureRoom(): Room {
  const flags = `${process.env.NODE_OPTIONS ?? ''} ${process.execArgv.join(' ')}`;
  const chosen = [...flags.matchAll(/--max[-_]old[-_]space[-_]size=([1-9]\d*)/g)].at(-1)?.[1];
  const heap = chosen ? Number(chosen) * MIB : OLD_SHARE * getHeapStatistics().heap_size_limit;
  return { machine: machineBytes(), heap, isHeapChosen: chosen !== undefined };
}

/** Node's options for a worker process. Its heap may take the whole machine, so that a reload can enlarge the cache. */
export function workerOptions({ machine, isHeapChosen } = measureRoom()): string[] {
  return [...process.execArgv, ...(isHeapChosen ? [] : [`--max-old-space-size=${mib(machine)}`])];
}

/** How much of `cache.size` can be held by so many child processes or, with none, by this process. */
export function fitCache(wanted: number, children: number, room: Room): Fit {
  const workers = Math.max(children, 1);
  const fixed = workers * RESIDENT.worker + (children > 0 ? RESIDENT.main : 0);
  const byMachine = (MACHINE_SHARE * room.machine - fixed) / RESIDENT.perCacheByte;
  const heap = children > 0 && !room.isHeapChosen ? Infinity : room.heap;
  const byHeap = (workers * (heap - HEAP.rest)) / HEAP.perCacheByte;
  const most = Math.max(Math.min(byMachine, byHeap), LEAST_CACHE);
  if (wanted <= most) return { size: wanted };
  const cause =
    byMachine <= byHeap || (wanted > byMachine && !room.isHeapChosen)
      ? `this machine's ${mib(room.machine)} MiB of memory${workers > 1 ? ` with ${workers} workers` : ''}`
      : `Node's heap of ${mib(heap)} MiB, which ${room.isHeapChosen ? '--max-old-space-size sets' : 'is sized at the start'}`;
  const warning = `cache.size of ${mib(wanted)} MiB is too large for ${cause}; holding ${mib(most)} MiB`;
  return { size: mib(most) * MIB, warning };
}

/** A process cannot raise its own heap limit, so even a single worker runs apart if it can hold more that way. */
export function holdsMoreApart(wanted: number, room: Room): boolean {
  return fitCache(wanted, 1, room).size > fitCache(wanted, 0, room).size;
}

/** For a main process that only passes messages on. Left alone, V8 lets their garbage outgrow a worker. */
export function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--heap-growing-percent=50');
}

function mib(bytes: number): number {
  return Math.floor(bytes / MIB);
}
