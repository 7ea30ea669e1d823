/** The program of the thread that reads a configuration, or its local data alone. */
import { serveThread } from '../system/thread.js';
import { ConfigError } from './formats/config-error.js';
import { loadConfig, loadLocal } from './config.js';
import type { ConfigJob } from './load-apart.js';

await serveThread((job: ConfigJob) => {
  try {
    return 'local' in job ? loadLocal(job.local) : loadConfig(...job.config);
  } catch (error) {
    if (error instanceof ConfigError) return error.problems;
    throw error;
  }
});
