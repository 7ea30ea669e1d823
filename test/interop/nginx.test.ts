import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { cleanUp, client, credentials, expectAnswers, listen, replyTo } from '../support/transport-rig.js';
import { newDirectory, run, save, startDaemon } from './support/tools.js';

const NGINX = '127.0.3.2';
const PORTS = { 'HTTP/2': 443, 'HTTP/1.1': 8443 };

for (const requests of [100, 5]) {
  describe(`asking through nginx with keepalive_requests ${requests}`, () => {
    let stop;
    let asked = 0;
    before(async () => {
      const backend = await listen(
        createServer(async (request, response) => {
          const query = await buffer(request);
          asked++;
          await sleep(20);
          response.writeHead(200, { 'content-type': 'application/dns-message' }).end(replyTo(query));
        }),
      );
      const directory = newDirectory();
      const config = save(`
        daemon off;
        master_process off;
        pid ${directory}/pid;
        events { worker_connections 2048; }
        http {
          access_log off;
          server {
            listen ${NGINX}:${PORTS['HTTP/2']} ssl http2;
            listen ${NGINX}:${PORTS['HTTP/1.1']} ssl;
            ssl_certificate ${save(credentials.cert)};
            ssl_certificate_key ${save(credentials.key)};
            keepalive_requests ${requests};
            location = /old { return 308 /dns-query; }
            location = /dns-query { proxy_pass http://127.0.0.1:${backend.port}; }
          }
        }`);
      stop = await startDaemon(['nginx', '-e', 'stderr', '-c', config], () =>
        run('test', '-s', `${directory}/pid`),
      );
    });
    after(() => Promise.all([stop?.(), cleanUp()]));

    for (const [version, port] of Object.entries(PORTS)) {
      for (const path of ['/dns-query{?dns}', '/old']) {
        it(`answers 150 concurrent queries to ${path} over ${version}, each asked once`, async () => {
          const { ask } = client(`https://dns.test:${port}${path}#${NGINX}`);
          asked = 0;
          for (let round = 0; round < 3; round++) await expectAnswers(ask, 150);
          expect(asked).to.equal(450);
        });
      }
    }
  });
}
