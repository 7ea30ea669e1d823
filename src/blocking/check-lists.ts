import { isUrl } from '../config/settings/blocking.js';
import { settingsOf, type KeeperConfig } from './list-keeper.js';
import { loadList } from './load-list.js';

/** Reads the lists that are files as a server would, and returns a warning for each that has no usable rule. */
export async function checkLists(config: KeeperConfig): Promise<string[]> {
  const warnings: string[] = [];
  for (const source of new Set(config.blocking.lists.map((list) => list.source))) {
    if (isUrl(source)) continue;
    const job = { ...settingsOf(source, config), online: false, validators: {} };
    const result = await loadList(job, () => Promise.resolve([]));
    if (result.kind === 'failed') warnings.push(`${source}: the list cannot be used: ${result.error}`);
    else if (result.kind === 'loaded' && result.compiled.tally.rules === 0)
      warnings.push(`${source}: the list has no rules`);
  }
  return warnings;
}
