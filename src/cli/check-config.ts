import { checkLists } from '../blocking/check-lists.js';
import { ConfigError } from '../config/formats/config-error.js';
import { loadConfig } from '../config/config.js';

/** Reports on a config file and every file that it names. Returns the exit code. */
export async function checkConfig(file: string | undefined): Promise<number> {
  try {
    const { warnings, blocking, ca, stateDir } = loadConfig(file);
    const ofLists = blocking ? await checkLists({ blocking, ca, stateDir }) : [];
    for (const warning of [...warnings, ...ofLists]) console.error(`warning: ${warning}`);
    console.log(
      file === undefined ? 'No file was given; the built-in defaults are valid.' : `${file} is valid.`,
    );
    return 0;
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    const count = error.problems.length;
    console.error(`${error.message}\n${count} ${count === 1 ? 'problem' : 'problems'} found.`);
    return 2;
  }
}
