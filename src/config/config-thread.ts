/** The program of the thread that reads a configuration. */
import { serveThread } from '../system/thread.js';
import { ConfigError } from './formats/config-error.js';
import { loadConfig } from './config.js';

await serveThread((args: Parameters<typeof loadConfig>) => {
  try {
    return loadConfig(...args);
  } catch (error) {
    if (error instanceof ConfigError) return error.problems;
    throw error;
  }
});
