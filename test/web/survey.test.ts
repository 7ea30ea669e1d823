import { expect } from 'chai';
import { Surveyor } from '../../src/web/survey.js';
import { parseName } from '../../src/wire/name-text.js';
import { makeRig } from '../support/rig.js';

const HOSTS = ['ant', 'bee', 'dog', 'fox', 'owl', '_tcp', 'x-ray']
  .map((label) => `${label} A 192.0.2.1`)
  .join('\n');
const NAMES = Array.from(
  { length: 400 },
  (_, index) =>
    `${Math.floor(((index + 0.5) * 36 ** 4) / 400)
      .toString(36)
      .padStart(4, '0')}.example.`,
);

function surveyOf({ resolver: { caches, policies }, clock }, request = {}) {
  const defaults = { search: '', floods: new Map(), zone: undefined, queries: [] };
  return new Surveyor(caches.ranges, policies, { ...defaults, ...request }, clock.now()).survey();
}

describe('the picture of a zone', () => {
  for (const style of ['nsec', 'nsec3']) {
    it(`has a name on a known arc just when ${style} ranges answer it`, async () => {
      const rig = makeRig([{ origin: 'example.', style, text: HOSTS }]);
      await rig.ask('cat.example.');
      const queries = NAMES.map((name) => ({ name: parseName(name), outcome: 'synthesis' }));
      const { arcs, sparks, coverage, denial } = surveyOf(rig, { queries }).chain;
      const drawn = sparks.map(({ at }) =>
        arcs.some(({ from, to }) => (from <= at && at < to) || at + 1 < to),
      );
      const answered = await Promise.all(
        NAMES.map(async (name) => (await rig.send(name, 'A', { rd: false })).synthesised),
      );
      // A name within half a probe of a range's end may be drawn on its other side.
      expect(drawn.filter((isKnown, index) => isKnown !== answered[index]).length).to.be.below(3);
      expect(coverage)
        .to.be.within(0.1, 0.9)
        .and.closeTo(answered.filter(Boolean).length / NAMES.length, 0.06);
      expect(denial).to.equal(style.toUpperCase());
    });

    it(`closes the ring once all ${style} ranges are known, until they expire`, async () => {
      const rig = makeRig([{ origin: 'example.', style, text: HOSTS }]);
      for (const name of NAMES) await rig.ask(name);
      expect(surveyOf(rig).chain.coverage).to.be.above(0.99);
      await rig.clock.advance(86400);
      const { coverage, arcs } = surveyOf(rig).chain;
      expect([coverage, ...new Set(arcs.map(({ state }) => state))]).to.eql([0, 'expired']);
    });
  }

  it('does not count opt-out ranges as known', async () => {
    const rig = makeRig([{ origin: 'example.', style: 'nsec3', optOut: true, text: HOSTS }]);
    await rig.ask('cat.example.');
    const { coverage, arcs } = surveyOf(rig).chain;
    expect([coverage, ...new Set(arcs.map(({ state }) => state))]).to.eql([0, 'opt-out']);
  });

  it('lists flooded zones first, with ranges or without, and finds zones by name', async () => {
    const rig = makeRig([{ origin: 'example.', text: HOSTS }]);
    for (const name of ['cat.example.', 'elk.example.', 'nope.']) await rig.ask(name);
    const floods = new Map([[parseName('plain.'), { kind: 'shield', shed: 3 }]]);
    const { zones, chain } = surveyOf(rig, { floods });
    expect(zones.map(({ zone }) => zone)).to.eql(['plain.', 'example.', '.']);
    expect(chain).to.deep.include({
      zone: 'plain.',
      denial: null,
      arcs: [],
      guard: { kind: 'shield', shed: 3 },
    });
    expect(surveyOf(rig, { floods, search: 'xam' }).zones.map(({ zone }) => zone)).to.eql(['example.']);
  });
});
