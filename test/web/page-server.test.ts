import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { text } from 'node:stream/consumers';
import { expect } from 'chai';
import { startWorld } from '../support/daemon-world.js';
import { cleanUp, until } from '../support/process.js';

const ROUTES = [
  'GET /api/status',
  'GET /api/overview',
  'GET /api/queries',
  'GET /api/zones',
  'GET /api/name?command=flush&name=a.example',
  'POST /api/command',
];

describe("the page's server", () => {
  let world, port, url, token;

  async function send(route, headers = {}, body = '{"command":"nta-list"}') {
    const [method, path] = route.split(' ');
    const all = Object.entries({ authorization: `Bearer ${token}`, ...headers }).filter(([, value]) => value);
    const sent = request({ host: '127.0.0.1', port, method, path, headers: Object.fromEntries(all) });
    const [response] = await once(sent.end(method === 'POST' ? body : undefined), 'response');
    return { status: response.statusCode, headers: response.headers, body: await text(response) };
  }
  const read = async (path) => JSON.parse((await send(`GET /api/${path}`)).body);

  before(async () => {
    world = await startWorld('server.workers = 2\nweb = { listen = 0, url = "https://dns.example/lacuna" }');
    [, port] = await world.server.logged(/the page at http:\/\/127\.0\.0\.1:(\d+)/);
    ({ url } = await world.ctl('web'));
    [, token] = url.split('#token=');
  });
  after(cleanUp);

  it('has its token in the URL of ctl web, and not in the log', () => {
    expect(url).to.match(/^https:\/\/dns\.example\/lacuna\/#token=[\w-]{32}$/);
    expect(world.server.log()).not.to.include(token);
  });

  for (const route of ROUTES) {
    it(`wants the token for ${route}`, async () => {
      const tries = ['', 'Bearer ', `Bearer ${token}x`, `Bearer ${token}`];
      const replies = await Promise.all(tries.map((authorization) => send(route, { authorization })));
      expect(replies.map(({ status }) => status)).to.eql([401, 401, 401, 200]);
    });
  }

  for (const [headers, status] of [
    [{ host: 'localhost:8080', origin: 'http://localhost:8080' }, 200],
    [{ host: 'dns.example', origin: 'https://dns.example' }, 200],
    [{ origin: 'https://dns.example' }, 200],
    [{ host: 'other.example' }, 403],
    [{ host: 'other.example', origin: 'http://other.example' }, 403],
    [{ host: '127.0.0.1.other.example' }, 403],
    [{ host: 'other.example@localhost' }, 403],
    [{ host: '192.0.2.1' }, 403],
    [{ origin: 'https://other.example' }, 403],
    [{ origin: 'http://127.0.0.1:1' }, 403],
    [{ host: 'dns.example', origin: 'http://dns.example' }, 403],
    [{ origin: 'null' }, 403],
  ]) {
    it(`gives ${status} for ${JSON.stringify(headers)}`, async () => {
      for (const route of ['GET /', 'POST /api/command'])
        expect((await send(route, headers)).status).to.equal(status);
    });
  }

  it('serves its own files without a token, under a strict policy, and no other', async () => {
    for (const path of ['/', '/main.js', '/style.css', '/icon.svg']) {
      const { status, headers } = await send(`GET ${path}`, { authorization: '' });
      expect(status).to.equal(200);
      expect(headers['content-security-policy'])
        .to.match(/^default-src 'none'; /)
        .and.not.match(/unsafe|\*|http/);
    }
    expect((await send('GET /../../package.json')).status).to.equal(404);
  });

  for (const [body, status, message] of [
    [
      '{"command":"explain","name":"bücher.example","type":"mx"}',
      200,
      '"name":"xn--bcher-kva.example.","type":"MX"',
    ],
    ['{"command":"explain","name":"https://www.example/a","type":"A"}', 200, '"name":"www.example."'],
    ['{"command":"explain","name":"10.0.0.1","type":"A"}', 200, '"1.0.0.10.in-addr.arpa.","type":"PTR"'],
    ['{"command":"explain","name":"10.0.0.1.","type":"A"}', 200, '"name":"10.0.0.1.","type":"A"'],
    ['{"command":"explain","name":"*.example","type":"A"}', 200, '"name":"*.example."'],
    ['{"command":"nta-add","name":"a.plain:443","lifetime":60}', 200, '"zone":"a.plain."'],
    ['{"command":"explain","name":"example","type":"nope"}', 400, 'is not a record type'],
    ['{"command":"flush","name":"a..b","subtree":false}', 400, 'a label is empty'],
    ['{"command":"nta-add","name":"broken","lifetime":9999999}', 400, 'a week or less'],
    ['{"command":"reload"}', 400, 'command: '],
    ['{', 400, 'JSON'],
    [' '.repeat(9000), 413, 'at most 8192 bytes'],
  ]) {
    it(`gives ${status} for the command ${body.slice(0, 60).trim()}`, async () => {
      const reply = await send('POST /api/command', {}, body);
      expect(reply.body).to.include(message);
      expect(reply.status).to.equal(status);
    });
  }

  it('shows the queries and ranges of all workers', async () => {
    await world.outcomes('nope.example.', 20);
    await until(async () => (await read('queries?search=nope')).length === 20);
    expect((await read('overview')).top.clients).to.eql([{ key: '127.0.0.1', count: 20 }]);
    expect((await read('zones?zone=example.')).chain.arcs.map(({ start }) => start)).to.include(
      'mail.example.',
    );
  });

  it('stops the start if its port is taken', async () => {
    writeFileSync(world.server.config, `${world.toml}web.listen = ${port}`);
    const { code, stderr } = await world.server.run('serve', '--listen', '127.0.0.1:0');
    expect(stderr).to.match(/already in use.*web\.listen/);
    expect(code).to.equal(1);
  });
});
