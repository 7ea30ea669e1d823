import { expect } from 'chai';
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { cleanUp } from '../support/process.js';
import { startWorld } from '../support/daemon-world.js';

describe('metrics', () => {
  let world, url, page;

  before(async () => {
    world = await startWorld('metrics.listen = 0');
    [url] = await world.server.logged(/http:\/\/127\.0\.0\.1:\d+/);
    for (const name of ['nope.example.', 'new.example.', 'nope.example.']) await world.server.ask(name);
    await world.server.ask('example.', 'AXFR');
    page = await (await fetch(`${url}/metrics`)).text();
  });
  after(cleanUp);

  it('count answers and rejections, and name no query', () => {
    expect(page.split('\n')).to.include.members([
      'lacuna_answers_total{source="upstream"} 1',
      'lacuna_answers_total{source="synthesis"} 1',
      'lacuna_rejected_queries_total{rcode="REFUSED"} 1',
      `lacuna_upstream_queries_total ${world.forwarder.count}`,
      'lacuna_workers 1',
    ]);
    expect(page).not.to.include('example');
  });

  it('satisfy promtool, where that is installed', function () {
    const { error, status, stderr } = spawnSync('promtool', ['check', 'metrics'], { input: page });
    if (error) this.skip();
    expect(status, String(stderr)).to.equal(0);
  });

  for (const [method, path, status] of [
    ['GET', '/health', 200],
    ['HEAD', '/metrics?x=1', 200],
    ['POST', '/metrics', 405],
    ['GET', '/', 404],
  ]) {
    it(`give ${status} for ${method} ${path}`, async () => {
      expect((await fetch(url + path, { method })).status).to.equal(status);
    });
  }

  it('stop the start if their port is taken', async () => {
    writeFileSync(world.server.config, `${world.toml}metrics.listen = ${new URL(url).port}`);
    const { code, stderr } = await world.server.run('serve', '--listen', '127.0.0.1:0');
    expect(code).to.equal(1);
    expect(stderr).to.match(/already in use.*metrics\.listen/);
  });
});
