import { fileURLToPath } from 'node:url';

/** A bundler that writes CommonJS leaves `import.meta` empty. */
const here = (import.meta as { url?: string }).url ?? '';

/** Whether a bundler has copied this code into someone's program, away from the package's files. */
export const isBundled = !/\/((src|dist)\/system\/package-files\.[jt]s|dist\/cli\/[\w-]+\.js)$/.test(here);

/** The path of a file in the package. What lies around a bundle is not ours, and must not be run. */
export function packageFile(path: string): string | undefined {
  return isBundled ? undefined : fileURLToPath(new URL(`../../${path}`, here));
}
