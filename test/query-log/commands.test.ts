import { existsSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { startWorld } from '../support/daemon-world.js';
import { ask, cleanUp, launch, scratch, until } from '../support/process.js';
import { HOSTILE } from '../support/query-log-rig.js';

const linesOf = (text) => text.split('\n').slice(0, -1);

describe('the query log of a server with two workers', () => {
  let world, server;

  async function tail(...flags) {
    const running = launch(['ctl', 'tail', '--config', server.config, ...flags], { dir: server.dir });
    await until(() => running.output.stderr.includes('Following'));
    const lines = (count) =>
      until(() => linesOf(running.output.stdout).length >= count && linesOf(running.output.stdout));
    return { ...running, lines };
  }

  before(async () => {
    world = await startWorld('server.workers = 2\nmetrics.listen = 0\nquery-log.file = "queries.jsonl"');
    ({ server } = world);
  });
  after(cleanUp);

  it('is followed by ctl tail, as JSON or as filtered text', async () => {
    const [all, some] = await Promise.all([
      tail('--json'),
      tail('--name', 'example', '--outcome', 'NXDOMAIN', '--client', '127.0.0.0/8'),
    ]);
    await world.outcomes('www.example.', 20);
    await server.ask('nope.plain.');
    await server.ask(HOSTILE);
    const entries = (await all.lines(22)).map((line) => JSON.parse(line));
    expect(entries.filter(({ name }) => name === 'www.example.')).to.have.length(20);
    expect(entries[0]).to.include({ client: '127.0.0.1', protocol: 'udp', type: 'A', rcode: 'NOERROR' });
    const [line, ...others] = await some.lines(1);
    expect(line)
      .to.match(/^\d\d:\d\d:\d\d\.\d{3} 127\.0\.0\.1 +udp +NXDOMAIN secure [ -~]+$/)
      .and.include(HOSTILE);
    expect(others).to.eql([]);
    await Promise.all([all.stop(), some.stop()]);
  });

  it('has every reply in the latency histogram', async () => {
    const [url] = await server.logged(/http:\/\/127\.0\.0\.1:\d+/);
    expect(linesOf(await (await fetch(`${url}/metrics`)).text())).to.include.members([
      'lacuna_query_duration_seconds_bucket{le="+Inf"} 22',
      'lacuna_query_duration_seconds_count 22',
      'lacuna_query_log_dropped_total{sink="file"} 0',
    ]);
  });

  it('starts a new file on SIGHUP, even if the config file is broken', async () => {
    const file = join(server.dir, 'queries.jsonl');
    const count = (path) => (existsSync(path) ? linesOf(readFileSync(path, 'utf8')).length : 0);
    renameSync(file, `${file}.1`);
    world.rewrite('nonsense');
    process.kill(server.pid, 'SIGHUP');
    await server.logged(/not reloaded/);
    await world.outcomes('www.example.', 20);
    await until(() => count(file) === 20);
    expect(count(`${file}.1`)).to.equal(22);
  });

  it('takes the filters of ctl tail as people type them', async () => {
    const running = await tail('--name', '*.plain,192.168.1.0/24', '--client', 'localhost, [2001:db8::1]');
    for (const name of ['www.example.', 'nope.plain.', '10.1.168.192.in-addr.arpa.']) await server.ask(name);
    expect((await running.lines(2)).join()).to.match(/^[^,]*nope\.plain\..*in-addr\.arpa\./);
    await running.stop();
  });

  for (const [words, code, message] of [
    ['flush *.plain', 0, /^Flushed plain\. and all below it/],
    ['nta add https://a.plain:8443/b', 0, /^a\.plain\. is not validated/],
    ['tail --outcome fine', 2, /'fine' is not one of cache, /],
    ['tail --client laptop', 2, /"laptop" is not an address or a subnet/],
    ['web', 1, /the page is off/],
  ]) {
    it(`${code ? 'refuses' : 'takes'} ctl ${words}`, async () => {
      const result = await server.run('ctl', ...words.split(' '));
      expect(code ? result.stderr : result.stdout).to.match(message);
      expect(result.code).to.equal(code);
    });
  }

  it('may go to a standard output that is a socket, as under systemd', async () => {
    const other = launch(['serve', '--config', 'lacuna.toml', '--listen', '127.0.0.1:0'], {
      dir: scratch({ 'lacuna.toml': `${world.toml}query-log.file = "/dev/stdout"` }),
    });
    const [, port] = await until(() => /listening on \S+:(\d+)/.exec(other.output.stderr));
    await ask(Number(port), 'www.example.');
    other.child.kill('SIGHUP');
    await until(() => other.output.stderr.includes('reloaded'));
    await ask(Number(port), 'mail.example.');
    await other.stop();
    const names = linesOf(other.output.stdout).map((line) => JSON.parse(line).name);
    expect(names).to.eql(['www.example.', 'mail.example.']);
  });

  it('ends a tail when its reader goes, or the server', async () => {
    const [piped, other] = await Promise.all([tail(), tail()]);
    piped.child.stdout.destroy();
    await server.ask('www.example.');
    expect((await piped.ended).code).to.equal(0);
    expect((await server.stop()).code).to.equal(0);
    const { code, stderr } = await other.ended;
    expect(stderr).to.match(/the server (has stopped|is not running)/);
    expect(code).to.equal(1);
  });
});
