import { copyFileSync, cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { Hierarchy } from '../../../src/lab/index.js';
import { dig } from '../../interop/support/dig.js';
import { cleanUp, scratch, serveLab, until } from '../../support/process.js';
import { CHECKOUT } from '../installation.js';
import { attempt, DEB, run, TREE } from './commands.js';

describe('the container', () => {
  let podman, world;
  const inside = (...command) => run(...podman, 'exec', 'lacuna', ...command);
  const health = async () => (await attempt(...podman, 'healthcheck', 'run', 'lacuna')).status;
  const ask = (name) => dig('127.0.0.1', '-p', '5335', name);

  // It gets the tests' own network namespace, a control group below theirs, and limits that any root may grant.
  async function start(...flags) {
    const host = [
      '--network=host',
      '--cgroups=no-conmon',
      '--cgroup-parent=.',
      '--ulimit=nofile=4096',
      '--ulimit=nproc=4096',
    ];
    const hardened = ['--cap-drop=all', '--read-only', '--volume=state:/var/lib/lacuna'];
    await run(
      ...podman,
      'run',
      '--detach',
      '--replace',
      '--name=lacuna',
      ...host,
      ...hardened,
      ...flags,
      'lacuna',
    );
    await until(async () => (await run(...podman, 'logs', 'lacuna')).includes('listening on'));
  }

  async function stop() {
    await run(...podman, 'stop', 'lacuna');
    expect(await run(...podman, 'inspect', '--format={{.State.ExitCode}}', 'lacuna')).to.equal('0');
  }

  before(async () => {
    world = await serveLab(new Hierarchy([{ origin: 'example.', text: 'www A 192.0.2.1' }]));
    const [store, context] = [scratch(), scratch()];
    // Debian 12's crun does not run on a host that has both versions of cgroups.
    podman = [
      ...['podman', `--root=${store}/root`, `--runroot=${store}/run`, `--tmpdir=${store}/tmp`],
      ...['--cgroup-manager=cgroupfs', '--events-backend=none', '--runtime=runc'],
    ];
    for (const path of ['Containerfile', '.dockerignore', 'packaging']) {
      cpSync(join(CHECKOUT, path), join(context, path), { recursive: true });
    }
    copyFileSync(DEB, join(context, 'lacuna.deb'));
    await run('tar', '--create', '--file', join(store, 'base.tar'), '--directory', TREE, '.');
    await run(...podman, 'import', join(store, 'base.tar'), 'localhost/base');
    const flags = ['--format=docker', '--build-arg=BASE=localhost/base', '--pull=never', '--layers=false'];
    await run(...podman, 'build', ...flags, '--isolation=chroot', '--tag=lacuna', context);
  });
  after(async () => {
    if (podman) await attempt(...podman, 'rm', '--all', '--force', '--time=0');
    await cleanUp();
  });

  it('answers without root, on the fast path, and is healthy only while it runs', async () => {
    await start();
    expect((await ask('localhost')).data).to.eql(['127.0.0.1']);
    expect(await inside('cat', '/proc/1/status')).to.match(/^Uid:\t65532\t[^]*^CapEff:\t0+$/m);
    expect(await run(...podman, 'logs', 'lacuna')).to.include('batched UDP');
    expect(await health()).to.equal(0);
    const pid = Number(await run(...podman, 'inspect', '--format={{.State.Pid}}', 'lacuna'));
    process.kill(pid, 'SIGSTOP');
    expect(await health().finally(() => process.kill(pid, 'SIGCONT'))).not.to.equal(0);
    await stop();
  });

  it('validates with a mounted config, and hands its ranges to the next container', async () => {
    const shipped = readFileSync(join(CHECKOUT, 'packaging/container.toml'), 'utf8');
    const config = join(scratch({ 'lacuna.toml': world.toml + shipped }), 'lacuna.toml');
    const mounts = [
      `--volume=${config}:/etc/lacuna.toml:ro`,
      `--volume=${world.anchors}:${world.anchors}:ro`,
    ];
    await start(...mounts);
    expect(await ask('cat.example')).to.include({ status: 'NXDOMAIN', ad: true });
    await stop();
    await start(...mounts);
    const ranges = () => inside('lacuna', 'ctl', 'ranges', 'example', '--config', '/etc/lacuna.toml');
    await until(async () => (await ranges()).includes('saved or shared'));
    await stop();
  });
});
