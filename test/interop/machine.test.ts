import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { Hierarchy, listen } from '../../src/lab/index.js';
import { formatRecord } from '../../src/wire/rdata-text.js';
import { recordsOf } from '../../src/wire/rrset.js';
import { makeCertificate } from '../support/certificate.js';
import { cleanUp, scratch, startServer, until } from '../support/process.js';
import { dig, digText } from './support/dig.js';
import { run, save, startDaemon } from './support/tools.js';

const PACKAGE = fileURLToPath(new URL('../..', import.meta.url));
const UNIT = join(PACKAGE, 'packaging/lacuna.service');
const [LACUNA, UPSTREAM] = ['127.0.4.1', '127.0.4.2'];

const saveRecords = (rrsets) => save(rrsets.flatMap(recordsOf).map(formatRecord).join('\n'));
const forwardTo = (upstream) => `zone = [{ name = ".", forward = ["${upstream}"] }]\n`;
const startAt = (address, toml, ...more) =>
  startServer(toml, { args: [address, ...more].flatMap((where) => ['--listen', where]) });

/** The command, in a mount namespace where `source` has taken the place of `target`. */
const withMount = (source, target, ...command) => [
  ...['unshare', '--mount', 'sh', '-c', 'mount --bind "$1" "$2" && shift 2 && exec "$@"', 'sh'],
  ...[source, target, ...command],
];

describe("the machine's resolver", () => {
  const lab = new Hierarchy([{ origin: 'example.', text: `www A 192.0.2.1\ndns A ${UPSTREAM}` }]);
  const base = `resolver.root-hints = "${saveRecords(lab.rootHints)}"
dnssec.trust-anchors = ["${saveRecords(lab.trustAnchors)}"]\n`;
  const undo = [];
  afterEach(async () => {
    await cleanUp();
    for (const step of undo.splice(0).reverse()) await step();
  });

  /** Until this is called, there is no route to the lab's servers. */
  async function bringNetworkUp() {
    const steps = [];
    for (const address of ['.', 'example.'].flatMap((zone) => lab.addressesOf(zone))) {
      await run('ip', 'address', 'add', `${address}/32`, 'dev', 'lo');
      steps.push(() => run('ip', 'address', 'delete', `${address}/32`, 'dev', 'lo'));
      steps.push((await listen(lab.server(address), address, 53)).close);
    }
    const down = async () => {
      for (const step of steps.splice(0).reverse()) await step();
    };
    undo.push(down);
    return down;
  }

  it('starts before the network is up, and outlives a change of network', async () => {
    const server = await startAt(LACUNA, base);
    const isSecure = (name, type) => async () => (await dig(LACUNA, name, type)).ad;
    expect(await dig(LACUNA, 'www.example')).to.include({ status: 'SERVFAIL', ede: 23 });
    expect((await dig(LACUNA, 'localhost')).data).to.eql(['127.0.0.1']);
    const takeDown = await bringNetworkUp();
    await until(isSecure('www.example', 'A'));
    await server.logged(/answer again/);

    await takeDown();
    expect(await dig(LACUNA, 'dns.example')).to.include({ status: 'SERVFAIL', ede: 23 });
    await bringNetworkUp();
    await until(isSecure('dns.example', 'A'));
  });

  it('names a forwarding loop through another Lacuna, and then fails at once', async () => {
    const servers = [
      await startAt(LACUNA, base + forwardTo(UPSTREAM)),
      await startAt(UPSTREAM, base + forwardTo(LACUNA)),
    ];
    expect(await dig(LACUNA, 'www.example')).to.include({ status: 'SERVFAIL' });
    await servers[0].logged(/forwarding loop: the forwarder 127\.0\.4\.2/);
    expect(await digText(LACUNA, 'dns.example')).to.include('forwarding loop');
  });

  describe('as the only one in resolv.conf', () => {
    const { cert, key } = makeCertificate(['dns.example']);
    const [certFile, keyFile] = [save(cert), save(key)];
    const resolvConf = save(`nameserver ${LACUNA}\n`);
    const asMachine = (...command) => withMount(resolvConf, '/etc/resolv.conf', ...command);

    async function expectToResolveThrough(scheme, settings) {
      await bringNetworkUp();
      const tls = `tls = { cert = "${certFile}", key = "${keyFile}" }\n`;
      const upstream = await startAt(UPSTREAM, base + tls, `${scheme}://${UPSTREAM}`);
      const config = save(`${settings}tls.ca = "${certFile}"
server.listen = ["${LACUNA}"]
control.socket = "${join(scratch(), 'control')}"
${forwardTo(`${scheme}://dns.example`)}`);
      const serve = [process.execPath, join(PACKAGE, 'dist/cli/main.js'), 'serve', '--config', config];
      undo.push(await startDaemon(asMachine(...serve), () => digText(LACUNA, '+tcp', 'localhost')));

      expect(await dig(LACUNA, 'www.example')).to.deep.include({ data: ['192.0.2.1'], ad: true });
      expect(await run(...asMachine('getent', 'hosts', 'www.example'))).to.include('192.0.2.1');
      // The lab's servers are still in reach, and must not stand in for the upstream.
      await upstream.stop();
      expect(await dig(LACUNA, 'example', 'NS')).to.include({ status: 'SERVFAIL' });
    }

    for (const scheme of ['https', 'tls']) {
      it(`finds its ${scheme} upstream from the root`, () => expectToResolveThrough(scheme, base));
    }

    it('finds its upstream in local data, with the root out of reach', () => {
      const hints = save('. NS root.\nroot. A 198.19.255.1\n');
      const settings = base.replace(/root-hints = .*/, `root-hints = "${hints}"`);
      return expectToResolveThrough('https', `${settings}local.records = ["dns.example. A ${UPSTREAM}"]\n`);
    });
  });

  describe('under its systemd unit', () => {
    it('passes systemd-analyze verify without a remark', async () => {
      expect(await run('systemd-analyze', 'verify', UNIT)).to.equal('');
    });

    it('has an exposure of at most 2 out of 10', async () => {
      const report = await run('systemd-analyze', 'security', '--offline=true', UNIT);
      expect(Number(report.match(/exposure level for \S+ ([\d.]+)/)[1])).to.be.at.most(2);
    });
  });
});
