import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

type AddonName = 'udp-batch' | 'udp-upstream' | 'p256';

// The same two steps up from src/host, dist/host and dist/cli.
export const BUILD_SCRIPT = fileURLToPath(new URL('../../scripts/build-addon.js', import.meta.url));

export function pathOfAddon(name: AddonName): string {
  return fileURLToPath(new URL(`../../build/${name}.node`, import.meta.url));
}

/** Throws if it has not been built, or does not load. */
export function requireAddon(name: AddonName): unknown {
  return createRequire(import.meta.url)(pathOfAddon(name));
}
