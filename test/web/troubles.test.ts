import { expect } from 'chai';
import { troublesOf } from '../../src/daemon/worker/troubles.js';
import { ROOT } from '../../src/wire/name.js';
import { makeRig } from '../support/rig.js';

const LAPSED = { inception: 1_600_000_000, expiration: 1_600_086_400 };

describe("a worker's troubles", () => {
  it("blame the clock for the root's signatures, and for no other zone's", async () => {
    const rigs = ['.', 'example.'].map((origin) => makeRig([{ origin, ...LAPSED }]));
    for (const rig of rigs) expect((await rig.ask('example.')).rcode).to.equal('SERVFAIL');
    expect(troublesOf(rigs[0].resolver).clock).to.include('expired');
    expect(troublesOf(rigs[1].resolver)).to.eql({ floods: [], outages: [], clock: undefined });
  });

  it('include an outage of the root', async () => {
    const rig = makeRig([]);
    rig.lab.server('.').state = 'silent';
    for (const name of ['a.', 'b.', 'c.']) await rig.ask(name);
    expect(troublesOf(rig.resolver).outages.map(({ zone }) => zone)).to.eql([ROOT]);
  });
});
