import type { Addon } from './addon.js';

/** Whether upstream queries may use their own addon. */
export function batchSockets(addon: Addon | undefined): boolean {
  return addon !== undefined;
}
