// Packages that few need, loaded at their first use. Only `require` does that in a way that is synchronous,
// that forgets a passing failure such as too many open files, and that a bundler can follow.
/* eslint-disable @typescript-eslint/no-require-imports */

/** In an ES module from esbuild, `require` of Node's own modules works only through a global of that name. */
function ensureRequire(): void {
  try {
    require('node:os');
  } catch {
    Object.assign(globalThis, { require: (name: string) => process.getBuiltinModule(name) });
  }
}

export = {
  undici: () => {
    ensureRequire();
    return require('undici') as typeof import('undici');
  },
  // Under tsx, plain `require` cannot load these ES modules. esbuild follows this spelling too.
  ed25519: () => module.require('@noble/curves/ed25519.js') as typeof import('@noble/curves/ed25519.js'),
  ed448: () => module.require('@noble/curves/ed448.js') as typeof import('@noble/curves/ed448.js'),
  nist: () => module.require('@noble/curves/nist.js') as typeof import('@noble/curves/nist.js'),
};
