import { expect } from 'chai';
import packet from 'dns-packet';
import { configFromOptions } from '../../../src/config/config.js';
import { RateLimit } from '../../../src/server/access/rate-limit.js';
import { EdnsOption, Flag, Rcode } from '../../../src/wire/codes.js';
import { decodeMessage } from '../../../src/wire/message-reader.js';
import { uint32 } from '../../../src/wire/octets.js';
import { makeRig } from '../../support/rig.js';

const CLIENT_COOKIE = 'abcdefgh';
const WWW = { name: 'www.example', type: 'A' };
const TEXT = `www A 192.0.2.1\n${[1, 2, 3, 4, 5, 6].map((at) => `text TXT ${at}${'x'.repeat(100)}`).join('\n')}`;

let rig;

async function start(server = {}) {
  rig = makeRig([{ origin: 'example.', text: TEXT }]);
  await rig.responder.configure(configFromOptions({ server }).listeners.responder);
}

function send({ cookie, nsid, questions = [WWW], size = 1232, ...how } = {}) {
  const options = [
    ...(cookie === undefined ? [] : [{ code: EdnsOption.COOKIE, data: Buffer.from(cookie, 'latin1') }]),
    ...(nsid ? [{ code: EdnsOption.NSID, data: Buffer.alloc(0) }] : []),
  ];
  const additionals = [{ type: 'OPT', name: '.', udpPayloadSize: size, options }];
  return rig.exchange(packet.encode({ flags: Flag.RD, questions, additionals }), { channel: 'udp', ...how });
}

function read(bytes) {
  if (!bytes) return { outcome: 'silence' };
  const { rcode, flags, answer, edns } = decodeMessage(bytes);
  const option = (wanted) => edns.options.find(({ code }) => code === wanted)?.data;
  const outcome = flags & Flag.TC && rcode === 0 ? 'TC' : answer.length > 0 ? 'answer' : rcode;
  return { outcome, cookie: option(EdnsOption.COOKIE), nsid: option(EdnsOption.NSID), length: bytes.length };
}

const ask = async (query) => read(await rig.clock.run(send(query)));

describe('a query with a cookie', () => {
  beforeEach(() => start());

  it('gets one back, fetched, cached or turned away', async () => {
    for (const questions of [[WWW], [WWW], [{ ...WWW, type: 'AXFR' }]]) {
      expect((await ask({ cookie: CLIENT_COOKIE, questions })).cookie).to.match(/^abcdefgh\x01[^]{15}$/); // eslint-disable-line no-control-regex
    }
  });

  it('gets its own when several wait at once', async () => {
    const cookies = ['aaaaaaaa', 'bbbbbbbb'];
    const replies = await rig.clock.run(Promise.all(cookies.map((cookie) => send({ cookie }))));
    expect(replies.map((reply) => read(reply).cookie.slice(0, 8))).to.eql(cookies);
  });

  for (const [length, outcome] of [0, 7, 9, 15, 41]
    .map((bad) => [bad, Rcode.FORMERR])
    .concat([
      [16, 'answer'],
      [40, 'answer'],
    ])) {
    it(`of ${length} bytes gets ${outcome === 'answer' ? 'an answer' : 'FORMERR'}`, async () => {
      expect(await ask({ cookie: 'x'.repeat(length) })).to.include({ outcome });
    });
  }

  it('and no question learns a cookie, and whether its own is good', async () => {
    const { outcome, cookie } = await ask({ cookie: CLIENT_COOKIE, questions: [] });
    expect(outcome).to.equal(Rcode.NOERROR);
    expect(await ask({ cookie, questions: [] })).to.include({ outcome: Rcode.NOERROR, cookie });
    expect(await ask({ cookie, questions: [], client: '127.0.0.2' })).to.include({
      outcome: Rcode.BADCOOKIE,
    });
  });

  it('is truncated before it loses the cookie', async () => {
    const query = { cookie: CLIENT_COOKIE, questions: [{ name: 'text.example', type: 'TXT' }] };
    const { length, cookie } = await ask(query);
    expect(await ask({ ...query, size: length })).to.include({ outcome: 'answer', cookie });
    expect(await ask({ ...query, size: length - 1 })).to.include({ outcome: 'TC', cookie });
  });

  it('gets none as a stranger, or when cookies are off', async () => {
    expect(await ask({ cookie: CLIENT_COOKIE, allowed: false })).to.include({ cookie: undefined });
    await start({ cookies: false });
    expect(await ask({ cookie: 'short' })).to.include({ outcome: 'answer', cookie: undefined });
  });
});

describe('the rate limit', () => {
  beforeEach(async () => {
    await start({ 'rate-limit': 10 });
    await ask({ client: '192.0.2.99' });
  });

  async function burst(count, query) {
    const tally = {};
    for (let sent = 0; sent < count; sent++) {
      const { outcome } = read(await send(query));
      tally[outcome] = (tally[outcome] ?? 0) + 1;
    }
    return tally;
  }

  it("lets a second's worth through at once, and then its rate", async () => {
    expect(await burst(30)).to.eql({ answer: 10, TC: 20 });
    await rig.clock.advance(0.5);
    expect(await burst(30)).to.eql({ answer: 5, TC: 25 });
    expect(rig.logs.filter(({ event }) => event === 'client-limited')).to.have.length(1);
  });

  it('lets a client whose address is forged come back by TCP', async () => {
    await burst(100);
    expect(await burst(15, { channel: 'tcp' })).to.eql({ answer: 10, [Rcode.REFUSED]: 5 });
  });

  it('lets it come back with the cookie of the truncated reply', async () => {
    expect(await burst(100, { cookie: 'x'.repeat(24) })).to.eql({ answer: 10, TC: 90 });
    const { outcome, cookie } = await ask({ cookie: CLIENT_COOKIE });
    expect(outcome).to.equal('TC');
    expect(await burst(15, { cookie })).to.eql({ answer: 10, silence: 5 });
  });

  for (const [first, second, shared] of [
    ['192.0.2.1', '192.0.2.2', false],
    ['2001:db8:0:1::1', '2001:db8:0:1:ffff::2', true],
    ['2001:db8:0:1::1', '2001:db8:0:2::1', false],
    ['32.1.13.184', '2001:db8::1', false],
  ]) {
    it(`counts ${first} and ${second} ${shared ? 'together' : 'apart'}`, async () => {
      await burst(10, { client: first });
      expect(await ask({ client: second })).to.include({ outcome: shared ? 'TC' : 'answer' });
    });
  }

  it('neither charges a newcomer for a crowd nor forgets a heavy sender in it', () => {
    const limit = new RateLimit(10);
    while (limit.admits('\xff\0\0\0', false, 100));
    let admitted = 0;
    for (let source = 0; source < 200_000; source++)
      admitted += Number(limit.admits(uint32(source), false, 100));
    expect([admitted, limit.admits('\xff\0\0\0', false, 100)]).to.eql([200_000, false]);
  });
});

describe("the server's name", () => {
  const chaos = async (name, how) =>
    packet.decode(await send({ questions: [{ name, type: 'TXT', class: 'CH' }], ...how }));

  it('is in the NSID of those who ask for it', async () => {
    await start({ id: 'ams-1' });
    for (const nsid of [true, true, false]) {
      expect(await ask({ nsid })).to.include({ outcome: 'answer', nsid: nsid ? 'ams-1' : undefined });
    }
  });

  for (const name of ['id.server', 'HostName.Bind']) {
    it(`is the TXT of ${name} in class CH`, async () => {
      await start({ id: 'zürich' });
      const { rcode, answers } = await chaos(name);
      expect([rcode, answers.length, answers[0].class, String(answers[0].data)]).to.eql([
        'NOERROR',
        1,
        'CH',
        'zürich',
      ]);
    });
  }

  for (const [why, server, allowed] of [
    ['from strangers', { id: 'ams-1' }, false],
    ['when none is set', {}, true],
  ]) {
    it(`is kept ${why}`, async () => {
      await start(server);
      expect(await ask({ nsid: true, allowed })).to.include({ nsid: undefined });
      expect(await chaos('id.server', { allowed })).to.include({ rcode: 'REFUSED' });
    });
  }
});

describe('a refused client', () => {
  it('is named in the log, once in ten seconds', async () => {
    await start();
    for (const client of ['192.0.2.1', '192.0.2.2', '2001:db8::3']) {
      await send({ client, allowed: false });
      await rig.clock.advance(6);
    }
    const lines = rig.logs.filter(({ event }) => event === 'client-refused');
    expect(lines.map(({ message }) => message.split(' ')[0])).to.eql(['192.0.2.1', '2001:db8::3']);
  });
});
