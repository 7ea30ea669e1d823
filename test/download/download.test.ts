import { expect } from 'chai';
import { copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import type { RequestListener } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { DownloadError } from '../../src/download/body.js';
import { Copies } from '../../src/download/copies.js';
import { download, type DownloadOptions, type Validators } from '../../src/download/download.js';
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
});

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
