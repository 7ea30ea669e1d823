import { createRequire } from 'node:module';
import { packageFile } from './package-files.js';

type AddonName = 'udp-batch' | 'udp-upstream' | 'p256';

// Only the library is ever bundled, and it prints neither of these paths.
export const BUILD_SCRIPT = packageFile('scripts/build-addon.js') ?? '';

export function pathOfAddon(name: AddonName): string {
  return packageFile(`build/${name}.node`) ?? '';
}

/** Throws if it has not been built, does not load, or was left behind by a bundler. */
export function requireAddon(name: AddonName): unknown {
  const path = pathOfAddon(name);
  return createRequire(path)(path);
}
