import { expect } from 'chai';
import { readFileSync, writeFileSync } from 'node:fs';
import type { RequestListener } from 'node:http';
import { join } from 'node:path';
import { parse } from 'smol-toml';
import { gzipSync } from 'node:zlib';
import { createResolver } from '../../src/index.js';
import { Hierarchy } from '../../src/lab/index.js';
import { formatRdata } from '../../src/wire/rdata-text.js';
import { startWebServer, type WebServer } from '../support/web-server.js';
import { cleanUp, scratch, serveLab, startServer, until } from '../support/process.js';

const BLOCKED = '0.0.0.0';
const ZONE = 'lists A 127.0.0.1\nads A 192.0.2.1\npixel A 192.0.2.2\nshop CNAME pixel';

type Server = Awaited<ReturnType<typeof startServer>>;

/** The distinct addresses in the answers to several queries, which between them reach every worker. */
async function addressOf(server: Server, name: string): Promise<string> {
  const replies = await Promise.all(Array.from({ length: 8 }, () => server.ask(name)));
  const last = replies.map(({ answer }) => answer.at(-1));
  return [...new Set(last.map((rrset) => rrset && formatRdata(rrset.type, rrset.rdata[0])))].join();
}

async function ctl(server: Server, ...words: string[]) {
  const { code, stdout } = await server.run('ctl', ...words, '--json');
  return { code, ...JSON.parse(stdout) };
}

describe('blocking in a running program', () => {
  let web: WebServer;
  let handle: RequestListener;
  let statuses: number[];
  let base: string;
  let url: string;
  const publish = (text: string, etag: string) => {
    handle = ({ headers }, response) => {
      statuses.push(headers['if-none-match'] === etag ? 304 : 200);
      response.writeHead(statuses.at(-1)!, { etag }).end(gzipSync(text));
    };
  };

  beforeEach(async () => {
    web = await startWebServer((request, response) => handle(request, response));
    statuses = [];
    url = `${web.origin}/ads.txt?key=secret`;
    const { toml } = await serveLab(new Hierarchy([{ origin: 'example.', text: ZONE }]));
    base = `${toml}tls.ca = "${join(scratch({ ca: web.ca }), 'ca')}"\n`;
    publish('||ads.example^\n||lists.example^\nexample##.banner\n', '"1"');
  });
  afterEach(() => (web.close(), cleanUp()));

  it('downloads a list once for all workers, and keeps the last good copy over a restart', async () => {
    const toml = `${base}server.workers = 2\nstate.dir = "state"\nblocking.lists = ["${url}"]`;
    const server = await startServer(toml);
    await until(async () => (await addressOf(server, 'ads.example')) === BLOCKED);
    // By now the list's own host is blocked.
    const { code, lists } = await ctl(server, 'blocking', 'update');
    expect([code, statuses]).to.eql([0, [200, 304]]);
    expect(lists[0]).to.include({ name: `${web.origin}/ads.txt`, rules: 2, skipped: 1, error: null });

    publish('<html><body>Sign in</body></html>', '"2"');
    const failed = await server.run('ctl', 'blocking', 'update');
    expect(failed.code).to.equal(1);
    expect(failed.stdout).to.include('web page').and.include('line 3: example##.banner');
    expect(await addressOf(server, 'ads.example')).to.equal(BLOCKED);
    expect(server.log() + failed.stdout).not.to.include('secret');

    await server.stop();
    web.close();
    expect(await addressOf(await startServer(toml, { dir: server.dir }), 'ads.example')).to.equal(BLOCKED);
  });

  it('updates by itself, and takes no empty list', async () => {
    const server = await startServer(`${base}blocking = { lists = ["${url}"], refresh = "1s" }`);
    await server.logged(/list-loaded/);
    publish('# nothing\n', '"2"');
    await server.logged(/list-failed.*empty/);
    expect(await addressOf(server, 'ads.example')).to.equal(BLOCKED);
    publish('pixel.example\n', '"3"');
    await until(async () => (await addressOf(server, 'shop.example')) === BLOCKED);
    expect(await addressOf(server, 'ads.example')).to.equal('192.0.2.1');
  });

  it('blocks from the first query, explains, pauses, and reads its files again on a reload', async () => {
    const files = { 'mine.txt': 'pixel.example', hosts: '10.0.0.1 nas.example' };
    const toml = `${base}local.hosts-files = ["hosts"]\nblocking.lists = ["mine.txt"]`;
    const server = await startServer(toml, { files });
    expect(await addressOf(server, 'shop.example')).to.equal(BLOCKED);
    expect((await server.run('explain', 'shop.example')).stdout).to.match(
      /mine\.txt[^]*Alias +pixel\.example/,
    );

    expect(await ctl(server, 'blocking', 'pause')).to.include({ paused: true, resumesIn: null });
    expect(await addressOf(server, 'shop.example')).to.equal('192.0.2.2');
    await ctl(server, 'blocking', 'pause', '1s');
    await until(async () => (await addressOf(server, 'shop.example')) === BLOCKED);

    writeFileSync(join(server.dir, 'mine.txt'), 'ads.example');
    writeFileSync(join(server.dir, 'hosts'), '10.0.0.2 nas.example');
    await ctl(server, 'reload');
    const addresses = ['shop', 'ads', 'nas'].map((label) => addressOf(server, `${label}.example`));
    expect(await Promise.all(addresses)).to.eql(['192.0.2.2', BLOCKED, '10.0.0.2']);

    writeFileSync(join(server.dir, 'hosts'), 'no address');
    expect((await server.run('ctl', 'reload')).stderr).to.include('hosts:1:');
    expect(await addressOf(server, 'ads.example')).to.equal(BLOCKED);
  });

  it('loses no update to a reload that comes during it', async () => {
    const server = await startServer(`${base}blocking.lists = ["${url}"]`);
    await server.logged(/list-loaded/);
    const asked = new Promise<Parameters<RequestListener>[1]>((resolve) => {
      handle = (_, response) => resolve(response);
    });
    const update = ctl(server, 'blocking', 'update');
    const response = await asked;
    expect((await ctl(server, 'reload')).code).to.equal(0);
    response.end('pixel.example\n');
    expect((await update).code).to.equal(0);
    expect(await addressOf(server, 'pixel.example')).to.equal(BLOCKED);
  });

  it('reads a list anew when it comes to hold for subdomains, and follows a large hosts file', async () => {
    const files = { 'mine.txt': 'example\nads.test', hosts: '10.0.0.1 nas.example' };
    const toml = (subdomains: boolean) =>
      `local.hosts-files = ["hosts"]\nblocking.lists = [{ source = "mine.txt", subdomains = ${subdomains} }]`;
    const server = await startServer(`${base}server.workers = 2\n${toml(false)}`, { files });
    const file = join(server.dir, 'lacuna.toml');
    writeFileSync(file, readFileSync(file, 'utf8').replace(toml(false), toml(true)));
    await ctl(server, 'reload');
    expect(await addressOf(server, 'ads.example')).to.equal(BLOCKED);

    writeFileSync(file, 'half = edited');
    writeFileSync(join(server.dir, 'hosts'), `${'# padding\n'.repeat(10_000)}10.0.0.2 nas.example`);
    await server.logged(/hosts: a hosts file has changed/);
    expect(await addressOf(server, 'nas.example')).to.equal('10.0.0.2');
  });

  it('downloads from a private address that clients are not given', async () => {
    const toml = `${base}resolver.private-addresses = "deny"\nblocking.lists = ["${url}"]`;
    const server = await startServer(toml);
    expect((await server.logged(/list-(loaded|failed)/))[1]).to.equal('loaded');
    const resolver = await createResolver(parse(toml));
    const { source } = await resolver.resolve('ads.example');
    await resolver.close();
    expect(source).to.equal('blocked');
  });

  it('works in the library, from the first query', async () => {
    const resolver = await createResolver({ ...parse(base), blocking: { lists: [url] } });
    const { source, security, records, extendedError } = await resolver.resolve('ads.example');
    await resolver.close();
    expect([source, security, records[0].data]).to.eql(['blocked', 'insecure', BLOCKED]);
    expect(extendedError).to.eql({ code: 15, name: 'Blocked', text: `${web.origin}/ads.txt` });
  });
});
