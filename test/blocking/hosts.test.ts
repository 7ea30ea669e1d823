import { expect } from 'chai';
import { rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { feed } from '../../src/service/feeds.js';
import { cleanUp, scratch, until } from '../support/process.js';
import { makeRig } from '../support/rig.js';
import { failure } from '../support/scratch.js';

describe('a hosts file', () => {
  afterEach(cleanUp);

  for (const hosts of [
    '127.0.0.1 localhost',
    '::1 localhost',
    'fe80::1%lo0 localhost',
    '192.0.2.1 localhost',
  ]) {
    it(`with only "${hosts}" leaves localhost both of its addresses`, async () => {
      const { ask } = makeRig([], { local: { 'hosts-files': [join(scratch({ hosts }), 'hosts')] } });
      const replies = [await ask('localhost'), await ask('localhost', 'AAAA')];
      expect(replies.map(({ data }) => data)).to.eql([['127.0.0.1'], ['::1']]);
    });
  }

  it('gives no address that has a zone, and none for a canary name that it blocks', async () => {
    const hosts = 'fe80::2%eth0 nas.test\n0.0.0.0 use-application-dns.net';
    const { ask } = makeRig([], { local: { 'hosts-files': [join(scratch({ hosts }), 'hosts')] } });
    expect((await ask('nas.test', 'AAAA')).rcode).to.equal('NXDOMAIN');
    expect(await ask('use-application-dns.net')).to.deep.include({ data: [], asked: 0 });
  });

  it('is read again when it changes, and stays in force while it is bad or gone', async () => {
    const file = join(scratch({ hosts: '# no leases yet' }), 'hosts');
    const local = { records: ['nas.lan. A 10.0.0.9'], 'hosts-files': [file] };
    const { ask, clock, service, logs } = makeRig([], { local });
    const feeds = await feed(service);
    const after = async (change: () => void, event: string) => {
      logs.length = 0;
      change();
      await until(async () => {
        await clock.advance(1);
        return logs.some((line) => line.event === event);
      });
      return [...(await ask('phone.lan')).data, ...(await ask('nas.lan')).data].join();
    };
    expect(await after(() => writeFileSync(file, '10.0.0.1 phone.lan'), 'hosts')).to.equal(
      '10.0.0.1,10.0.0.9',
    );
    expect(await after(() => writeFileSync(file, 'no address'), 'hosts-failed')).to.equal(
      '10.0.0.1,10.0.0.9',
    );
    expect(await after(() => rmSync(file), 'hosts-failed')).to.equal('10.0.0.1,10.0.0.9');
    expect(await after(() => writeFileSync(file, '10.0.0.2 phone.lan'), 'hosts')).to.equal(
      '10.0.0.2,10.0.0.9',
    );
    await feeds.close();
  });

  it('cannot give a name more records than a reply holds', () => {
    const hosts = Array.from({ length: 5000 }, (_, n) => `10.0.${n >> 8}.${n & 255} many`).join('\n');
    const toml = 'local = { records = ["many TXT x"], hosts-files = ["hosts"] }';
    expect(failure(toml, { hosts }).message).to.include('the A records of many. take 80000 bytes');
  });

  for (const key of ['local.hosts-files', 'blocking.lists']) {
    it(`in ${key} is refused, by name and with the limit, if it is too large or endless`, () => {
      const large = join(scratch({ large: '' }), 'large');
      truncateSync(large, 600e6);
      for (const file of [large, '/dev/zero'])
        expect(failure(`${key} = ["${file}"]`).message)
          .to.include(file)
          .and.match(/limit of \d+ MiB/);
    });
  }
});
