import { expect } from 'chai';
import { chmodSync, existsSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { ControlSocket } from '../../src/control/socket.js';
import { FakeClock } from '../../src/lab/index.js';
import { cleanUp, muteUpstream, launch, run, scratch, startServer, until } from '../support/process.js';

const MUTE = await muteUpstream();
const NOWHERE = `zone = [{ name = ".", forward = ["${MUTE}"] }]\n`;

const say = async (path, line) => JSON.parse(await text(connect(path).end(line)));

describe('the control socket', () => {
  const opened = [];
  afterEach(() => opened.splice(0).forEach((socket) => socket.close()));
  afterEach(cleanUp);

  async function open(path, result = 'first') {
    const [warnings, clock] = [[], new FakeClock()];
    const log = { debug() {}, info() {}, warn: (_event, message) => warnings.push(message) };
    const socket = new ControlSocket({ path, clock, log, handle: async () => result });
    opened.push(socket);
    await socket.open();
    return { socket, warnings, clock };
  }

  it('is for its owner alone, and goes when it is closed', async () => {
    const path = join(scratch(), 'run', 'ctl');
    const { socket } = await open(path);
    expect([path, dirname(path)].map((each) => statSync(each).mode & 0o777)).to.eql([0o600, 0o700]);
    socket.close();
    expect(existsSync(path)).to.equal(false);
  });

  it('is left to the server that has it, and taken when that one stops', async () => {
    const path = join(scratch(), 'ctl');
    const [first, second] = [await open(path), await open(path, 'second')];
    expect(second.warnings.join()).to.include('another server has');
    expect(await say(path, '{}\n')).to.eql({ version: 1, result: 'first' });
    first.socket.close();
    await second.clock.advance(5);
    expect(await say(path, '{}\n')).to.include({ result: 'second' });
  });

  it('comes back if it is deleted', async () => {
    const path = join(scratch(), 'run', 'ctl');
    const { clock } = await open(path);
    rmSync(dirname(path), { recursive: true });
    await clock.advance(5);
    expect(await say(path, '{}\n')).to.include({ result: 'first' });
  });

  it('is not made where others can write, or in place of a file', async () => {
    const dir = scratch({ file: 'precious' });
    expect((await open(join(dir, 'file'))).warnings.join()).to.include('is not a socket');
    expect(readFileSync(join(dir, 'file'), 'utf8')).to.equal('precious');
    chmodSync(dir, 0o777);
    expect((await open(join(dir, 'ctl'))).warnings.join()).to.include('others can write');
    expect(existsSync(join(dir, 'ctl'))).to.equal(false);
  });

  it('answers a bad request with the reason', async () => {
    const { dir } = await startServer(`${NOWHERE}control.socket = "ctl"`);
    const request = (fields) => `${JSON.stringify({ version: 1, ...fields })}\n`;
    for (const [line, reason] of [
      ['hello\n', 'not a line of JSON'],
      ['x'.repeat(9000), 'longer than'],
      ['null\n', 'version 1'],
      [request({ version: 2, command: 'stats' }), 'version 1'],
      [request({ command: 'dance' }), 'command: '],
      [request({ command: 'flush', name: 'a..b', subtree: false }), 'not a domain name'],
      [request({ command: 'nta-add', name: 'a', lifetime: 1e9 }), 'a week or less'],
      [request({ command: 'explain', name: 'a', type: 252 }), 'AXFR cannot be asked for'],
    ]) {
      expect((await say(join(dir, 'ctl'), line)).error).to.include(reason);
    }
  });

  it('of a killed server counts as no server, and is replaced by the next', async () => {
    const first = await startServer(NOWHERE);
    await first.stop('SIGKILL');
    expect((await first.run('ctl', 'stats')).stderr).to.include('no server');
    const second = await startServer(NOWHERE, { dir: first.dir });
    expect((await second.run('ctl', 'stats')).stdout).to.include(`:${second.port}`);
  });

  it('of a server without a config file is found without flags, past unusable directories', async function () {
    this.timeout(60000);
    const dir = scratch();
    const shared = join(dir, 'shared');
    mkdirSync(join(shared, `lacuna-${process.getuid()}`), { recursive: true });
    chmodSync(join(shared, `lacuna-${process.getuid()}`), 0o777);
    const long = join(dir, 'x'.repeat(100));
    mkdirSync(long);
    writeFileSync(join(dir, 'file'), '');
    for (const XDG_RUNTIME_DIR of [shared, long, join(dir, 'file')]) {
      const options = { dir, env: { XDG_RUNTIME_DIR } };
      const server = launch(['serve', '--listen', '127.0.0.1:0', '--forward', MUTE], options);
      const [address] = await until(() => /127\.0\.0\.1:\d+/.exec(server.output.stderr));
      expect(existsSync(join(dir, `lacuna-${process.getuid()}`, 'default.sock'))).to.equal(true);
      expect((await run(['ctl', 'stats'], options)).stdout).to.include(address);
      await server.stop();
    }
  });
});
