import { expect } from 'chai';
import packet from 'dns-packet';
import { seededRandom } from '../../src/lab/index.js';
import { EdnsFlag, EdnsOption, Flag } from '../../src/wire/codes.js';
import { Ede } from '../../src/wire/extended-error.js';
import { lines, times, WWW } from '../support/tampering.js';
import { makeRig, queryFor, readReply } from '../support/rig.js';

const TEXT = `${WWW}
to CNAME www
*.wild A 192.0.2.2
${lines(8, (at) => `mail MX ${at} mx${at}.a-rather-long-label`)}
${lines(6, (at) => `medium TXT ${at}${'x'.repeat(100)}`)}
${lines(20, (at) => `large TXT ${at}${'x'.repeat(100)}`)}`;

const opt = (fields = {}) => ({ type: 'OPT', name: '.', udpPayloadSize: 1232, ...fields });
const question = (name = 'www.example', type = 'A', more = {}) => ({ name, type, ...more });
const query = (fields = {}) =>
  packet.encode({ id: 0xbeef, flags: Flag.RD, questions: [question()], additionals: [opt()], ...fields });
const header = (questions) => Buffer.from([0xbe, 0xef, 1, 0, 0, questions, 0, 0, 0, 0, 0, 0]);
const raw = (name) => Buffer.concat([header(1), Buffer.from(`${name}\0\x01\0\x01`, 'latin1')]);

describe('the responder', () => {
  let rig;
  beforeEach(() => (rig = makeRig([{ origin: 'example.', text: TEXT }])));
  const exchange = (bytes, how) => rig.clock.run(rig.exchange(bytes, { channel: 'udp', ...how }));
  /** The same query fetched, and twice from the cache: each takes another path to its bytes. */
  const coldAndWarm = async (bytes, how) => [
    await exchange(bytes, how),
    await exchange(bytes, how),
    await exchange(bytes, how),
  ];

  for (const [why, bytes] of [
    ['an empty packet', Buffer.alloc(0)],
    ['less than a header', query().subarray(0, 11)],
    ['a response', query({ type: 'response' })],
  ]) {
    it(`is silent to ${why}`, async () => {
      expect(await exchange(bytes)).to.equal(undefined);
      expect(await exchange(bytes, { allowed: false })).to.equal(undefined);
    });
  }

  for (const [why, bytes, rcode, ede] of [
    ['no question', header(0), 'FORMERR'],
    ['a missing question', header(1), 'FORMERR'],
    ['two questions', query({ questions: [question(), question()] }), 'FORMERR'],
    ['half a question', query().subarray(0, 26), 'FORMERR'],
    ['half an OPT record', query().subarray(0, -1), 'FORMERR'],
    ['a pointer loop', raw('\xc0\x0c'), 'FORMERR'],
    ['a pointer into the header', raw('\x03www\xc0\x0a'), 'FORMERR'],
    ['a label of 64 bytes', raw(`\x40${'a'.repeat(64)}\0`), 'FORMERR'],
    ['a name of 257 bytes', raw(`${'\x01a'.repeat(128)}\0`), 'FORMERR'],
    ['two OPT records', query({ additionals: [opt(), opt()] }), 'FORMERR'],
    ['an OPT record among the answers', query({ answers: [opt()], additionals: [] }), 'FORMERR'],
    [
      'hundreds of options',
      query({ additionals: [opt({ options: times(200, () => ({ code: 65001, data: Buffer.alloc(0) })) })] }),
      'FORMERR',
    ],
    [
      'type NXNAME',
      query({ questions: [question('www.example', 'UNKNOWN_128')] }),
      'FORMERR',
      Ede.InvalidQueryType,
    ],
    ['type OPT', query({ questions: [question('www.example', 'OPT')] }), 'FORMERR', Ede.InvalidQueryType],
    ['NOTIFY', query({ flags: 4 << 11 }), 'NOTIMP', Ede.NotSupported],
    ['UPDATE', query({ flags: 5 << 11 }), 'NOTIMP', Ede.NotSupported],
    ['EDNS version 1', query({ additionals: [opt({ ednsVersion: 1 })] }), 'BADVERS'],
    ['AXFR', query({ questions: [question('example', 'AXFR')] }), 'REFUSED', Ede.NotSupported],
    ['IXFR', query({ questions: [question('example', 'IXFR')] }), 'REFUSED', Ede.NotSupported],
    ['a miss with RD clear', query({ flags: 0 }), 'REFUSED', Ede.NotAuthoritative],
  ]) {
    it(`answers ${why} with ${rcode}, and asks nobody`, async () => {
      const bytesBack = await exchange(bytes);
      expect(readReply(bytesBack)).to.deep.include({ rcode, ede, data: [] });
      expect(packet.decode(bytesBack)).to.include({ id: 0xbeef, type: 'response' });
      expect(bytesBack.readUInt16BE(2) & Flag.OPCODE).to.equal(bytes.readUInt16BE(2) & Flag.OPCODE);
      expect(rig.lab.network.count).to.equal(0);
    });
  }

  for (const [why, bytes] of [
    ['bytes after its end', Buffer.concat([query(), Buffer.from('junk')])],
    ['no EDNS, in a buffer of zeros', Buffer.concat([query({ additionals: [] })], 512)],
    ['class ANY', query({ questions: [question('www.example', 'A', { class: 'ANY' })] })],
  ]) {
    it(`answers a query with ${why}`, async () => {
      for (const reply of await coldAndWarm(bytes)) {
        expect(packet.decode(reply).answers[0].data).to.equal('192.0.2.1');
        expect(packet.decode.bytes).to.equal(reply.length);
      }
    });
  }

  it("fetches the root's servers though RD is clear", async () => {
    const reply = packet.decode(await exchange(queryFor('.', 'NS', { rd: false })));
    expect([reply.rcode, reply.flag_rd, reply.answers[0].type]).to.eql(['NOERROR', false, 'NS']);
  });

  for (const [delivery, channel, want] of [
    ['drop', 'udp', undefined],
    ['drop', 'tcp', undefined],
    ['tcp-only', 'udp', [true, 0]],
    ['tcp-only', 'tcp', [false, 1]],
  ]) {
    it(`honours an answer's wish for ${delivery} over ${channel}`, async () => {
      rig.service.answer = async (...args) => ({ ...(await rig.resolver.answer(...args)), delivery });
      const bytes = await exchange(query(), { channel });
      const reply = bytes && packet.decode(bytes);
      expect(reply && [reply.flag_tc, reply.answers.length]).to.eql(want);
    });
  }

  it('shows its observer each query and reply, late, at once or turned away', async () => {
    const seen = [];
    rig.responder.observer = (done) =>
      seen.push([
        done.client.address,
        done.rcode,
        done.answer?.source,
        ...[done.queryBytes(), done.replyBytes()].map((bytes) => Buffer.from(bytes)),
      ]);
    const [cold, warm] = [await exchange(query()), await exchange(query(), { client: '127.0.0.2' })];
    const refusal = await exchange(query(), { allowed: false });
    expect(seen).to.eql([
      ['\x7f\0\0\x01', 0, 'upstream', query(), cold],
      ['\x7f\0\0\x02', 0, 'cache', query(), warm],
      ['\x7f\0\0\x01', 5, undefined, query(), refusal],
    ]);
  });

  it('tells the listener the smallest TTL of a reply', async () => {
    rig = makeRig([{ origin: 'example.', text: 'to 300 CNAME www\nwww 60 A 192.0.2.1' }]);
    for (const [name, type, want] of [
      ['to.example', 'CNAME', 300],
      ['to.example', 'A', 60],
      ['to.example', 'AXFR', 0],
    ]) {
      let told;
      await exchange(queryFor(name, type), { onTtl: (ttl) => (told = ttl) });
      expect(told).to.equal(want);
    }
  });

  it('refuses other classes', async () => {
    const reply = packet.decode(
      await exchange(query({ questions: [question('version.bind', 'TXT', { class: 'CH' })] })),
    );
    expect([reply.rcode, reply.questions[0].class]).to.deep.equal(['REFUSED', 'CH']);
  });

  it('refuses a stranger even what is cached, in hardly more bytes than it sent', async () => {
    await exchange(query());
    const reply = await exchange(query(), { allowed: false });
    expect(readReply(reply)).to.deep.include({ rcode: 'REFUSED', ede: Ede.Prohibited, data: [] });
    expect(reply.length).to.be.at.most(query().length + 6);
  });

  it('answers from the cache when RD is clear', async () => {
    await exchange(query());
    const reply = packet.decode(await exchange(query({ flags: 0 })));
    expect(reply).to.include({ rcode: 'NOERROR', flag_rd: false, flag_ra: true });
    expect(reply.answers[0].data).to.equal('192.0.2.1');
  });

  it('echoes RD and CD, and no other flag', async () => {
    for (const reply of await coldAndWarm(query({ flags: Flag.RD | Flag.CD | Flag.AA | Flag.TC | 0x4f })))
      expect(reply.readUInt16BE(2)).to.equal(Flag.QR | Flag.RA | Flag.RD | Flag.CD);
  });

  for (const name of ['wWw.ExAmPlE', 'To.eXample', 'X.wiLD.examplE', 'NoPe.EXAMPLE']) {
    it(`echoes the letter case of ${name}`, async () => {
      for (const bytes of await coldAndWarm(query({ questions: [question(name)] }))) {
        const { questions, answers } = packet.decode(bytes);
        expect(questions[0].name).to.equal(name);
        expect(answers[0]?.name ?? name).to.equal(name);
      }
    });
  }

  for (const [name, type] of [
    ['www.example'],
    ['to.example'],
    ['x.wild.example'],
    ['no.example'],
    ['mail.example', 'MX'],
    ['example', 'DNSKEY'],
    ['.', 'NS'],
  ]) {
    it(`gives dns-packet the same records for ${name} ${type ?? 'A'}, fetched or cached`, async () => {
      const [cold, ...warm] = (await coldAndWarm(queryFor(name, type))).map((bytes) => packet.decode(bytes));
      const records = ({ rcode, answers, authorities }) => ({ rcode, answers, authorities });
      expect([...cold.answers, ...cold.authorities].map((record) => record.type)).to.include('RRSIG');
      for (const reply of warm) expect(records(reply)).to.deep.equal(records(cold));
    });
  }

  it('compresses owners and the names in MX records', async () => {
    for (const bytes of await coldAndWarm(queryFor('mail.example', 'MX', { edns: false }))) {
      expect(packet.decode(bytes).answers).to.have.length(8);
      expect(bytes.toString('latin1').match(/example|a-rather-long-label/g)).to.have.length(2);
    }
  });

  for (const [name, flags, channel, limit, count] of [
    ['medium', { edns: false }, 'udp', 512, 0],
    ['medium', { udpSize: 100 }, 'udp', 512, 0],
    ['medium', { udpSize: 1232 }, 'udp', 1232, 6],
    ['large', { udpSize: 4096 }, 'udp', 1232, 0],
    ['large', { edns: false }, 'tcp', 65535, 20],
  ]) {
    it(`${count ? 'sends' : 'truncates'} a ${name} answer for ${JSON.stringify(flags)} over ${channel}`, async () => {
      const bytes = queryFor(`${name}.example`, 'TXT', { dnssecOk: false, ...flags });
      for (const bytesBack of await coldAndWarm(bytes, { channel })) {
        const reply = packet.decode(bytesBack);
        expect(bytesBack.length).to.be.at.most(limit);
        expect([reply.flag_tc, reply.answers.length]).to.deep.equal([count === 0, count]);
        expect(reply.additionals).to.have.length(flags.edns === false ? 0 : 1);
      }
    });
  }

  it('truncates exactly when the answer does not fit', async () => {
    const sized = (udpSize) => exchange(queryFor('medium.example', 'TXT', { udpSize }));
    const { length } = await sized(1232);
    expect(packet.decode(await sized(length)).flag_tc).to.equal(false);
    expect(packet.decode(await sized(length - 1)).flag_tc).to.equal(true);
  });

  it('offers 1232 bytes, echoes DO and CO, and drops unknown EDNS flags and options', async () => {
    const options = [{ code: 65001, data: Buffer.from('x') }];
    const { message } = readReply(
      await exchange(query({ additionals: [opt({ udpPayloadSize: 4096, flags: 0xffff, options })] })),
    );
    expect(message.edns).to.deep.equal({
      udpSize: 1232,
      version: 0,
      flags: EdnsFlag.DO | EdnsFlag.CO,
      options: [],
    });
  });

  it('shortens an extended error to fit', async () => {
    rig.lab.server('.').state = 'unreachable';
    const bytes = await exchange(queryFor(`${'a'.repeat(60)}.`.repeat(4), 'A', { udpSize: 512 }));
    expect(readReply(bytes)).to.include({ rcode: 'SERVFAIL', ede: Ede.NetworkError });
    expect(bytes.length).to.be.at.most(512);
  });

  for (const [channel, asks, isPadded] of [
    ['tls', true, true],
    ['tls', false, false],
    ['tcp', true, false],
    ['udp', true, false],
  ]) {
    it(`${isPadded ? 'pads to 468 bytes' : 'does not pad'} over ${channel} when ${asks ? 'asked' : 'not asked'}`, async () => {
      const options = asks ? [{ code: EdnsOption.PADDING, length: 8 }] : [];
      for (const bytes of await coldAndWarm(query({ additionals: [opt({ options })] }), { channel })) {
        expect(bytes.length === 468).to.equal(isPadded);
        expect(packet.decode(bytes).additionals[0].options).to.have.length(Number(isPadded));
      }
    });
  }

  it("pads only within the client's payload size", async () => {
    const lengthFor = async (udpPayloadSize, options = [{ code: EdnsOption.PADDING, length: 8 }]) => {
      const questions = [{ name: 'large.example', type: 'TXT' }];
      const asked = query({ questions, additionals: [opt({ options, udpPayloadSize })] });
      return (await coldAndWarm(asked, { channel: 'tls' }))[1].length;
    };
    const bare = await lengthFor(4096, []);
    expect((await lengthFor(65535)) % 468).to.equal(0);
    expect(await lengthFor(bare + 5)).to.equal(bare + 5);
    expect(await lengthFor(512)).to.equal(bare);
  });

  it('gives any damaged query a well-formed reply that fits, or silence', async () => {
    const random = seededRandom(Number(process.env.FUZZ_SEED ?? 1));
    const seeds = [
      query(),
      queryFor('large.example', 'TXT'),
      queryFor('x.wild.example', 'ANY'),
      queryFor('to.example', 'A', { edns: false }),
    ];
    const rcodes = new Set();
    for (let run = 0; run < Number(process.env.FUZZ_RUNS ?? 2000); run++) {
      let bytes = Buffer.from(seeds[random(seeds.length)]);
      for (let edits = 1 + random(3); edits > 0; edits--)
        bytes[random(bytes.length)] = [0, 1, 0xc0, random(256)][random(4)];
      if (random(8) === 0) bytes = bytes.subarray(0, random(bytes.length));
      const reply = await exchange(bytes);
      const why = bytes.toString('hex');
      expect(reply === undefined, why).to.equal(bytes.length < 12 || bytes[2] >= 0x80);
      if (!reply) continue;
      expect(reply.length, why).to.be.at.most(1232);
      const decoded = packet.decode(reply);
      expect([decoded.id, packet.decode.bytes], why).to.deep.equal([bytes.readUInt16BE(0), reply.length]);
      rcodes.add(decoded.rcode);
    }
    expect([...rcodes]).to.have.members(['NOERROR', 'NXDOMAIN', 'FORMERR', 'NOTIMP', 'REFUSED']);
    expect(rig.logs.filter(({ level }) => level === 'error')).to.deep.equal([]);
  });
});
