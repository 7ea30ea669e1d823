import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { queryFor, readReply } from '../support/rig.js';
import { dig, digText } from './support/dig.js';
import { LACUNA, startLacuna } from './support/lacuna.js';
import { startNsd } from './support/servers.js';
import { plainZone, signedZone } from './support/signzone.js';
import { newDirectory, run, save, startDaemon } from './support/tools.js';
import { leafApex, makeTree, saveCertificate, serveTree } from './support/tree.js';

const [PROXY, FLOODER, QUIET, STRANGER] = ['127.0.4.1', '127.0.5.1', '127.0.5.2', '127.0.6.1'];
const WWW = 'www.signed.example';
const HOSTS = Array.from({ length: 100 }, (_, index) => `host${index}`);
const SECRET = '000102030405060708090a0b0c0d0e0f';

describe('serving a network', () => {
  const tls = saveCertificate('dns.example', LACUNA);
  let tree, stopTree;
  const stops = [];
  before(async () => {
    tree = await makeTree([
      await signedZone('signed.example.', `${leafApex('signed.example.')}* A 192.0.2.1`),
      plainZone(
        'plain.example.',
        leafApex('plain.example.') + HOSTS.map((host) => `${host} A 192.0.2.2\n`).join(''),
      ),
    ]);
    stopTree = await serveTree(tree, startNsd);
  });
  afterEach(() => Promise.all(stops.splice(0).map((stop) => stop())));
  after(() => stopTree?.());

  async function serve(server) {
    const lacuna = await startLacuna(tree, { server, tls });
    stops.push(lacuna.stop);
    return lacuna;
  }

  describe('behind dnsdist', () => {
    const verified = `subjectName = "dns.example", caStore = "${tls.cert}", tls = "openssl"`;
    const BACKENDS = {
      'UDP and TCP': `address = "${LACUNA}:53"`,
      TLS: `address = "${LACUNA}:853", ${verified}`,
      HTTPS: `address = "${LACUNA}:443", dohPath = "/dns-query", ${verified}`,
    };

    async function startBoth(backend) {
      const listen = [LACUNA, `tls://${LACUNA}`, `https://${LACUNA}`];
      const lacuna = await serve({ listen, proxies: [PROXY], allow: ['127.0.5.0/24'] });
      const config = save(`setSecurityPollSuffix("")
        setLocal("${PROXY}:53")
        newServer({ ${backend}, source = "${PROXY}", useProxyProtocol = true }):setUp()`);
      const probe = async () => expect(await run('ss', '-Hlnt', `src ${PROXY}`)).to.contain(':53');
      stops.push(await startDaemon(['dnsdist', '--supervised', '--disable-syslog', '-C', config], probe));
      return lacuna;
    }

    for (const [protocol, backend] of Object.entries(BACKENDS)) {
      it(`judges each client by its own address, over ${protocol}`, async () => {
        const lacuna = await startBoth(backend);
        for (const way of ['+notcp', '+tcp']) {
          expect(await dig(PROXY, '-b', QUIET, way, WWW)).to.include({ status: 'NOERROR', ad: true });
          expect(await dig(PROXY, '-b', STRANGER, way, WWW)).to.include({ status: 'REFUSED' });
        }
        await lacuna.logged(new RegExp(`${STRANGER} is refused`));
      });
    }

    async function socketFrom(address) {
      const socket = createSocket('udp4').bind(0, address);
      await once(socket, 'listening');
      stops.push(() => socket.close());
      const rcodes = { NOERROR: 0, NXDOMAIN: 0, SERVFAIL: 0 };
      socket.on('message', (reply) => rcodes[readReply(reply).rcode]++);
      return { rcodes, send: (label) => socket.send(queryFor(`${label}.plain.example`), 53, PROXY) };
    }

    it('answers a quiet client beside a flood on the same zone', async () => {
      await startBoth(BACKENDS['UDP and TCP']);
      const [flooder, quiet] = [await socketFrom(FLOODER), await socketFrom(QUIET)];
      // Each step lasts 20 ms or more. The quiet client starts once the shield is up.
      const hosts = [...HOSTS];
      for (let step = 0; step < 500 && hosts.length > 0; step++) {
        for (let index = 0; index < 80; index++) flooder.send(`x${step}-${index}`);
        if (flooder.rcodes.SERVFAIL > 1000) quiet.send(hosts.pop());
        await sleep(20);
      }
      await sleep(1000);
      expect(flooder.rcodes.SERVFAIL).to.be.above(flooder.rcodes.NXDOMAIN);
      expect(quiet.rcodes.NOERROR).to.be.at.least(95);
    });
  });

  const cookieIn = (text) => /COOKIE: ([\da-f]{48})/i.exec(text)[1].toLowerCase();
  const statusOf = async (cookie) =>
    (await dig(LACUNA, '+header-only', '+nobadcookie', `+cookie=${cookie}`)).status;

  it('gives dig and kdig cookies that every worker accepts, also after a reload', async () => {
    const lacuna = await serve({ workers: 2 });
    const fromDig = await digText(LACUNA, WWW);
    expect(fromDig).to.match(/COOKIE: \w{48} \(good\)/);
    const cookies = [fromDig, await run('kdig', `@${LACUNA}`, '+cookie', WWW)].map(cookieIn);
    expect(await lacuna.run('ctl', 'reload')).to.include({ code: 0 });
    for (let round = 0; round < 12; round++) {
      expect(await statusOf(cookies[round % 2])).to.equal('NOERROR');
    }
    expect(await statusOf('0'.repeat(48))).to.equal('BADCOOKIE');
  });

  it('shares cookies with BIND, both ways', async () => {
    await serve({ 'cookie-secret': SECRET });
    const config =
      save(`options { pid-file none; session-keyfile none; directory "${newDirectory()}"; recursion no;
      dnssec-validation no; listen-on port 5354 { 127.0.0.1; }; listen-on-v6 { none; };
      require-server-cookie yes; cookie-secret "${SECRET}"; }; controls { };`);
    const askBind = (...args) => digText('127.0.0.1', '-p', '5354', '+nobadcookie', ...args, WWW);
    stops.push(await startDaemon(['named', '-g', '-c', config], askBind));
    const theirs = await askBind();
    expect(theirs).to.contain('status: BADCOOKIE');
    expect(await statusOf(cookieIn(theirs))).to.equal('NOERROR');
    expect(await askBind(`+cookie=${cookieIn(await digText(LACUNA, WWW))}`)).to.contain('status: REFUSED');
  });

  it('sends dig to TCP past the rate limit', async () => {
    await serve({ 'rate-limit': 2 });
    const text = await digText(LACUNA, '+nocookie', ...Array(4).fill('localhost'));
    expect(text).to.contain('Truncated, retrying in TCP mode');
    expect(text.match(/status: NOERROR/g)).to.have.length(4);
  });

  it('tells dig and kdig its name', async () => {
    await serve({ id: 'ams-1' });
    expect(await digText(LACUNA, '+nsid', WWW)).to.match(/NSID: .*"ams-1"/);
    expect(await run('kdig', `@${LACUNA}`, '+short', 'id.server', 'TXT', 'CH')).to.equal('"ams-1"\n');
  });

  it('tells by the sentinel which root key it trusts', async () => {
    await serve({});
    const tag = /DS (\d+)/.exec(tree.root.ds)[1].padStart(5, '0');
    const status = async (claim) =>
      (await dig(LACUNA, `root-key-sentinel-${claim}-ta-${tag}.signed.example`)).status;
    expect([await status('is'), await status('not')]).to.eql(['NOERROR', 'SERVFAIL']);
  });

  it('lets dig +trace start from a cold cache', async () => {
    await serve({});
    expect(await dig(LACUNA, '+norecurse', '.', 'NS')).to.deep.include({ status: 'NOERROR', data: ['ns.'] });
  });

  it('replies from the address that was asked, on every address and without the addon', async () => {
    const add = (address) =>
      run('ip', 'address', 'replace', address, 'dev', 'lo', ...(address.includes(':') ? ['nodad'] : []));
    const status = async (address, from) =>
      (await dig(address, '-p', '5355', '-b', from, 'localhost')).status;
    for (const address of ['192.0.2.53', '2001:db8::53']) await add(address);
    await serve({ listen: [':5355'], 'batch-udp': false });
    expect([await status('192.0.2.53', '127.0.0.1'), await status('2001:db8::53', '::1')]).to.eql([
      'NOERROR',
      'NOERROR',
    ]);
    await add('192.0.2.54');
    await sleep(3000);
    expect(await status('192.0.2.54', '127.0.0.1')).to.equal('NOERROR');
  });
});
