import { expect } from 'chai';
import { startWorld, stopWorld } from '../support/library-world.js';
import { run, scratch, startServer } from '../support/process.js';

describe('lacuna query', () => {
  let world;
  beforeEach(async () => (world = await startWorld()));
  afterEach(stopWorld);

  const query = (...args) =>
    run(['query', ...args, '--config', 'lacuna.toml'], { dir: scratch({ 'lacuna.toml': world.toml }) });

  it('prints like dig, for a Unicode name and a type in lower case', async () => {
    const { code, stdout, stderr } = await query('bücher.example.org', 'a');
    expect([code, stderr]).to.eql([0, '']);
    expect(stdout)
      .to.include(';; status: NOERROR, security: secure, source: upstream\n')
      .and.match(/;; ANSWER SECTION:\nxn--bcher-kva\.example\.org\.\t\d+\tIN\tA\t192\.0\.2\.2\n/)
      .and.include(';; Resolved by this command itself');
  });

  it('counts NXDOMAIN as an answer, and shows the SOA', async () => {
    const { code, stdout } = await query('cat.example.org');
    expect(code).to.equal(0);
    expect(stdout)
      .to.include('status: NXDOMAIN')
      .and.match(/AUTHORITY SECTION:\nexample\.org\.\t\d+\tIN\tSOA/);
  });

  it('answers a root key sentinel as the server does', async () => {
    const { code, stderr } = await query('root-key-sentinel-is-ta-00000.example.org');
    expect(code).to.equal(1);
    expect(stderr).to.include('root key 0 is not a trust anchor here');
  });

  it('prints bytes in JSON as hexadecimal', async () => {
    const { records, security } = JSON.parse((await query('example.org', 'TYPE65280', '--json')).stdout);
    expect([records[0].data, security]).to.eql(['beef', 'secure']);
  });

  it('lets no control character through in JSON', async () => {
    const { stdout } = await query('loud.example.org', 'TXT', '--json');
    expect(stdout).to.match(/^[ -~\n]+$/);
    expect(JSON.parse(stdout).records[0].data).to.eql(['\x1b[31m\x9b']);
  });

  it('exits with 1 and the cause on a failure', async () => {
    const { code, stdout, stderr } = await query('expired', '--json');
    expect(code).to.equal(1);
    expect(JSON.parse(stdout)).to.nested.include({
      rcode: 'SERVFAIL',
      security: 'bogus',
      'extendedError.code': 7,
    });
    expect(stderr).to.match(/^error: expired A failed DNSSEC validation: .*expired at.*\n$/);
  });

  it('takes the words of dig', async () => {
    const { stdout, stderr } = await query('A', 'www.example.org', '+short', '+tcp');
    expect(stdout).to.equal('both.example.org.\n192.0.2.1\n');
    expect(stderr).to.equal('warning: +tcp is ignored without @SERVER\n');
  });

  it('asks a running server, which shows its synthesis', async () => {
    const server = await startServer(world.toml);
    await server.ask('cat.example.org.');
    const { stdout } = await run(['query', `@127.0.0.1:${server.port}`, 'cow.example.org', '+dnssec']);
    expect(stdout).to.include('status: NXDOMAIN, security: secure, source: synthesis').and.include('RRSIG');
    const json = await run(['query', '-p', String(server.port), 'www.example.org', '+tcp', '--json']);
    expect(JSON.parse(json.stdout)).to.nested.include({
      askedServer: true,
      'aliases[0].data': 'both.example.org',
      'records[0].data': '192.0.2.1',
    });
  });

  it("exits with 1 on a server's failure, unless told not to check", async () => {
    const server = `@localhost#${(await startServer(world.toml)).port}`;
    const { code, stdout, stderr } = await run(['query', server, 'expired']);
    expect(code).to.equal(1);
    expect(stdout).to.include('status: SERVFAIL, security: bogus');
    expect(stderr).to.match(/answered SERVFAIL: .*expired/);
    expect((await run(['query', server, 'expired', '+cd', '+short'])).stdout).to.equal('192.0.2.4\n');
  });

  it('exits with 2 on a bad type', async () => {
    const { code, stdout, stderr } = await query('example.org', 'AAA');
    expect([code, stdout]).to.eql([2, '']);
    expect(stderr).to.include('"AAA" is not a record type');
  });
});
