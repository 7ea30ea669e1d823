import { writeFileSync } from 'node:fs';
import { expect } from 'chai';
import { cleanUp, muteUpstream, run, scratch, startServer } from '../support/process.js';

describe('a command without --config', () => {
  afterEach(cleanUp);

  it('finds the one server that runs, and lists several', async () => {
    const dir = scratch();
    const toml = `local.records = "nas.test A 192.0.2.1"\nzone = { name = ".", forward = "${await muteUpstream()}" }\n`;
    const env = { XDG_RUNTIME_DIR: dir };
    const first = await startServer(`${toml}control.socket = "own.sock"`, { env });
    const explained = await run(['explain', 'nas.test'], { dir });
    expect(explained.stdout)
      .to.include(`Asked the running server of ${first.config}`)
      .and.include('192.0.2.1');

    const second = await startServer(toml, { env });
    const { code, stderr } = await run(['ctl', 'flush', '--all'], { dir });
    expect(code).to.equal(1);
    expect(stderr).to.include(`--config ${first.config}`).and.include(`--config ${second.config}`);

    await first.stop('SIGKILL');
    writeFileSync(second.config, 'not TOML');
    const { listen } = JSON.parse((await run(['ctl', 'stats', '--json'], { dir })).stdout);
    expect(listen).to.eql([`127.0.0.1:${second.port}`]);
  });
});
