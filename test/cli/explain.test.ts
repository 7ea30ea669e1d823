import { expect } from 'chai';
import { startWorld, stopWorld } from '../support/library-world.js';
import { run, scratch, startServer } from '../support/process.js';

describe('lacuna explain', () => {
  let world;
  beforeEach(async () => (world = await startWorld()));
  afterEach(stopWorld);

  it('resolves by itself where no server runs, and says so, without colour in a pipe', async () => {
    const dir = scratch({ 'lacuna.toml': world.toml });
    const { code, stdout } = await run(['explain', 'cat.example.org', '--config', 'lacuna.toml'], { dir });
    expect(code).to.equal(0);
    expect(stdout).to.include('No running server').and.include('Fetched just now');
    expect(stdout).to.not.include('lacuna ctl').and.not.include('\x1b');
  });

  it("shows the server's ranges, and a command that clears them", async () => {
    const server = await startServer(world.toml);
    await server.ask('cat.example.org.', 'TXT');
    const { stdout } = await server.run('explain', 'cow.example.org');
    expect(stdout).to.include('Asked the running server').and.include('from query cat.example.org. TXT');

    const [, words] = /lacuna (ctl flush .*) --config /.exec(stdout);
    expect((await server.run(...words.split(' '))).code).to.equal(0);
    const after = JSON.parse((await server.run('explain', 'cow.example.org', '--json')).stdout);
    expect(after).to.include({ askedServer: true, rcode: 'NXDOMAIN', source: 'upstream' });
  });

  it('shows what rebinding protection took, with a server or without, and offers no flush', async () => {
    const toml = `resolver.private-addresses = "deny"\n${world.toml}`;
    const words = ['explain', 'example.org', '--json'];
    const alone = await run([...words, '--config', 'lacuna.toml'], { dir: scratch({ 'lacuna.toml': toml }) });
    for (const { stdout } of [alone, await (await startServer(toml)).run(...words)]) {
      const { steps, remedies } = JSON.parse(stdout);
      expect(steps[0]).to.deep.include({ rewrittenBy: 'private-addresses', records: [] });
      expect(remedies).to.eql([]);
    }
  });

  it('quotes a name for the shell', async () => {
    const { stdout } = await (await startServer(world.toml)).run('explain', "*.it's.example.org");
    expect(stdout).to.include(String.raw`lacuna ctl flush '*.it'\''s.example.org.' --config`);
  });

  it('exits with 1 on a bogus answer, and gives a command that lets it through', async () => {
    const server = await startServer(world.toml);
    const { code, stdout } = await server.run('explain', 'expired');
    expect(code).to.equal(1);
    await server.run(.../lacuna (ctl nta add .*) --config /.exec(stdout)[1].split(' '));
    const after = await server.run('explain', 'expired');
    expect(after.stdout).to.include('(NOERROR, insecure)').and.include('negative trust anchor');
  });
});
