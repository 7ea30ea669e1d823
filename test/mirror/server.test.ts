/** The built command and the library, with everything else forwarded to the lab. */
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { stringify } from 'smol-toml';
import { createResolver } from '../../src/index.js';
import { Hierarchy } from '../../src/lab/index.js';
import { RrType } from '../../src/wire/codes.js';
import { formatRdata } from '../../src/wire/rdata-text.js';
import { cleanUp, run, scratch, serveLab, startServer, until } from '../support/process.js';
import { startPrimary, textOf } from './world.js';

const TEXT = 'www A 192.0.2.1\ninside A 10.0.0.1';
const dataOf = ({ answer }) =>
  answer.flatMap(({ type, rdata }) => rdata.map((data) => formatRdata(type, data)));

describe('mirrors and rewriting in the product', () => {
  let primary, optionsWith;
  beforeEach(async () => {
    // The forwarder's version has no records, so any that are found come from the copy.
    const lab = new Hierarchy([{ origin: 'example.', text: TEXT }]);
    primary = await startPrimary(await textOf(lab.zone('example.')));
    lab.update('example.', { text: '' });
    const { port, anchors } = await serveLab(lab);
    optionsWith = (more = {}, mirror = [`127.0.0.1:${primary.port}`]) => ({
      dnssec: { 'trust-anchors': [anchors] },
      zone: [{ name: '.', forward: [`127.0.0.1:${port}`] }, ...(mirror ? [{ name: 'example', mirror }] : [])],
      ...more,
    });
  });
  afterEach(async () => {
    await cleanUp();
    primary.close();
  });
  const REWRITING = { resolver: { dns64: '64:ff9b::/96', 'private-addresses': 'deny' } };

  it('transfers a zone once for all workers, replacements included', async () => {
    const server = await startServer(stringify(optionsWith({ server: { workers: 2 } })));
    await server.logged(/example. is answered from 127.0.0.1:\d+, serial 1/);
    const expectCopies = async () => {
      for (let query = 0; query < 16; query++)
        expect(dataOf(await server.ask('www.example.'))).to.eql(['192.0.2.1']);
    };
    await expectCopies();
    if (/with 2 workers/.test(server.log())) {
      const [worker] = execFileSync('pgrep', ['-P', String(server.pid)], { encoding: 'utf8' }).split('\n');
      process.kill(Number(worker), 'SIGKILL');
      await server.logged(/answers again/);
      // It may answer a moment before it has taken the copy in.
      await until(() =>
        expectCopies().then(
          () => true,
          () => false,
        ),
      );
    }
    expect(primary.asked).to.eql([RrType.AXFR]);
  });

  it('turns them on and off with a reload', async () => {
    const off = stringify(optionsWith({}, null));
    const server = await startServer(off);
    const reload = (toml) => (writeFileSync(server.config, toml), server.run('ctl', 'reload'));
    expect(dataOf(await server.ask('www.example.'))).to.eql([]);
    await reload(stringify(optionsWith(REWRITING)));
    await server.logged(/is answered from/);
    expect(dataOf(await server.ask('www.example.', 'AAAA'))).to.eql(['64:ff9b::c000:201']);
    expect(dataOf(await server.ask('inside.example.'))).to.eql([]);
    expect((await server.run('explain', 'www.example', 'AAAA')).stdout).to.include('64:ff9b::c000:201');
    await reload(off);
    await until(async () => dataOf(await server.ask('www.example.')).length === 0);
    expect(dataOf(await server.ask('ipv4only.arpa.', 'AAAA'))).to.eql([]);
  });

  it('names the mirror in `explain`, and rewrites in `query`, without a server', async () => {
    const config = join(scratch({ 'lacuna.toml': stringify(optionsWith(REWRITING)) }), 'lacuna.toml');
    const [explained, queried] = await Promise.all([
      run(['explain', 'nope.example', '--config', config]),
      run(['query', 'www.example', 'AAAA', '--config', config]),
    ]);
    expect(explained.stdout.replace(/\s+/g, ' ')).to.match(/mirror.* 127.0.0.1:\d+, serial 1/);
    expect(queried.stdout).to.include('64:ff9b::c000:201');
  });

  it('works in the library', async () => {
    const resolver = await createResolver(optionsWith(REWRITING));
    try {
      const texts = async (...question) =>
        (await resolver.resolve(...question)).records.map(({ text }) => text);
      expect(await texts('www.example')).to.eql(['192.0.2.1']);
      expect(await texts('www.example', 'AAAA')).to.eql(['64:ff9b::c000:201']);
      expect(await resolver.resolve('inside.example')).to.deep.nested.include({
        records: [],
        security: 'insecure',
        'extendedError.code': 15,
      });
    } finally {
      await resolver.close();
    }
  });
});
