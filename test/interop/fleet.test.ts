import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { Redis } from 'ioredis';
import { SystemClock } from '../../src/system/clock.js';
import { parseName } from '../../src/wire/name-text.js';
import { hosts, makeInstance, makeLab, rangesHeld } from '../support/sharing-rig.js';
import { makeCertificate } from '../support/certificate.js';
import { cleanUp, serveLab, startServer, until } from '../support/process.js';
import { tally, underLoad } from './support/load.js';
import { newDirectory, save, startDaemon } from './support/tools.js';

const HOST = '127.0.3.1';
const PASSWORD = 'open/sesame';
const REDIS = `redis://:${encodeURIComponent(PASSWORD)}@${HOST}`;
const ZONE_KEY = 'lacuna:1:ranges:example.';
const CHANNEL = 'lacuna:1:news:0';
const NEW_NAME = parseName('new.example.');

async function accepts(host, port) {
  const socket = connect(port, host);
  await once(socket, 'connect').finally(() => socket.destroy());
}

describe('a fleet', () => {
  let stopRedis, admin, world, closers;

  async function startRedis(...args) {
    const settings = ['--bind', HOST, '--requirepass', PASSWORD, '--save', '', '--dir', newDirectory()];
    stopRedis = await startDaemon(['redis-server', ...settings, ...args], () => accepts(HOST, 6379));
  }

  /** A resolver in this process, in real time. */
  async function join({ redis = REDIS, clock = world.clock, stateDir, options, connects = true } = {}) {
    const instance = makeInstance(
      { lab: world.lab, clock },
      { redis, stateDir },
      { seed: closers.length, options },
    );
    closers.push(() => instance.sharing.close());
    const counted = (name, least = 1) => until(() => instance.sharing.stats()[name] >= least);
    if (connects) await counted('redisConnects');
    return { ...instance, counted };
  }

  async function joinAndPublish(name = 'nope.example.', options = {}) {
    const instance = await join(options);
    await instance.send(name);
    await until(() => admin.exists(ZONE_KEY));
    return instance;
  }

  beforeEach(async () => {
    await startRedis();
    admin = new Redis(REDIS).on('error', () => undefined);
    world = makeLab({ text: hosts(200) }, { clock: new SystemClock() });
    closers = [];
  });

  afterEach(async () => {
    for (const close of closers) await close();
    await cleanUp();
    admin.disconnect();
    await stopRedis();
  });

  it("gives a new instance a zone's ranges when it first needs them, and not before", async () => {
    await joinAndPublish();
    const second = await join();
    expect(rangesHeld(second)).to.deep.equal([]);
    expect(await second.send('nope.example.')).to.include({ ad: true, synthesised: true });
  });

  it('tells a running instance of new ranges', async () => {
    const listener = await join();
    await listener.send('host1.example.');
    const { sharing } = await joinAndPublish();
    await listener.counted('imported');
    expect(await listener.send('nope.example.')).to.include({ synthesised: true });
    expect(sharing.stats()).to.include({ redisConnects: 1, redisErrors: 0, rejected: 0 });
  });

  it('restores no answer whose flush Redis has had time to forget', async () => {
    const WWW = parseName('www.example.');
    const zone = [{ name: '.', forward: ['10.0.0.55'] }];
    const saving = { stateDir: newDirectory(), options: { zone, state: { cache: true } } };
    world = makeLab({ text: 'www 86400 A 192.0.2.1' }, { clock: world.clock });
    world.lab.addForwarder('10.0.0.55');
    const first = await join(saving);
    await first.send('www.example.');
    await first.sharing.close();
    await (await join()).sharing.flush(WWW, false);
    const away = (await admin.pttl('lacuna:1:flushes')) / 1000 + 1;
    await admin.del('lacuna:1:flushes');
    const clock = new SystemClock();
    clock.wall = () => world.clock.wall() + away;
    const { resolver } = await join({ ...saving, clock });
    await resolver.sharedRanges.needed(WWW, WWW);
    expect(resolver.caches.exact.get(WWW, 1, clock.now())).to.equal(undefined);
  });

  it('keeps the fleets of two databases apart', async () => {
    const stranger = await join({ redis: `${REDIS}/1` });
    await stranger.send('host1.example.');
    await joinAndPublish();
    expect(await stranger.send('nope.example.')).to.include({ synthesised: false });
  });

  it('reads nothing from Redis for hits, or for misses in a zone that it has nothing of', async () => {
    world.lab.update('plain.', { style: 'unsigned' });
    const instance = await joinAndPublish();
    await instance.send('first.plain.');
    await instance.send('second.plain.');
    await admin.config('RESETSTAT');
    for (let count = 0; count < 20; count++) {
      await instance.send('nope.example.');
      await instance.send(`n${count}.plain.`);
    }
    expect(await admin.info('commandstats')).not.to.match(/cmdstat_zrevrange/);
  });

  it('leaves nothing in Redis once the ranges have expired', async () => {
    world.lab.update('example.', { denialTtl: 3 });
    await joinAndPublish();
    expect((await admin.keys('*')).sort()).to.deep.equal([ZONE_KEY, 'lacuna:1:zones']);
    expect(await admin.pttl(ZONE_KEY)).to.be.within(1, 3000);
    await until(async () => (await admin.dbsize()) === 0);
  });

  it('gives a range no more life for coming from an instance whose clock is ahead', async () => {
    const { clock } = world;
    const ahead = { now: () => clock.now(), wall: () => clock.wall() + 600, after: clock.after };
    const first = await joinAndPublish('nope.example.', { clock: ahead });
    await sleep(1500);
    const second = await join();
    expect(await second.send('nope.example.')).to.include({ synthesised: true });
    expect(rangesHeld(second)[0].expires).to.be.at.most(rangesHeld(first)[0].expires);
  });

  const spoilings = {
    forged: (entry) => entry.fill(0x55, entry.length - 8),
    expired: (entry) => entry.fill(0, 2, 8),
    'from the future': (entry) => entry.fill(0xff, 2, 8),
    oversized: (entry) => Buffer.concat([entry, Buffer.alloc(100_000)]),
    'larger than any reply': () => Buffer.alloc(20 * 2 ** 20),
    noise: () => 'noise',
  };
  for (const [what, spoil] of Object.entries(spoilings)) {
    it(`drops and counts an entry that is ${what}`, async () => {
      await joinAndPublish();
      const [[entry]] = await Promise.all([admin.zrangeBuffer(ZONE_KEY, 0, '0'), admin.del(ZONE_KEY)]);
      await admin.zadd(ZONE_KEY, Date.now() + 60_000, spoil(entry));
      const second = await join();
      const reply = await second.send('nope.example.');
      expect(reply).to.include({ rcode: 'NXDOMAIN', ad: true, synthesised: false });
      await second.counted('rejected');
    });
  }

  it('counts noise on the channel, and replaces keys of the wrong type', async () => {
    await admin.mset('lacuna:1:zones', 'noise', 'lacuna:1:flushes', 'noise');
    const instance = await joinAndPublish();
    await admin.publish(CHANNEL, 'noise');
    await instance.counted('rejected');
  });

  it('answers while Redis stalls, and shares again afterwards', async () => {
    await joinAndPublish();
    const second = await join();
    await admin.client('PAUSE', 3000);
    expect(await second.send('nope.example.')).to.include({ rcode: 'NXDOMAIN', ad: true });
    expect(second.sharing.stats()).to.include({ imported: 0, redisErrors: 0 });
    await second.counted('redisConnects', 2);
  });

  it('answers while Redis is down, and hands over what it fetched once it is back', async () => {
    const first = await join();
    await stopRedis();
    expect(await first.send('nope.example.')).to.include({ rcode: 'NXDOMAIN', ad: true });
    await startRedis();
    await until(() => admin.exists(ZONE_KEY));
    expect(await (await join()).send('nope.example.')).to.include({ synthesised: true });
  });

  it('names a wrong password without showing it', async () => {
    const { logs, counted } = await join({ redis: `redis://:wrong-secret@${HOST}`, connects: false });
    await counted('redisErrors', 3);
    expect(JSON.stringify(logs)).to.include('WRONGPASS').and.not.include('secret');
  });

  describe('with a Redis that refuses', () => {
    const USER = `redis://lacuna:PASSWORD@${HOST}`;
    const [, RIGHTS] = /^ACL SETUSER lacuna (.*)$/m.exec(readFileSync('docs/scaling.md', 'utf8'));
    const addUser = (...changes) => admin.acl('SETUSER', 'lacuna', ...RIGHTS.split(' '), ...changes);
    const complaints = ({ logs }) => logs.filter(({ event }) => event === 'redis-error');
    const connections = async () => Number(/total_connections_received:(\d+)/.exec(await admin.info())[1]);

    it('needs no more than the documented rights', async () => {
      await addUser();
      await admin.select(1);
      const other = await joinAndPublish('new.example.', { redis: `${USER}/1` });
      const flusher = await join({ redis: `${USER}/1` });
      expect(await flusher.send('new.example.')).to.include({ synthesised: true });
      await flusher.sharing.flush(NEW_NAME, false);
      expect(await admin.exists(ZONE_KEY, 'lacuna:1:flushes')).to.equal(1);
      expect([await admin.acl('LOG'), complaints(other), complaints(flusher)].flat()).to.deep.equal([]);
    });

    for (const [what, redis, prepare, cause] of [
      ['a database that it does not have', `${REDIS}/99`, () => undefined, /DB index is out of range/],
      ['SELECT', `${USER}/1`, () => addUser('-select'), /NOPERM.*select/],
      ['the channel', USER, () => addUser('resetchannels'), /NOPERM.*channel/],
      ['the keys', USER, () => addUser('resetkeys'), /NOPERM.*key/],
      ['to be the primary', REDIS, () => admin.replicaof(HOST, 1), /READONLY/],
    ]) {
      it(`${what}: shares nothing, says why once, and tries again once a second`, async () => {
        await joinAndPublish();
        await prepare();
        const [before, entries] = [await connections(), await admin.zcard(ZONE_KEY)];
        const instance = await join({ redis, connects: false });
        expect(await instance.send('nope.example.')).to.include({ rcode: 'NXDOMAIN', synthesised: false });
        await sleep(1500);
        expect((await connections()) - before).to.be.within(2, 4);
        expect(await admin.zcard(ZONE_KEY)).to.equal(entries);
        expect(instance.sharing.stats()).to.include({ redisConnects: 0, imported: 0 });
        expect(complaints(instance)).to.have.length(1);
        expect(complaints(instance)[0].message).to.match(cause);
      });
    }

    it('follows a failover, and loses no write to it', async () => {
      const NEXT = '127.0.3.3';
      const settings = ['--bind', NEXT, '--protected-mode', 'no', '--save', '', '--dir', newDirectory()];
      const stopNext = await startDaemon(['redis-server', ...settings], () => accepts(NEXT, 6379));
      const next = new Redis(6379, NEXT).on('error', () => undefined);
      let primary = HOST;
      const proxy = createServer((near) => {
        const far = connect(6379, primary).on('error', () => near.destroy());
        near.on('error', () => far.destroy());
        near.pipe(far).pipe(near);
      });
      await once(proxy.listen(6380, HOST), 'listening');
      try {
        const instance = await join({ redis: `${REDIS}:6380` });
        await admin.replicaof(HOST, 1);
        primary = NEXT;
        await instance.send('nope.example.');
        await until(() => next.exists(ZONE_KEY));
        expect(instance.sharing.stats()).to.include({ redisConnects: 2, dropped: 0 });
        expect(complaints(instance)[0].message).to.include('READONLY');
      } finally {
        proxy.close();
        next.disconnect();
        await stopNext();
      }
    });

    it('goes on writing ranges after a refused flush, and writes the flush when it may', async () => {
      await addUser('-zadd', '(+zadd ~lacuna:1:ranges:* ~lacuna:1:zones)');
      const instance = await join({ redis: USER });
      await instance.sharing.flush(NEW_NAME, false);
      await sleep(50);
      await instance.send('nope.example.');
      await until(() => admin.exists(ZONE_KEY));
      expect(complaints(instance)[0].message).to.include('NOPERM');
      await addUser();
      await until(() => admin.exists('lacuna:1:flushes'));
      expect(await admin.exists(ZONE_KEY)).to.equal(1);
    });

    it('flushes the fleet while Redis is out of memory, and names that cause', async () => {
      const [other, flusher] = [await joinAndPublish('new.example.'), await join()];
      await admin.config('SET', 'maxmemory', 1);
      world.lab.update('example.', { text: 'new A 192.0.2.2' });
      await flusher.sharing.flush(NEW_NAME, false);
      await until(async () => (await other.send('new.example.')).rcode === 'NOERROR');
      expect(await admin.exists(ZONE_KEY)).to.equal(0);
      expect(complaints(flusher).map(({ message }) => /: (\w+)/.exec(message)[1])).to.deep.equal(['OOM']);
    });

    it('keeps a JSON log to JSON', async () => {
      await addUser('resetchannels');
      const { toml } = await serveLab(world.lab);
      const server = await startServer(`${toml}log.format = "json"\ncluster.redis = "${USER}"\n`);
      await server.logged(/NOPERM/);
      for (const line of server.log().trim().split('\n')) expect(JSON.parse(line)).to.have.property('event');
    });
  });

  describe('after a flush', () => {
    const addName = () => world.lab.update('example.', { text: 'new A 192.0.2.2' });
    const findsName = (instance) =>
      until(async () => (await instance.send('new.example.')).rcode === 'NOERROR');

    it('has the range neither in Redis nor on another instance', async () => {
      const other = await joinAndPublish('new.example.');
      addName();
      await (await join()).sharing.flush(NEW_NAME, false);
      expect(await admin.exists(ZONE_KEY)).to.equal(0);
      await findsName(other);
    });

    it('does not take back an entry from before it', async () => {
      const first = await joinAndPublish('new.example.');
      const [entry] = await admin.zrangeBuffer(ZONE_KEY, 0, '0');
      addName();
      await sleep(50);
      await first.sharing.flush(NEW_NAME, false);
      await admin.multi().zadd(ZONE_KEY, 2e12, entry).zadd('lacuna:1:zones', 2e12, 'example.').exec();
      expect(await (await join()).send('new.example.')).to.include({ rcode: 'NOERROR' });
    });

    it('clears an instance that was cut off', async () => {
      await admin.acl('SETUSER', 'cut', 'on', '>off', '~*', '&*', '+@all');
      const cutOff = await joinAndPublish('new.example.', { redis: `redis://cut:off@${HOST}` });
      await admin.acl('SETUSER', 'cut', 'off');
      await admin.client('KILL', 'USER', 'cut');
      addName();
      await (await join()).sharing.flush(NEW_NAME, false);
      expect(await cutOff.send('new.example.')).to.include({ rcode: 'NXDOMAIN' });
      await admin.acl('SETUSER', 'cut', 'on');
      await findsName(cutOff);
    });

    it('clears the saved ranges of an instance that was stopped', async () => {
      const stateDir = newDirectory();
      await (await joinAndPublish('new.example.', { stateDir })).sharing.close();
      addName();
      await (await join()).sharing.flush(NEW_NAME, false);
      expect(await (await join({ stateDir })).send('new.example.')).to.include({ rcode: 'NOERROR' });
    });

    it('clears the others once Redis is back, if it was down', async () => {
      const [other, flusher] = [await joinAndPublish('new.example.'), await join()];
      await stopRedis();
      addName();
      await flusher.sharing.flush(NEW_NAME, false);
      await startRedis();
      await findsName(other);
    });
  });

  describe('of servers', () => {
    const ADDRESSES = ['127.0.3.11', '127.0.3.12', '127.0.3.13'];
    const DNSDIST = '127.0.3.2';
    const flood = (address, count, prefix) =>
      underLoad(address, { count, width: 32 }, (ask, index) => ask(`${prefix}${index}.example.`));
    let upstream;

    async function serve(address, { redis = REDIS, workers = 1, env = {} } = {}) {
      const toml = `${upstream.toml}server.workers = ${workers}\ncluster.redis = "${redis}"\n`;
      const server = await startServer(toml, { args: ['--listen', `${address}:53`], env });
      await server.logged(/sharing ranges through Redis/);
      return server;
    }

    beforeEach(async () => (upstream = await serveLab(world.lab)));

    it('spares a second one nine tenths of the upstream queries, and flushes all with one command', async () => {
      const first = await serve(ADDRESSES[0]);
      await flood(ADDRESSES[0], 4000, 'x');
      const cold = upstream.forwarder.count;
      await serve(ADDRESSES[1], { workers: 2 });
      await serve(ADDRESSES[2]);
      const before = upstream.forwarder.count;
      expect(tally(await flood(ADDRESSES[2], 1000, 'y'))).to.deep.equal({ 'secure NXDOMAIN': 1000 });
      expect(upstream.forwarder.count - before).to.be.at.most(cold / 10);

      await flood(ADDRESSES[1], 1000, 'z');
      world.lab.update('example.', {
        text: Array.from({ length: 32 }, (_, n) => `x${n} A 192.0.2.2`).join('\n'),
      });
      expect(await first.run('ctl', 'flush', 'example.', '--subtree')).to.include({ code: 0 });
      for (const address of ADDRESSES)
        await until(async () => tally(await flood(address, 32, 'x'))['secure NOERROR'] === 32);
      expect(first.log()).not.to.include('sesame');
    });

    it('reaches Redis over TLS, if it trusts the certificate', async () => {
      const { cert, key } = makeCertificate([HOST]);
      await stopRedis();
      const files = ['--tls-cert-file', save(cert), '--tls-key-file', save(key)];
      await startRedis('--tls-port', '6380', '--tls-auth-clients', 'no', ...files);
      const redis = `${REDIS.replace('redis:', 'rediss:')}:6380`;
      const { logs } = await join({ redis, connects: false });
      await until(() => logs.some(({ message }) => /self.signed certificate/.test(message)));
      await serve(ADDRESSES[0], { redis, env: { NODE_EXTRA_CA_CERTS: save(cert) } });
      await flood(ADDRESSES[0], 1, 'x');
      await until(() => admin.exists(ZONE_KEY));
    });

    it('goes on answering behind dnsdist when one is stopped under load', async () => {
      const servers = await Promise.all(ADDRESSES.map((address) => serve(address)));
      const backend = (address) => `newServer({ address = "${address}:53", checkName = "localhost.",
        mustResolve = true, maxCheckFailures = 2 })`;
      const config = save(`setSecurityPollSuffix("")
        setLocal("${DNSDIST}:53")
        setServerPolicy(roundrobin)
        webserver("${DNSDIST}:8083")
        setWebserverConfig({ apiKey = "key" })
        ${ADDRESSES.map(backend).join('\n')}`);
      const backends = async () => {
        const headers = { 'x-api-key': 'key' };
        return (await (await fetch(`http://${DNSDIST}:8083/api/v1/servers/localhost`, { headers })).json())
          .servers;
      };
      const states = async () => (await backends()).map(({ state }) => state).join();
      closers.push(
        await startDaemon(['dnsdist', '--supervised', '--disable-syslog', '-C', config], backends),
      );
      await until(async () => (await states()) === 'up,up,up');
      expect(tally(await flood(DNSDIST, 500, 'x'))).to.deep.equal({ 'secure NXDOMAIN': 500 });

      // dnsdist does not send a UDP query again, so these clients do, as a stub resolver would.
      let lost = 0;
      const retrying = underLoad(DNSDIST, { count: 1500, width: 8 }, async (ask, index) => {
        if (index === 200) void servers[0].stop();
        for (; ; lost++) {
          const asked = ask(`y${index}.example.`).catch(() => undefined);
          const outcome = await Promise.race([asked, sleep(500, undefined, { ref: false })]);
          if (outcome) return outcome;
        }
      });
      expect(tally(await retrying)).to.deep.equal({ 'secure NXDOMAIN': 1500 });
      expect(lost).to.be.below(200);
      expect(await states()).to.equal('down,up,up');
      expect(await servers[0].ended).to.include({ code: 0 });

      await serve(ADDRESSES[0]);
      await until(async () => (await states()) === 'up,up,up');
      expect(tally(await flood(DNSDIST, 500, 'z'))).to.deep.equal({ 'secure NXDOMAIN': 500 });
    });
  });
});
