import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import {
  at,
  atEnd,
  cleanUp,
  countHandles,
  credentials,
  settle,
  start,
  streamClient,
  until,
} from '../listener-rig.js';

const TYPE = { 'content-type': 'application/dns-message' };
const get = (query) => ({ path: `/dns-query?dns=${Buffer.from(query).toString('base64url')}` });
const post = (body, headers: object = TYPE) => ({ method: 'POST', body, headers });

function http1Client({ protocol, host, port }) {
  const { Agent, request } = protocol === 'https' ? https : http;
  const agent = new Agent({ keepAlive: true, ca: credentials.cert });
  atEnd(() => agent.destroy());
  return async ({ method = 'GET', path = '/dns-query', headers = {}, body = '' }) => {
    const outgoing = request({ host, port, agent, method, path, headers });
    if (body) outgoing.write(body);
    const [response] = await once(outgoing.end(), 'response');
    return { status: response.statusCode, headers: response.headers, body: await text(response) };
  };
}

function openSession({ protocol, host, port }) {
  const session = http2.connect(`${protocol}://${host}:${port}`, { ca: credentials.cert });
  atEnd(() => session.destroy());
  return session.on('error', () => session.destroy());
}

function http2Client(address, session = openSession(address)) {
  return async ({ method = 'GET', path = '/dns-query', headers = {}, body = '' }) => {
    const stream = session.request({ ':method': method, ':path': path, ...headers }, { endStream: !body });
    if (body) stream.end(body);
    const [received] = await once(stream, 'response');
    let reply = '';
    await once(
      stream.on('data', (chunk) => (reply += chunk)),
      'end',
    );
    return { status: received[':status'], headers: received, body: reply };
  };
}

for (const protocol of ['https', 'http']) {
  for (const [version, connect] of Object.entries({ 'HTTP/1.1': http1Client, 'HTTP/2': http2Client })) {
    describe(`${protocol}:// with ${version}`, () => {
      let server, request;
      beforeEach(async () => {
        server = await start({ listen: [at(protocol)] });
        request = connect(server.address);
      });
      afterEach(cleanUp);

      it('answers GET and POST', async () => {
        for (const form of [get, post]) {
          const response = await request(form('hello???'));
          expect(response).to.include({ status: 200, body: 'HELLO???' });
          expect(response.headers).to.include(TYPE);
        }
        expect(server.responder.sender).to.include({ protocol, address: '127.0.0.1' });
      });

      it('waits for a late reply', async () => {
        const response = request(post('late'));
        await until(() => server.responder.asked === 1);
        await server.clock.advance(15);
        server.responder.releaseAll();
        expect(await response).to.include({ status: 200, body: 'LATE' });
      });

      it('lets caches keep a reply for its smallest TTL', async () => {
        expect((await request(post('ttl 60'))).headers['cache-control']).to.equal('max-age=60');
      });

      it('keeps a reply from shared caches where another client could get another', async () => {
        await server.update({ answersDifferByClient: true });
        expect((await request(get('ttl 60'))).headers['cache-control']).to.equal('private, max-age=60');
      });

      it('refuses strangers', async () => {
        await server.update({ allow: [] });
        expect(await request(get('hello'))).to.include({ body: 'REFUSED' });
      });

      const mistakes = [
        ['another path', { path: '/' }, 404],
        ['another method', { method: 'DELETE' }, 405],
        ['HEAD', { method: 'HEAD' }, 405],
        ['another media type', post('hello', { 'content-type': 'text/plain' }), 415],
        ['no dns parameter', {}, 400],
        ['base64 that is not base64url', { path: '/dns-query?dns=ab+/' }, 400],
        ['a body that is no query', post('silence'), 400],
        ['a declared size over 65,535', post('x'.repeat(65536), { ...TYPE, 'content-length': 65536 }), 413],
        ['a streamed size over 65,535', post('x'.repeat(65536)), 413],
      ];
      for (const [what, mistake, status] of mistakes) {
        it(`gives ${status} for ${what}, and goes on serving`, async () => {
          expect(await request(mistake)).to.include({ status });
          expect(await request(get('hello'))).to.include({ body: 'HELLO' });
        });
      }
    });
  }

  describe(`the limits of ${protocol}://`, () => {
    let address, responder, clock, session;
    beforeEach(async () => {
      ({ address, responder, clock } = await start({ listen: [at(protocol)] }));
      session = openSession(address);
      await once(session, 'remoteSettings');
    });
    afterEach(cleanUp);

    const open = (headers) => session.request(headers).on('error', () => undefined);
    const openPost = () => open({ ':method': 'POST', ':path': '/dns-query', ...TYPE });

    it('counts queries whose streams were reset against the 100 at once', async () => {
      expect(session.remoteSettings.maxConcurrentStreams).to.equal(100);
      const streams = Array.from({ length: 100 }, () => open({ ':path': get('late').path }));
      await until(() => responder.asked === 100);
      for (const stream of streams) stream.close(http2.constants.NGHTTP2_CANCEL);
      await settle();
      const request = http2Client(address, session);
      expect(await request(get('hello'))).to.include({ status: 429 });
      responder.releaseAll();
      expect(await request(get('hello'))).to.include({ status: 200 });
    });

    it('hangs up on a client that keeps resetting streams', async () => {
      for (let count = 0; count < 300 && !session.destroyed; count++) {
        const stream = openPost();
        await new Promise(setImmediate);
        stream.destroy(new Error('reset'));
      }
      await until(() => session.destroyed);
    });

    it('holds only a few large unfinished bodies', async () => {
      const statuses = [];
      for (let count = 0; count < 5; count++) {
        const stream = openPost().on('response', (headers) => statuses.push(headers[':status']));
        stream.write(Buffer.alloc(60000));
      }
      await until(() => statuses.length > 0);
      expect(statuses).to.eql([429]);
    });

    it('closes connections that finish no request in 10 s', async () => {
      const mute = await streamClient(address);
      openPost().write('unfinished');
      await settle();
      await clock.advance(10);
      await mute.closed();
      await until(() => session.destroyed);
    });

    it('ends an idle connection with GOAWAY', async () => {
      await http2Client(address, session)(get('hello'));
      const goaway = once(session, 'goaway');
      await clock.advance(10);
      expect((await goaway).slice(0, 2)).to.eql([http2.constants.NGHTTP2_NO_ERROR, 1]);
    });

    it('stops answering a client that does not read, until it does', async () => {
      // Without a window, the server can send no body at all.
      await new Promise((done) => session.settings({ initialWindowSize: 0 }, done));
      const request = http2Client(address, session);
      const responses = Array.from({ length: 100 }, () => request(get('size 60000')));
      await until(() => responder.asked > 0);
      await settle();
      expect(responder.asked).to.be.below(5);
      session.settings({ initialWindowSize: 65535 });
      for (const { body } of await Promise.all(responses)) expect(body).to.have.length(60000);
    });

    it('times out a client that has queries waiting but does not read', async () => {
      await new Promise((done) => session.settings({ initialWindowSize: 0 }, done));
      for (let count = 0; count < 10; count++) open({ ':path': get('size 60000').path }).resume();
      await until(() => responder.asked > 0);
      await settle();
      const goaway = once(session, 'goaway');
      await clock.advance(10);
      await goaway;
      await settle();
      expect(responder.asked).to.be.below(5);
    });

    it('forgets a connection as soon as its client leaves', async () => {
      await settle();
      const withBothEnds = countHandles('TCPSocketWrap');
      session.close();
      await until(() => countHandles('TCPSocketWrap') <= withBothEnds - 2);
    });

    it('hangs up on a client that does not speak HTTP', async () => {
      const client = await streamClient(address);
      client.send('this is not HTTP');
      await client.closed();
    });
  });
}
