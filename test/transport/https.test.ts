import { expect } from 'chai';
import { execFile } from 'node:child_process';
import { constants, createSecureServer } from 'node:http2';
import { createServer } from 'node:https';
import { createServer as createTcpServer, connect } from 'node:net';
import { promisify } from 'node:util';
import { RrType } from '../../src/wire/codes.js';
import { parseName } from '../../src/wire/name-text.js';
import { ROOT } from '../../src/wire/name.js';
import { uint32 } from '../../src/wire/octets.js';
import { makeRRset } from '../../src/wire/rrset.js';
import {
  asksFor,
  cleanUp,
  client,
  credentials,
  expectAnswers,
  expectFailure,
  listen,
  replyTo,
  until,
} from '../support/transport-rig.js';

const DNS_MESSAGE = { 'content-type': 'application/dns-message' };
const answer = (query, response, headers = {}) =>
  response.writeHead(200, { ...DNS_MESSAGE, ...headers }).end(replyTo(query));

async function serve(version, onQuery = answer, settings = {}) {
  const seen = [];
  const secured = new Map();
  const accept = (request, response) => {
    const chunks = [];
    request.on('data', (chunk) => chunks.push(chunk));
    request.on('end', () => {
      const query = Buffer.concat(chunks);
      if (query.length === 0) return;
      seen.push({ request, query, servername: request.socket.servername });
      onQuery(query, response);
    });
  };
  const start = (port, address = '127.0.0.1') =>
    listen(
      (version === '2'
        ? createSecureServer({ ...credentials, settings }, accept)
        : createServer(credentials, accept)
      ).on('secureConnection', (socket) => secured.set(socket.remotePort, socket)),
      port,
      address,
    );
  const server = await start(0);
  const upstream = `https://dns.test:${server.port}/q?x#127.0.0.1`;
  return { ...server, ...client(upstream), upstream, seen, secured, start };
}

for (const version of ['2', '1.1']) {
  describe(`asking over HTTP/${version}`, () => {
    afterEach(cleanUp);

    it('posts a padded query with ID 0 to the named host', async () => {
      const { ask, seen, port } = await serve(version);
      await expectAnswers(ask, 1);
      const [{ request, query, servername }] = seen;
      expect(request).to.include({ method: 'POST', url: '/q?x' });
      expect(request.httpVersion).to.contain(version);
      expect(request.headers).to.include(DNS_MESSAGE);
      expect(request.authority ?? request.headers.host).to.equal(`dns.test:${port}`);
      expect(servername).to.equal('dns.test');
      expect([query.readUInt16BE(0), query.length]).to.eql([0, 128]);
    });

    const [together, connections] = version === '2' ? [100, 1] : [8, 8];
    it(`has ${together} queries in flight on ${connections} connections`, async () => {
      const held = [];
      const { ask, sockets } = await serve(version, (query, response) => {
        if (held.unshift(() => answer(query, response)) === together) for (const release of held) release();
      });
      await expectAnswers(ask, together);
      expect(sockets).to.have.length(connections);
    });

    it('carries a burst on a bounded number of connections', async () => {
      const { ask, sockets } = await serve(version);
      await expectAnswers(ask, 500);
      expect(sockets.length).to.be.at.most(version === '2' ? 4 : 16);
    });

    const html = { 'content-type': 'text/html' };
    const failures = [
      { why: 'status 429', status: 429, want: /^HTTP 429$/ },
      { why: 'status 503', status: 503, want: /^HTTP 503$/ },
      { why: 'endless redirects', status: 302, headers: { location: '/' }, want: /too many redirects/ },
      ...['https://other.test/', '//dns.test:1/', 'http://dns.test/', 'https://[', ''].map((location) => ({
        why: `a redirect to "${location}"`,
        status: 307,
        headers: { location },
        want: /not on the same origin/,
      })),
      { why: 'HTML', headers: html, body: () => '<html>', want: /text\/html/ },
      { why: 'an oversized body', body: () => Buffer.alloc(300_000), want: /over 65535/ },
      { why: 'an empty body', body: () => '', want: /not a DNS response/ },
      {
        why: 'another question',
        body: (query) => replyTo(query, { question: { name: ROOT, type: 1 } }),
        want: /not a DNS response/,
      },
      { why: 'a malformed message', body: (query) => replyTo(query).subarray(0, -1), want: /malformed/ },
    ];
    for (const { why, status = 200, headers = DNS_MESSAGE, body = replyTo, want } of failures) {
      it(`fails on ${why}, and goes on`, async () => {
        const { ask } = await serve(version, (query, response) =>
          asksFor(query, 'bad.test.')
            ? response.writeHead(status, headers).end(body(query))
            : answer(query, response),
        );
        await expectFailure(ask('bad.test.'), 'protocol', want);
        await expectAnswers(ask, 2);
      });
    }

    for (const status of [301, 302, 307, 308]) {
      it(`follows status ${status} on the same origin`, async () => {
        const { ask, seen, port } = await serve(version, (query, response) => {
          const location = { '/q?x': `https://dns.test:${port}/a/b`, '/a/b': 'c?d' }[response.req.url];
          return location ? response.writeHead(status, { location }).end() : answer(query, response);
        });
        await expectAnswers(ask, 1);
        expect(seen.map(({ request }) => request.url)).to.eql(['/q?x', '/a/b', '/a/c?d']);
      });
    }

    it('loses nothing to a server that hangs up on every second query without a word', async () => {
      const used = new Set();
      const { ask, secured } = await serve(version, (query, response) => {
        const { remotePort } = response.req.socket;
        if (!used.has(remotePort)) answer(query, response);
        else setImmediate(() => secured.get(remotePort).end());
        used.add(remotePort);
      });
      await expectAnswers(ask, 12);
    });

    for (const status of [308, 502]) {
      it(`takes a hang-up after status ${status} for an orderly close`, async () => {
        const [used, turnedAway] = [new Set(), new Set()];
        const { ask, secured } = await serve(version, (query, response) => {
          const { remotePort } = response.req.socket;
          if (used.has(remotePort)) return void setImmediate(() => secured.get(remotePort).end());
          used.add(remotePort);
          if (turnedAway.has(query.toString('hex'))) return answer(query, response);
          turnedAway.add(query.toString('hex'));
          response.writeHead(status, { location: '/new' }).end();
        });
        await expectAnswers(ask, 6);
      });
    }

    it('asks again after a lone 502', async () => {
      const { ask, seen, sockets } = await serve(version, (query, response) =>
        seen.length === 1 ? response.writeHead(502).end() : answer(query, response),
      );
      await expectAnswers(ask, 1);
      expect([seen.length, sockets.length]).to.eql([2, 1]);
    });

    for (const headers of [{}, { 'retry-after': '60' }]) {
      it(`moves to the next address after a 503 with ${JSON.stringify(headers)}`, async () => {
        const { port, start, sockets } = await serve(version, (query, response) =>
          response.req.socket.localAddress === '127.0.0.1'
            ? response.writeHead(503, headers).end()
            : answer(query, response),
        );
        await start(port, '127.0.0.2');
        const { ask } = client(`https://dns.test:${port}`, {
          bootstrap: async () => ['127.0.0.1', '127.0.0.2'],
        });
        await expectAnswers(ask, 1);
        await expectAnswers(ask, 20);
        expect(sockets).to.have.length(1);
      });
    }

    it('moves to the next address after a hang-up without a response', async () => {
      const { port, start, secured } = await serve(version, (query, response) => {
        const { localAddress, remotePort } = response.req.socket;
        if (localAddress === '127.0.0.1') setImmediate(() => secured.get(remotePort).end());
        else answer(query, response);
      });
      await start(port, '127.0.0.2');
      const { ask } = client(`https://dns.test:${port}`, {
        bootstrap: async () => ['127.0.0.1', '127.0.0.2'],
      });
      await expectAnswers(ask, 5);
    });

    /** A host with several addresses, of which all but the last answer 503. */
    async function failingHost(addresses, headers = {}) {
      const server = await serve(version, (query, response) =>
        response.req.socket.localAddress === addresses.at(-1)
          ? answer(query, response)
          : response.writeHead(503, headers).end(),
      );
      for (const address of addresses.slice(1)) await server.start(server.port, address);
      return {
        ...server,
        ...client(`https://dns.test:${server.port}`, { bootstrap: async () => addresses }),
      };
    }

    it('is not led back to an address that answers 503 by a dial that was under way', async () => {
      const { ask } = await failingHost(['127.0.0.1', '127.0.0.2']);
      await expectAnswers(ask, version === '2' ? 300 : 30);
    });

    it('does not wait for Retry-After while an address is untried', async () => {
      const { ask } = await failingHost(['127.0.0.1', '127.0.0.2', '127.0.0.3'], { 'retry-after': '60' });
      await expectFailure(ask('a.test.'), 'protocol', /HTTP 503/);
      await expectAnswers(ask, 1);
    });

    it('waits for Retry-After when the other address is dead', async () => {
      const { port, seen } = await failingHost(['127.0.0.1', '127.0.0.2'], { 'retry-after': '60' });
      const { ask } = client(`https://dns.test:${port}`, {
        bootstrap: async () => ['127.0.0.1', '127.0.0.3'],
      });
      for (let count = 0; count < 3; count++) await expectFailure(ask('a.test.'), 'protocol', /HTTP 503/);
      expect(seen).to.have.length(2);
    });

    it('gives a distant address time to connect when the near one answers 503', async () => {
      const { port, sockets } = await failingHost(['127.0.0.1', '127.0.0.2']);
      const distant = await listen(createTcpServer(), port, '127.0.0.3');
      const bootstrap = async () => ['127.0.0.1', '127.0.0.3'];
      const { ask, clock } = client(`https://dns.test:${port}`, { bootstrap });
      const answered = expectAnswers(ask, 1);
      await until(() => distant.sockets.length);
      clock.advance(0.4);
      const [near] = distant.sockets;
      near.pipe(connect(port, '127.0.0.2').on('error', () => undefined)).pipe(near);
      await answered;
      expect(sockets).to.have.length(1);
    });

    const waits = [
      [429, { 'retry-after': '30' }, 30],
      [503, { 'retry-after': 'Fri, 01 Jan 2027 00:00:30 GMT', date: 'Fri, 01 Jan 2027 00:00:00 GMT' }, 30],
      [429, { 'retry-after': '86400' }, 300],
    ];
    for (const [status, headers, seconds] of waits) {
      it(`sends nothing for ${seconds} s after ${status} with Retry-After: ${headers['retry-after']}`, async () => {
        const { ask, seen, clock } = await serve(version, (query, response) =>
          seen.length === 1 ? response.writeHead(status, headers).end() : answer(query, response),
        );
        await expectFailure(ask('a.test.'), 'protocol', RegExp(`HTTP ${status}`));
        clock.advance(seconds - 2);
        await expectFailure(ask('a.test.'), 'protocol', RegExp(`HTTP ${status}`));
        const patient = ask('a.test.', { timeout: 3 });
        clock.advance(2);
        expect([(await patient).answer.length, seen.length]).to.eql([1, 2]);
      });
    }

    it('does not hold a query for a second send that Retry-After rules out', async () => {
      const held = [];
      const { ask } = await serve(version, (_query, response) => held.push(response));
      const failures = ['a.test.', 'b.test.'].map((name) => expectFailure(ask(name), 'protocol', /HTTP/));
      await until(() => held.length === 2);
      held[0].writeHead(429, { 'retry-after': '30' }).end();
      await Promise.race(failures);
      held[1].writeHead(502).end();
      await Promise.all(failures);
    });

    for (const [age, ttls] of Object.entries({
      250: [50, 30],
      999: [0, 0],
      '-5': [300, 3600],
      x: [300, 3600],
    })) {
      it(`with Age: ${age}, an answer and a denial last ${ttls.join(' and ')} s`, async () => {
        const authority = [makeRRset(ROOT, RrType.SOA, 3600, ['\0'.repeat(18) + uint32(280)])];
        const { ask } = await serve(version, (query, response) =>
          response.writeHead(200, { ...DNS_MESSAGE, age }).end(replyTo(query, { authority })),
        );
        const reply = await ask('a.test.');
        expect([reply.answer[0].ttl, reply.authority[0].ttl]).to.eql(ttls);
      });
    }

    it('destroys a silent connection and dials again', async () => {
      const { ask, seen, sockets, clock } = await serve(
        version,
        (query, response) => seen.length === 2 || answer(query, response),
      );
      await expectAnswers(ask, 1);
      const unanswered = ask('a.test.');
      await until(() => seen.length === 2);
      clock.advance(1);
      await expectFailure(unanswered, 'timeout', /no reply/);
      await expectAnswers(ask, 1);
      expect(sockets).to.have.length(2);
      await until(() => sockets[0].destroyed);
    });

    it('recovers when the server is restarted', async () => {
      const { ask, stop, start, port } = await serve(version);
      await expectAnswers(ask, 1);
      await stop();
      await expectFailure(ask('a.test.'), 'unreachable', /refused/);
      await start(port);
      await expectAnswers(ask, 5);
    });

    it('keeps no process alive, even with an exchange under way', async () => {
      const { upstream } = await serve(
        version,
        (query, response) => asksFor(query, 'slow.test.') || answer(query, response),
      );
      const script = `
        import { client } from '${new URL('../support/transport-rig.ts', import.meta.url)}';
        const { ask } = client('${upstream}', { ca: process.env.CA });
        const alive = setInterval(() => {}, 1000);
        console.log((await ask('a.test.')).answer.length, (await ask('b.test.')).answer.length);
        ask('slow.test.');
        clearInterval(alive);`;
      const { stdout } = await promisify(execFile)(
        process.execPath,
        ['--import=tsx', '--input-type=module', '-e', script],
        {
          env: { ...process.env, CA: credentials.cert, FORCE_COLOR: '0' },
          timeout: 15_000,
        },
      );
      expect(stdout).to.equal('1 1\n');
    });
  });
}

describe('asking an HTTP server that sheds connections or streams', () => {
  afterEach(cleanUp);

  const events = {
    'GOAWAY with an error': (stream) => stream.session.goaway(constants.NGHTTP2_ENHANCE_YOUR_CALM),
    'a refused stream': (stream) => stream.close(constants.NGHTTP2_REFUSED_STREAM),
    'a cancelled stream': (stream) => stream.close(constants.NGHTTP2_CANCEL),
    'a stream closed without a response': (stream) => stream.close(),
  };
  for (const [what, shed] of Object.entries(events)) {
    it(`resends on a new connection after ${what}`, async () => {
      const { ask, seen, sockets } = await serve('2', (query, response) =>
        seen.length === 5 ? shed(response.stream) : answer(query, response),
      );
      await expectAnswers(ask, 20);
      expect(sockets).to.have.length(2);
    });

    it(`leaves an address that always gives ${what}`, async () => {
      const { port, start } = await serve('2', (query, response) =>
        response.req.socket.localAddress === '127.0.0.1' ? shed(response.stream) : answer(query, response),
      );
      await start(port, '127.0.0.2');
      const { ask } = client(`https://dns.test:${port}`, {
        bootstrap: async () => ['127.0.0.1', '127.0.0.2'],
      });
      await expectAnswers(ask, 1);
    });

    it(`gives up when it always gets ${what}`, async () => {
      const { ask, sockets } = await serve('2', (_query, response) => shed(response.stream));
      expect(await ask('a.test.').catch(({ kind }) => kind)).to.be.oneOf(['protocol', 'unreachable']);
      expect(sockets).to.have.length(2);
    });
  }

  it('lets a server finish its streams after GOAWAY, and sends the rest again however often', async () => {
    const { ask, seen } = await serve('2', async (query, response) => {
      const { session, id } = response.stream;
      if (id > 9) return;
      if (id === 9) session.goaway(constants.NGHTTP2_NO_ERROR, id);
      await new Promise(setImmediate);
      answer(query, response);
    });
    await expectAnswers(ask, 40);
    expect(seen.length).to.be.at.least(40);
  });

  it('takes no body that is cut short by a reset without an error', async () => {
    const { ask, seen } = await serve('2', (query, response) => {
      if (seen.length > 1) return answer(query, response);
      const reply = replyTo(query);
      response.writeHead(200, { ...DNS_MESSAGE, 'content-length': reply.length });
      response.write(reply.subarray(0, -16), () => setImmediate(() => response.stream.destroy()));
    });
    await expectAnswers(ask, 1);
  });

  for (const version of ['2', '1.1']) {
    it(`takes no shorter RRset from a body of no stated length that breaks off, over HTTP/${version}`, async () => {
      const { ask, seen } = await serve(version, (query, response) => {
        const rrset = makeRRset(parseName('a.test.'), RrType.A, 300, ['\0\0\0\x01', '\0\0\0\x02']);
        const whole = replyTo(query, { answer: [rrset] });
        const body = seen.length > 1 ? whole : whole.subarray(0, -16);
        if (version === '2') {
          response
            .writeHead(200, DNS_MESSAGE)
            .write(body, () => setImmediate(() => response.stream.destroy()));
        } else {
          response.socket.write(
            'HTTP/1.1 200 OK\r\ncontent-type: application/dns-message\r\nconnection: close\r\n\r\n',
          );
          response.socket.end(body);
        }
      });
      expect((await ask('a.test.')).answer[0].rdata).to.have.length(2);
    });
  }

  it('stays within a low stream limit', async () => {
    const { ask, sockets } = await serve('2', answer, { maxConcurrentStreams: 2 });
    await expectAnswers(ask, 50);
    expect(sockets).to.have.length(1);
  });

  it('keeps a connection that answers all but one stream', async () => {
    const { ask, sockets, clock } = await serve(
      '2',
      (query, response) => asksFor(query, 'slow.test.') || answer(query, response),
    );
    const slow = ask('slow.test.');
    await expectAnswers(ask, 1);
    clock.advance(1);
    await expectFailure(slow, 'timeout', /no reply/);
    await expectAnswers(ask, 3);
    expect(sockets).to.have.length(1);
  });

  it('leaves all idle connections when one has gone silent', async () => {
    const held = [];
    const { ask, seen, sockets, clock } = await serve('1.1', (query, response) => {
      if (sockets.length > 3) answer(query, response);
      else if (held.push(() => answer(query, response)) === 3) for (const release of held) release();
    });
    await expectAnswers(ask, 3);
    const unanswered = ask('a.test.');
    await until(() => seen.length === 4);
    clock.advance(1);
    await expectFailure(unanswered, 'timeout', /no reply/);
    await expectAnswers(ask, 1);
    expect(sockets).to.have.length(4);
  });

  it('loses nothing to a server that closes after each response', async () => {
    const { ask } = await serve('1.1', (query, response) => answer(query, response, { connection: 'close' }));
    await expectAnswers(ask, 10);
  });
});
