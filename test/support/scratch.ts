import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ConfigError } from '../../src/config/formats/config-error.js';
import { loadConfig } from '../../src/config/config.js';

/** Loads `toml` from a directory that also holds `files`. */
export function load(toml, files = {}, overrides = {}) {
  const dir = mkdtempSync(join(tmpdir(), 'lacuna-'));
  try {
    for (const [name, content] of Object.entries({ 'lacuna.toml': toml, ...files }))
      writeFileSync(join(dir, name), content);
    return loadConfig(join(dir, 'lacuna.toml'), overrides);
  } finally {
    rmSync(dir, { recursive: true });
  }
}

export function failure(toml, files = {}, overrides = {}) {
  try {
    load(toml, files, overrides);
  } catch (error) {
    if (error instanceof ConfigError) return error;
    throw error;
  }
  throw new Error('the configuration was accepted');
}
