/**
 * The built `lacuna` command as real processes.
 *
 *     const world = await serveLab(new Hierarchy([{ origin: 'example.', text: 'www A 192.0.2.1' }]));
 *     const server = await startServer(world.toml);
 *     await server.ask('www.example.');
 *     await server.run('ctl', 'stats');
 *     afterEach(cleanUp);
 */
import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { listen, type Hierarchy } from '../../src/lab/index.js';
import { EdnsFlag, Flag, parseType } from '../../src/wire/codes.js';
import { decodeMessage } from '../../src/wire/message-reader.js';
import { encodeMessage } from '../../src/wire/message-writer.js';
import { makeMessage } from '../../src/wire/message.js';
import { parseName } from '../../src/wire/name-text.js';
import { formatRecord } from '../../src/wire/rdata-text.js';
import { recordsOf } from '../../src/wire/rrset.js';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const PATIENCE_MS = 15_000;

const cleanUps: (() => unknown)[] = [];

/** Ends every process and server that was started here, and removes the directories. */
export async function cleanUp() {
  for (const step of cleanUps.splice(0).reverse()) await step();
}

/** A private directory that holds `files`. */
export function scratch(files = {}) {
  const dir = mkdtempSync(join(tmpdir(), 'lacuna-'));
  cleanUps.push(() => rmSync(dir, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(dir, name), content);
  return dir;
}

/** Polls until `probe` gives something truthy, and returns that. */
export async function until(probe, what = () => String(probe)) {
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; await delay(10)) {
    const found = await probe();
    if (found) return found;
  }
  throw new Error(`gave up waiting for ${what()}`);
}

/** Starts `lacuna ...args`. Its working and runtime directory is `dir`. It inherits `sockets` as from systemd. */
export function launch(args: string[], { dir = scratch(), env = {}, sockets = [] } = {}) {
  const shell = ['sh', '-c', `LISTEN_PID=$$ LISTEN_FDS=${sockets.length} exec "$@"`, 'sh'];
  const [program, ...words] = [...(sockets.length > 0 ? shell : []), process.execPath, MAIN, ...args];
  const child = spawn(program, words, {
    stdio: ['pipe', 'pipe', 'pipe', ...sockets],
    cwd: dir,
    env: { ...process.env, XDG_RUNTIME_DIR: dir, TMPDIR: dir, ...env },
  });
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr']) {
    child[stream].setEncoding('utf8').on('data', (text) => (output[stream] += text));
  }
  const ended = once(child, 'close').then(([code]) => ({ code, ...output }));
  const stop = (signal: NodeJS.Signals = 'SIGTERM') => {
    child.kill(signal);
    return ended;
  };
  cleanUps.push(() => stop('SIGKILL'));
  return { child, output, ended, stop };
}

/** Runs `lacuna ...args` to its end: `{ code, stdout, stderr }`. */
export function run(args: string[], options = {}) {
  return launch(args, options).ended;
}

/** Runs `lacuna serve` on `toml`, on a free port unless `args` says otherwise, and waits until it listens. */
export async function startServer(
  toml: string,
  { files = {}, dir = scratch(files), env = {}, args = ['--listen', '127.0.0.1:0'], sockets = [] } = {},
) {
  const config = join(dir, 'lacuna.toml');
  writeFileSync(config, toml);
  const { child, output, ended, stop } = launch(['serve', '--config', config, ...args], {
    dir,
    env,
    sockets,
  });
  const logged = (pattern: RegExp): Promise<RegExpExecArray> =>
    until(
      () => {
        const match = pattern.exec(output.stderr);
        if (!match && child.exitCode !== null) throw new Error(`the server has ended:\n${output.stderr}`);
        return match;
      },
      () => `${pattern} in:\n${output.stderr}`,
    );
  const port = Number((await logged(/listening on \S+:(\d+)/))[1]);
  return {
    pid: child.pid,
    port,
    dir,
    config,
    ended,
    stop,
    logged,
    log: () => output.stderr,
    ask: (name: string, type = 'A') => ask(port, name, type),
    /** Runs a command with this server's `--config`. */
    run: (...command: string[]) => run([...command, '--config', config], { dir, env }),
  };
}

/** One query over UDP with DO, from a port of its own. */
export async function ask(port: number, name: string, type = 'A') {
  const socket = createSocket('udp4');
  const question = { name: parseName(name), type: parseType(type) };
  const edns = { udpSize: 1232, version: 0, flags: EdnsFlag.DO, options: [] };
  try {
    socket.send(encodeMessage(makeMessage({ id: randomInt(65536), flags: Flag.RD, question, edns })), port);
    const [reply] = await once(socket, 'message', { signal: AbortSignal.timeout(PATIENCE_MS) });
    return decodeMessage(reply);
  } finally {
    socket.close();
  }
}

/** Puts a forwarder for the whole lab on loopback. `toml` trusts the lab's root and forwards everything there. */
export async function serveLab(lab: Hierarchy) {
  const forwarder = lab.addForwarder('198.19.0.1');
  const { port, close } = await listen(forwarder);
  cleanUps.push(close);
  const dir = scratch({ 'root.ds': lab.trustAnchors.flatMap(recordsOf).map(formatRecord).join('\n') });
  const anchors = join(dir, 'root.ds');
  // Dotted keys and an inline table, so that more keys and tables can follow.
  const toml = `dnssec.trust-anchors = [${JSON.stringify(anchors)}]
zone = [{ name = ".", forward = ["127.0.0.1:${port}"] }]
`;
  return { forwarder, port, anchors, toml };
}

/** The address of a socket of our own that never answers, for a server that is not going to be asked. */
export async function muteUpstream() {
  const socket = createSocket('udp4').bind(0, '127.0.0.1').unref();
  await once(socket, 'listening');
  return `127.0.0.1:${socket.address().port}`;
}
