import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch, until } from '../../support/process.js';
import { attempt, run, TREE } from './commands.js';

/** Where systemd tracks its processes: in one hierarchy, or in two on a host that still has cgroups v1. */
const HIERARCHIES = ['', 'unified', 'systemd']
  .map((name) => join('/sys/fs/cgroup', name))
  .filter((path) => existsSync(join(path, 'cgroup.procs')));

const JOIN_AND_RUN =
  'for group in $GROUPS_TO_JOIN; do echo $$ >"$group/cgroup.procs" || exit; done; exec "$@"';

/** A Debian that systemd has booted, in the tests' own network namespace. Its changes go with it. */
export async function boot() {
  const shared = scratch();
  // A control group of its own, so that it needs no systemd on the host, and leaves nothing behind.
  const groups = HIERARCHIES.map((path) => join(path, `lacuna-test-${process.pid}`));
  for (const group of groups) mkdirSync(group);
  const nspawn = [
    ...['systemd-nspawn', '--boot', '--directory', TREE, '--volatile=overlay', `--bind-ro=${shared}:/mnt`],
    ...['--register=no', '--keep-unit', '--link-journal=no', '--resolv-conf=off', '--timezone=off'],
  ];
  const child = spawn('sh', ['-c', JOIN_AND_RUN, 'sh', ...nspawn], {
    env: { ...process.env, GROUPS_TO_JOIN: groups.join(' ') },
  });
  const ended = once(child, 'close');
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));

  const init = () => readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, 'utf8').trim();
  const inside = (script: string) => [
    ...['nsenter', '--target', init(), '--all', 'env', '-i', 'PATH=/usr/sbin:/usr/bin'],
    ...['DEBIAN_FRONTEND=noninteractive', 'sh', '-ec', script],
  ];
  const machine = {
    /** What it has as /mnt. */
    shared,
    run: (script: string) => run(...inside(script)),
    attempt: (script: string) => attempt(...inside(script)),
    write(path: string, text: string) {
      writeFileSync(join(shared, 'file'), text);
      return machine.run(`cat /mnt/file >${path}`);
    },
    async shutDown() {
      child.kill();
      await ended;
      await run('find', ...groups, '-type', 'd', '-delete');
    },
  };
  try {
    const state = async () => (await machine.attempt('systemctl is-system-running --wait')).output;
    await until(
      async () => output.includes('Welcome to') && /^(running|degraded)/.test(await state()),
      () => `systemd, after:\n${output}`,
    );
  } catch (error) {
    await machine.shutDown();
    throw error;
  }
  return machine;
}
