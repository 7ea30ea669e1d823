import { expect } from 'chai';
import { readFileSync, writeFileSync } from 'node:fs';
import { childrenOf, startWorld } from '../support/daemon-world.js';
import { cleanUp, launch, run, scratch } from '../support/process.js';

describe('the lacuna command', () => {
  afterEach(cleanUp);

  it('has help with an example for every command', async function () {
    this.timeout(60000);
    const check = async (words) => {
      const { code, stdout } = await run([...words, '--help']);
      expect(code).to.equal(0);
      expect(stdout).to.match(new RegExp(`Examples?:\\n  lacuna ${words.join(' ')}`));
      const listed = /\nCommands:\n([^]*?)\n\n/.exec(stdout)?.[1].match(/(?<=^ {2})(?!help)[\w-]+/gm) ?? [];
      return [words.join(' '), ...(await Promise.all(listed.map((word) => check([...words, word])))).flat()];
    };
    expect(await check([])).to.include.members(['serve', 'check-config', 'ctl flush', 'ctl nta add']);
  });

  it('prints its version', async () => {
    const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
    expect(await run(['--version'])).to.include({ code: 0, stdout: `${version}\n` });
  });

  it('does not mind a reader that has gone', async () => {
    const { child, ended } = launch(['--help']);
    child.stdout.destroy();
    expect(await ended).to.include({ code: 0, stderr: '' });
  });

  for (const [line, code, says] of [
    ['sreve', 2, 'Did you mean serve?'],
    ['serve --config bad.toml', 2, 'bad.toml:1: cache.size'],
    ['check-config --config bad.toml', 2, 'bad.toml:1: cache.size'],
    ['query @127.0.0.1', 2, 'give a name'],
    ['serve --listen nowhere', 2, '--listen: '],
    ['ctl flush', 2, 'either a name or --all'],
    ['ctl flush a..b', 2, 'not a domain name'],
    ['ctl nta add a --lifetime 8d', 2, 'from 1s to 1w'],
    ['ctl stats --config bad.toml', 1, 'no server'],
  ]) {
    it(`exits with ${code} and no stack trace on "${line}"`, async () => {
      const ended = await run(line.split(' '), { dir: scratch({ 'bad.toml': 'cache.size = "big"' }) });
      expect(ended.stderr)
        .to.include(says)
        .and.not.match(/^\s+at /m);
      expect(ended.code).to.equal(code);
    });
  }
});

describe('lacuna serve', () => {
  afterEach(cleanUp);

  for (const signal of ['SIGINT', 'SIGTERM']) {
    it(`is one process that logs its warnings and stops cleanly on ${signal}`, async () => {
      const { server } = await startWorld('server.allow = []');
      expect(childrenOf(server.pid)).to.eql([]);
      const { code, stderr } = await server.stop(signal);
      expect(code).to.equal(0);
      expect(stderr).to.match(
        new RegExp(`config: .*server.allow.*\n.*listening on .* UDP.*\n.*${signal}\n$`),
      );
    });
  }
});

describe('lacuna ctl', () => {
  afterEach(cleanUp);

  it('refuses to reload a file that has been emptied, but not one of comments', async () => {
    const { server } = await startWorld();
    writeFileSync(server.config, '\ufeff\n');
    const { code, stderr } = await server.run('ctl', 'reload');
    expect([code, stderr.includes('is empty')]).to.eql([1, true]);
    writeFileSync(server.config, '# Nothing.\n');
    expect((await server.run('ctl', 'reload')).code).to.equal(0);
  });

  it('lists ranges, and flushes a subtree or everything', async () => {
    const { server, ctl, forwarder } = await startWorld();
    const isCached = async (name) => {
      const before = forwarder.count;
      await server.ask(name);
      return forwarder.count === before;
    };
    for (const name of ['nope.example.', 'www.example.', 'www.plain.']) await server.ask(name);
    expect((await server.run('ctl', 'ranges', 'example')).stdout).to.match(
      /\nmail\.example\. +\d+ +NSEC ns1\.example\. A RRSIG NSEC +; from nope\.example\. A\n; 2 ranges/,
    );
    expect((await server.run('ctl', 'ranges', 'www.example')).stdout).to.match(/closest .* example\./);

    await ctl('flush', 'example', '--subtree');
    expect([await isCached('www.example.'), await isCached('www.plain.')]).to.eql([false, true]);
    await ctl('flush', '--all');
    expect(await isCached('www.plain.')).to.equal(false);
  });
});
