import { expect } from 'chai';
import { NegativeAnchors } from '../../src/daemon/main/negative-anchors.js';
import { FakeClock } from '../../src/lab/index.js';
import { parseName } from '../../src/wire/name-text.js';
import { cleanUp } from '../support/process.js';
import { startWorld } from '../support/daemon-world.js';

describe('negative trust anchors', () => {
  afterEach(cleanUp);

  it('each expire at the end of the lifetime that they were given last', async () => {
    const [a, b, c] = ['a', 'b', 'c'].map((name) => parseName(name));
    const [expired, clock] = [[], new FakeClock()];
    const anchors = new NegativeAnchors(clock, (zone) => expired.push(zone));
    for (const zone of [a, b, c]) anchors.add(zone, 100);
    anchors.add(b, 3600);
    anchors.remove(c);
    await clock.advance(99);
    expect(anchors.zones).to.eql([a, b]);
    await clock.advance(1);
    expect([expired, anchors.secondsLeft(b)]).to.eql([[a], 3500]);
    await clock.advance(3500);
    expect([expired, anchors.zones]).to.eql([[a, b], []]);
  });

  it('turn validation off, through a reload, until they are removed or expire', async () => {
    const { server, ctl, rewrite, outcomes } = await startWorld();
    expect(await outcomes('www.broken.')).to.equal('SERVFAIL');
    await ctl('nta', 'add', 'Broken', '--lifetime', '2h');
    rewrite('dnssec.negative-trust-anchors = ["other"]');
    await ctl('reload');
    expect(await outcomes('www.broken.')).to.equal('NOERROR');
    expect((await server.run('ctl', 'nta', 'list')).stdout).to.match(
      /^broken\. +expires in .*\nother\. +from the config file\n$/,
    );
    expect((await server.run('ctl', 'nta', 'remove', 'other')).stderr).to.include('change the config file');

    await ctl('nta', 'remove', 'broken');
    expect(await outcomes('www.broken.')).to.equal('SERVFAIL');

    await ctl('nta', 'add', 'broken', '--lifetime', '1');
    expect(await outcomes('www.broken.')).to.equal('NOERROR');
    await server.logged(/nta-expired/);
    expect(await outcomes('www.broken.')).to.equal('SERVFAIL');
  });
});
