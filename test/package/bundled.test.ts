/** The library inside someone's bundle, far from its package and from any node_modules. */
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { createSecureServer } from 'node:http2';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect } from 'chai';
import { build } from 'esbuild';
import { Hierarchy } from '../../src/lab/index.js';
import { makeCertificate } from '../support/certificate.js';
import { cleanUp, scratch, serveLab } from '../support/process.js';

const PROGRAM = `
import { createResolver } from 'lacuna-dns';

async function main() {
  for (const options of JSON.parse(process.argv[2])) {
    const resolver = await createResolver(options);
    const { records, security } = await resolver.resolve('www.example', 'A').catch((error) => (
      { records: [], security: error.extendedError?.code }
    ));
    console.log(records.map(({ data }) => data).join(), security);
    await resolver.close();
  }
}
main();`;

describe('the library, bundled by esbuild', () => {
  const credentials = makeCertificate(['127.0.0.1']);
  const servers = [];
  let cases;

  before(async () => {
    const world = await serveLab(new Hierarchy([{ origin: 'example.', text: 'www A 192.0.2.1' }]));
    async function serveHttps(create) {
      const server = create(credentials, async (request, response) => {
        if (request.url === '/list') return response.end('||www.example^\n');
        const reply = world.forwarder.handle(await buffer(request), true);
        response.writeHead(200, { 'content-type': 'application/dns-message' }).end(reply);
      });
      servers.push(server);
      await once(server.listen(0, '127.0.0.1'), 'listening');
      return `https://127.0.0.1:${server.address().port}`;
    }
    const [http1, http2] = [await serveHttps(createServer), await serveHttps(createSecureServer)];
    const tls = { ca: join(scratch({ 'ca.pem': credentials.cert }), 'ca.pem') };
    const dnssec = { 'trust-anchors': [world.anchors] };
    const through = (upstream) => ({ tls, dnssec, zone: [{ name: '.', forward: [upstream] }] });
    const plain = through(`127.0.0.1:${world.port}`);
    cases = [
      { options: plain, prints: '192.0.2.1 secure' },
      { options: through(`${http1}/dns-query`), prints: '192.0.2.1 secure' },
      { options: through(`${http2}/dns-query`), prints: '192.0.2.1 secure' },
      // The built-in anchors came along if the lab's root fails them, with "DNSKEY Missing".
      { options: { ...plain, dnssec: {} }, prints: ' 9' },
      { options: { ...plain, blocking: { lists: [`${http1}/list`] } }, prints: '0.0.0.0 insecure' },
    ];
  });
  after(async () => {
    for (const server of servers) server.close();
    await cleanUp();
  });

  for (const [format, file] of [
    ['esm', 'main.mjs'],
    ['cjs', 'main.cjs'],
  ] as const) {
    it(`validates over UDP and HTTPS, and blocks, as ${format}`, async () => {
      const outfile = join(scratch(), file);
      await build({
        stdin: { contents: PROGRAM, resolveDir: fileURLToPath(new URL('../..', import.meta.url)) },
        bundle: true,
        platform: 'node',
        format,
        outfile,
        logLevel: 'silent',
      });
      const args = [outfile, JSON.stringify(cases.map(({ options }) => options))];
      expect(await promisify(execFile)(process.execPath, args, { timeout: 50_000 })).to.eql({
        stdout: cases.map(({ prints }) => `${prints}\n`).join(''),
        stderr: '',
      });
    }).timeout(60_000);
  }
});
