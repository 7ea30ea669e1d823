import { expect } from 'chai';
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import type { RequestListener } from 'node:http';
import { createServer } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import { DownloadError } from '../../src/download/body.js';
import { Copies } from '../../src/download/copies.js';
import { download, type DownloadOptions, type Validators } from '../../src/download/download.js';
import { makeCertificate } from '../support/certificate.js';
import { startWebServer, type WebServer } from '../support/web-server.js';

const TEXT = 'ads.example\ntracker.example\n';
const MIB = 2 ** 20;
const limits = { bytes: MIB, unpackedBytes: 2 * MIB, seconds: 15 };

async function failureOf(promise: Promise<unknown>): Promise<string> {
  const error = await promise.catch((thrown: unknown) => thrown);
  expect(error).to.be.instanceOf(DownloadError);
  return (error as Error).message;
}

describe('a download', () => {
  let server: WebServer;
  let handle: RequestListener;
  before(async () => (server = await startWebServer((request, response) => handle(request, response))));
  after(() => server.close());

  const fetch = (options: Partial<DownloadOptions> = {}, known?: Validators) =>
    download(
      `${server.origin}/list`,
      { ca: server.ca, findAddresses: async () => ['127.0.0.1'], limits, ...options },
      known,
    );
  const raw =
    (text: string): RequestListener =>
    ({ socket }) =>
      socket.end(`HTTP/1.1 200 OK\r\n${text}`);

  const whole: Record<string, RequestListener> = {
    'plain text': (_, response) => response.end(TEXT),
    'a gzipped file': (_, response) => response.end(gzipSync(TEXT)),
    'a gzipped file, gzipped again on its way': (_, response) =>
      response.setHeader('content-encoding', 'gzip').end(gzipSync(gzipSync(TEXT))),
    'a redirect': ({ url }, response) =>
      url === '/list' ? response.writeHead(302, { location: '/moved' }).end('moved') : response.end(TEXT),
    'a body of no stated length': raw(`connection: close\r\n\r\n${TEXT}`),
  };
  for (const [what, handler] of Object.entries(whole)) {
    it(`takes ${what}`, async () => {
      handle = handler;
      expect(String((await fetch())?.body)).to.equal(TEXT);
    });
  }

  const broken: [string, RequestListener, RegExp, Partial<DownloadOptions>?][] = [
    ['an error page', (_, response) => response.writeHead(503).end(TEXT), /HTTP 503/],
    ['a 304 that was not asked for', (_, response) => response.writeHead(304).end(), /HTTP 304/],
    ['less than the stated length', raw(`content-length: 500\r\n\r\n${TEXT}`), /cut off/],
    [
      'less, on a closing connection',
      raw(`connection: close\r\ncontent-length: 99\r\n\r\n${TEXT}`),
      /cut off/,
    ],
    ['chunks without the last', raw('transfer-encoding: chunked\r\n\r\n2\r\na\n\r\n'), /cut off/],
    [
      'chunks without the last, on a closing connection',
      raw('connection: close\r\ntransfer-encoding: chunked\r\n\r\n2\r\na\n\r\n'),
      /cut off/,
    ],
    ['half a line, of no stated length', raw('connection: close\r\n\r\nads.exa'), /cut off/],
    ['half of a gzipped file', (_, response) => response.end(gzipSync(TEXT).subarray(0, 25)), /cut off/],
    ['too much', (_, response) => response.end(Buffer.alloc(MIB + 1)), /limit of 1 MiB/],
    ['too much by its stated length', raw(`content-length: ${MIB + 1}\r\n\r\n`), /limit of 1 MiB/],
    ['too much of no stated length', raw(`\r\n${'a'.repeat(MIB + 1)}`), /limit of 1 MiB/],
    ['a gzip bomb', (_, response) => response.end(gzipSync(Buffer.alloc(3 * MIB))), /unpacked.*2 MiB/],
    [
      'a stall',
      (_, response) => response.write(TEXT),
      /limit of 0.2 s/,
      { limits: { ...limits, seconds: 0.2 } },
    ],
    [
      'a look-up that never ends',
      whole['plain text'],
      /limit of 0.1 s/,
      { limits: { ...limits, seconds: 0.1 }, findAddresses: () => new Promise(() => undefined) },
    ],
    [
      'a redirect to plain HTTP',
      (_, response) => response.writeHead(301, { location: server.origin.replace('https', 'http') }).end(),
      /not https/,
    ],
    ['a loop', (_, response) => response.writeHead(301, { location: '/list' }).end(), /more than 5 times/],
    ['an unknown certificate', whole['plain text'], /certificate/, { ca: undefined }],
    ['a host without an address', whole['plain text'], /has no address/, { findAddresses: async () => [] }],
  ];
  for (const [what, handler, message, options] of broken) {
    it(`refuses ${what}`, async () => {
      handle = handler;
      expect(await failureOf(fetch(options))).to.match(message);
    });
  }

  it('asks only for what has changed', async () => {
    const validators = { etag: '"1"', lastModified: 'Mon, 05 Jan 2026 00:00:00 GMT' };
    handle = ({ headers }, response) =>
      headers['if-none-match'] === validators.etag && headers['if-modified-since'] === validators.lastModified
        ? response.writeHead(304).end()
        : response.writeHead(200, { etag: '"1"', 'last-modified': validators.lastModified }).end(TEXT);
    expect((await fetch())?.validators).to.deep.equal(validators);
    expect(await fetch({}, validators)).to.equal(undefined);
  });

  it('sends validators only to the file that they came from', async () => {
    let current = '/v2';
    handle = ({ url, headers }, response) => {
      if (url !== current) response.writeHead(302, { location: current }).end();
      else if (headers['if-none-match']) response.writeHead(304).end();
      else response.writeHead(200, { etag: '"1"' }).end(url);
    };
    const { validators } = await fetch();
    expect(await fetch({}, validators)).to.equal(undefined);
    for (current of ['/v1', '/v2?old', '/list'])
      expect(String((await fetch({}, validators)).body)).to.equal(current);
  });

  it('keeps a password within its origin', async () => {
    const other = await startWebServer((request, response) => handle(request, response));
    const hops = { '/list': `${server.origin}/a`, '/a': `${other.origin}/b`, '/b': `${server.origin}/c` };
    const logins = [];
    handle = ({ url, headers }, response) => {
      logins.push(headers.authorization);
      if (hops[url]) response.writeHead(302, { location: hops[url] });
      response.end(TEXT);
    };
    const options = { ca: server.ca + other.ca, findAddresses: async () => ['127.0.0.1'], limits };
    await download(`${server.origin.replace('//', '//me:p%40ss@')}/list`, options).finally(other.close);
    const login = `Basic ${btoa('me:p@ss')}`;
    expect(logins).to.eql([login, login, undefined, undefined]);
  });

  const date = 'Mon, 05 Jan 2026 00:00:00 GMT';
  for (const [status, value, seconds] of [
    [429, '3600', 3600],
    [503, 'Mon, 05 Jan 2026 00:02:00 GMT', 120],
    [503, '99999999', 86400],
    [429, 'soon', undefined],
  ] as const) {
    it(`reads Retry-After: ${value}`, async () => {
      handle = (_, response) => response.writeHead(status, { date, 'retry-after': value }).end();
      expect(await fetch().catch((error) => error)).to.include({ retryAfter: seconds });
    });
  }

  it("trusts the system's roots", async () => {
    handle = whole['plain text'];
    const directory = mkdtempSync(join(tmpdir(), 'lacuna-'));
    const env = { ...process.env, SSL_CERT_FILE: join(directory, 'roots.pem') };
    writeFileSync(env.SSL_CERT_FILE, server.ca);
    const script = `const { download } = await import('./src/download/download.ts');
      const options = { findAddresses: async () => ['127.0.0.1'], limits: ${JSON.stringify(limits)} };
      process.stdout.write((await download('${server.origin}', options)).body);`;
    const run = promisify(execFile)(process.execPath, ['--import=tsx', '--input-type=module', '-e', script], {
      env,
    });
    expect((await run.finally(() => rmSync(directory, { recursive: true }))).stdout).to.equal(TEXT);
  });
});

(process.platform === 'linux' ? describe : describe.skip)(
  'a download from a host with several addresses',
  () => {
    const credentials = makeCertificate(['lists.example']);
    const servers = [];
    afterEach(() => servers.splice(0).forEach((server) => server.close().closeAllConnections()));

    const behaviours = {
      works: (response) => response.end(TEXT),
      fails: (response) => response.writeHead(503).end(),
      'lacks it': (response) => response.writeHead(404).end(),
      'hangs up': (response) => response.destroy(),
      stalls: () => undefined,
      'stalls midway': (response) => response.write('ads'),
      'stalls once': (response, count) => count > 1 && response.end(TEXT),
      'is down': undefined,
    };
    const cases: [(keyof typeof behaviours)[], number[], RegExp?][] = [
    [['is down', 'works'], [0, 1]],
    [['fails', 'hangs up', 'works'], [1, 1, 1]],
    [['stalls', 'works'], [1, 1]],
    [['stalls midway', 'works'], [1, 1]],
    [['stalls once', 'is down'], [2, 0]],
    [['fails', 'is down'], [1, 0], /HTTP 503/],
    [['lacks it', 'works'], [1, 0], /HTTP 404/],
  ]; // prettier-ignore
    for (const [kinds, expected, failure] of cases) {
      it(`${failure ? 'fails' : 'succeeds'} if one ${kinds.join(' and the next ')}`, async () => {
        const addresses = kinds.map((_, index) => `127.0.0.${index + 2}`);
        const counts = kinds.map(() => 0);
        let port = 0;
        for (const [index, kind] of kinds.entries()) {
          if (!behaviours[kind]) continue;
          const server = createServer(credentials, (_, response) =>
            behaviours[kind](response, ++counts[index]),
          );
          servers.push(server);
          await once(server.listen(port, addresses[index]), 'listening');
          ({ port } = server.address());
        }
        const options = {
          ca: credentials.cert,
          findAddresses: async () => addresses,
          limits,
          stallTimeout: 0.5,
        };
        const result = download(`https://lists.example:${port}/`, options);
        if (failure) expect(await failureOf(result)).to.match(failure);
        else expect(String((await result).body)).to.equal(TEXT);
        expect(counts).to.eql(expected);
      });
    }
  },
);

describe('the last good copy', () => {
  const source = 'https://lists.example/ads.txt';
  const copy = { body: Buffer.from(TEXT), validators: { etag: '"1"', lastModified: undefined } };
  let directory: string;
  let copies: Copies;
  beforeEach(() => (copies = new Copies((directory = mkdtempSync(join(tmpdir(), 'lacuna-'))), MIB)));
  afterEach(() => rmSync(directory, { recursive: true }));

  it('comes back as it was saved', async () => {
    expect(await copies.load(source)).to.equal(undefined);
    await copies.save(source, copy);
    expect(await copies.load(source)).to.deep.include(copy);
  });

  it('remembers which file its validators are of', async () => {
    const redirected = { ...copy, validators: { ...copy.validators, redirectedTo: 'hash' } };
    await copies.save(source, redirected);
    expect(await copies.load(source)).to.deep.include(redirected);
  });

  it('opens version 1 of the format', async () => {
    copyFileSync('test/download/copy-v1.bin', join(directory, 'b587d559112068a7a8b6f4cd0623bdc9.copy'));
    expect(await copies.load(source)).to.deep.include(copy);
  });

  const damage: Record<string, (bytes: Buffer) => Buffer> = {
    'cut short': (bytes) => bytes.subarray(0, -4),
    'cut after its first line': (bytes) => bytes.subarray(0, bytes.indexOf('\n') + 1),
    'of a later version': (bytes) => Buffer.from(bytes.toString('latin1').replace(':1', ':2'), 'latin1'),
  };
  for (const [what, spoil] of Object.entries(damage)) {
    it(`is refused when ${what}`, async () => {
      await copies.save(source, copy);
      writeFileSync(copies.pathOf(source), spoil(readFileSync(copies.pathOf(source))));
      expect(await failureOf(copies.load(source))).to.include(copies.pathOf(source));
    });
  }
});
