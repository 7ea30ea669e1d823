/** Runs the task pages' configs, with servers on loopback in place of the network. */
import { expect } from 'chai';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { parse, stringify } from 'smol-toml';
import { Hierarchy } from '../../src/lab/index.js';
import { Flag, formatRcode } from '../../src/wire/codes.js';
import { formatRdata } from '../../src/wire/rdata-text.js';
import { startWebServer } from '../support/web-server.js';
import { makeCertificate } from '../support/certificate.js';
import { cleanUp, scratch, serveLab, startServer, until } from '../support/process.js';
import { configsOf } from './pages.js';

const INTERNET = [
  { origin: 'example.org.', text: '@ A 192.0.2.1' },
  { origin: 'example.', text: 'lists A 127.0.0.1\nads A 192.0.2.2\nshop A 192.0.2.3' },
];
const ROUTER = [
  { origin: 'lan.', style: 'unsigned', text: 'printer A 192.168.1.20' },
  { origin: '1.168.192.in-addr.arpa.', style: 'unsigned', text: '20 PTR printer.lan.' },
] as const;

/** The page's first config. Each pattern must occur in it, so that no real address is left by mistake. */
function configOf(page: string, ...standIns: [RegExp, string][]) {
  let [toml] = configsOf(`docs/${page}`);
  for (const [pattern, standIn] of standIns) {
    expect(toml).to.match(pattern);
    toml = toml.replace(pattern, standIn);
  }
  return parse(toml.replace(/"\/(var\/lib|run)\/lacuna/g, '"state').replace(/^listen = \d+/gm, 'listen = 0'));
}

/** The rcode, the data, and whether it is validated. */
async function answerOf(server, name: string, type = 'A') {
  const { rcode, flags, answer } = await server.ask(name, type);
  const data = answer.map((rrset) => formatRdata(rrset.type, rrset.rdata[0]));
  return [formatRcode(rcode), ...data, ...(flags & Flag.AD ? ['ad'] : [])].join(' ');
}

describe("the manual's config", () => {
  let world;
  let closers: (() => unknown)[];

  /** Trusts the lab's root, and forwards there unless the config has a route of its own for the root. */
  function serve(config, ca?: string) {
    const lab = parse(world.toml);
    const zones = config.zone ?? [];
    const toml = stringify({
      ...config,
      dnssec: { ...config.dnssec, ...lab.dnssec },
      zone: zones.some(({ name }) => name === '.') ? zones : [...zones, ...lab.zone],
      tls: ca ? { ca: join(scratch({ ca }), 'ca') } : {},
    });
    return startServer(toml);
  }

  beforeEach(async () => {
    closers = [];
    world = await serveLab(new Hierarchy(INTERNET));
  });
  afterEach(async () => {
    await cleanUp();
    for (const close of closers) close();
  });

  it('for a laptop validates what a provider says over HTTPS', async () => {
    const { cert, key } = makeCertificate(['dns.example']);
    const provider = await startServer(`${world.toml}tls = { cert = "cert", key = "key" }`, {
      files: { cert, key },
      args: ['--listen', 'https://127.0.0.1:0'],
    });
    const upstream = `https://dns.example:${provider.port}/dns-query#127.0.0.1`;
    const server = await serve(configOf('laptop.md', [/https:[^"]+/, upstream]), cert);
    expect(await answerOf(server, 'example.org')).to.equal('NOERROR 192.0.2.1 ad');
  });

  it('for a home network blocks, allows, and knows local names', async () => {
    const web = await startWebServer((_, response) => response.end('ads.example\nshop.example\n'));
    closers.push(web.close);
    const server = await serve(configOf('home-network.md', [/https:[^"]+/, `${web.origin}/hosts`]), web.ca);
    await until(async () => (await answerOf(server, 'ads.example')) === 'NOERROR 0.0.0.0');
    expect(await answerOf(server, 'telemetry.example')).to.equal('NOERROR 0.0.0.0');
    expect(await answerOf(server, 'shop.example')).to.equal('NOERROR 192.0.2.3 ad');
    expect(await answerOf(server, 'nas.home.arpa')).to.equal('NOERROR 192.168.1.10');
    expect((await server.run('ctl', 'web')).stdout).to.include('http://127.0.0.1:');
  });

  it('for a home domain asks the router, for names and for addresses', async () => {
    const router = await serveLab(new Hierarchy(ROUTER));
    const server = await serve(configOf('migrating.md', [/"192\.168\.1\.1"/g, `"127.0.0.1:${router.port}"`]));
    expect(await answerOf(server, 'printer.lan')).to.equal('NOERROR 192.168.1.20');
    expect(await answerOf(server, '20.1.168.192.in-addr.arpa', 'PTR')).to.equal('NOERROR printer.lan.');
    expect(await answerOf(server, 'example.org')).to.equal('NOERROR 192.0.2.1 ad');
  });

  it("for a fleet answers, dnsdist's check included, while Redis is down", async () => {
    const redis = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
    closers.push(() => redis.close());
    await once(redis, 'listening');
    const { port } = redis.address() as AddressInfo;
    const server = await serve(
      configOf('scaling.md', [/redis\.example:\d+/, `127.0.0.1:${port}`], [/"auto"/, '2']),
    );
    expect(await answerOf(server, 'localhost')).to.equal('NOERROR 127.0.0.1');
    expect(await answerOf(server, 'nope.example.org')).to.equal('NXDOMAIN ad');
    await server.logged(/"event":"redis-error"/);
    expect(server.log()).not.to.include('PASSWORD');
  });
});
