import { execFile } from 'node:child_process';

export const { LACUNA_DEB: DEB, DEBIAN_TREE: TREE } = process.env;
if (!DEB || !TREE) throw new Error('Start these tests with test/install/system/run.');

/** A command's exit status, and all that it printed. */
export function attempt(...[program, ...args]: string[]): Promise<{ status: unknown; output: string }> {
  return new Promise((resolve) => {
    execFile(program, args, { timeout: 240_000 }, (error, stdout, stderr) =>
      resolve({ status: error ? (error.code ?? error.signal) : 0, output: (stdout + stderr).trim() }),
    );
  });
}

/** Throws unless the command exits with 0. */
export async function run(...command: string[]): Promise<string> {
  const { status, output } = await attempt(...command);
  if (status !== 0) throw new Error(`${command.join(' ')} ended with ${status}:\n${output}`);
  return output;
}
