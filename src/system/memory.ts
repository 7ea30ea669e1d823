import { totalmem } from 'node:os';

/** The machine's memory in bytes, or the limit of this process's cgroup if that is less. */
export function machineBytes(): number {
  // Where there is no limit, Node gives zero or a huge number.
  return Math.min(totalmem(), process.constrainedMemory() || Infinity);
}
