import { expect } from 'chai';
import { FakeClock, Hierarchy } from '../../src/lab/index.js';
import { formatType, RrType } from '../../src/wire/codes.js';
import { HEADER_SIZE } from '../../src/wire/message.js';
import { formatName, parseName } from '../../src/wire/name-text.js';
import { nameToWire } from '../../src/wire/name-wire.js';
import { canonicalRdata } from '../../src/wire/rdata-layout.js';
import { recordsOf } from '../../src/wire/rrset.js';
import { makeRig, queryFor, readReply } from '../support/rig.js';
import { forEachSeed, LONGEST_TTL, statementIn, World } from './world.js';

const STEPS = 150;
const UNSHIELDED = { shield: { enabled: false } };
const NO_SYNTHESIS = { ...UNSHIELDED, aggressive: { nsec: false, nsec3: false, wildcard: false } };

const isRange = ({ type }) => type === RrType.NSEC || type === RrType.NSEC3;
const nameAndType = ({ name, type }) => `${formatName(name)} ${formatType(type)}`;

/** All that a signature covers, except the owner of what a wildcard may have given. */
function fingerprintOf(rrset) {
  const { name, type, rdata, signatures } = rrset;
  const owner = isRange(rrset) || type === RrType.SOA ? name : '';
  return JSON.stringify([owner, type, rdata.map((data) => canonicalRdata(type, data)), signatures]);
}

/** Two resolvers, with synthesis and without, in a world that changes under them. */
class Trial {
  clock = new FakeClock();
  /** Every signed RRset that a server has sent. */
  sent = new Set();
  synthesised = 0;

  constructor(seed) {
    const { clock } = this;
    this.world = new World(seed);
    this.lab = new Hierarchy(this.world.specs, { clock });
    for (const origin of ['.', ...this.world.zones.keys()]) {
      this.lab.server(origin).tamper = (reply) => {
        for (const rrset of [...reply.answer, ...reply.authority]) this.sent.add(fingerprintOf(rrset));
        return reply;
      };
    }
    const forwarded = this.world.chance(0.25);
    if (forwarded) this.lab.addForwarder('192.0.2.53').tamper = this.lab.server('.').tamper;
    const route = forwarded ? { zone: [{ name: '.', forward: ['192.0.2.53'] }] } : {};
    this.eager = makeRig(this.lab, { ...UNSHIELDED, ...route }, { clock });
    this.plain = makeRig(this.lab, NO_SYNTHESIS, { clock });
  }

  async step() {
    const { world, lab, clock } = this;
    const { caches } = this.eager.resolver;
    const origin = world.pick([...world.zones.keys()]);
    const roll = world.random(200);
    if (roll < 6) clock.jump(world.pick([0.5, 5, 29, 100, 299, 4000]));
    else if (roll < 8) lab.update(origin);
    else if (roll < 10) this.eager.resolver.flush(parseName(world.nearbyName()), world.chance(0.3));
    else if (roll < 13) {
      caches.ranges.resize(caches.ranges.bytes * 0.8, clock.now());
      caches.exact.resize(caches.exact.bytes / 2 + 1);
      caches.resize(2 ** 24);
    } else if (roll < 15) await this.change(origin);
    else await this.check(world.question());
    expect(caches.ranges.bytes).to.equal(caches.ranges.all().reduce((sum, { bytes }) => sum + bytes, 0));
  }

  /** Old and new records meet in the caches for a while. Not a second later, the old are gone. */
  async change(origin) {
    const { world, clock } = this;
    this.lab.update(origin, world.rewrite(origin));
    for (let third = 0; third < 3; third++) {
      for (let count = 0; count < 4; count++) {
        const { name, type } = world.question();
        await this.eager.ask(name, type);
      }
      clock.jump(LONGEST_TTL / 3);
    }
  }

  async check(question) {
    const { world } = this;
    const { zones, secure, rcode, records } = world.truth(question);
    const flags = { dnssecOk: world.chance(0.7), co: world.chance(0.3) };
    const styles = zones.map(({ spec }) => spec.style);
    const context = JSON.stringify({ ...question, ...flags, zones: world.specs });
    // Compact denial keeps NXDOMAIN from a client with DO alone, and from everyone if it is not validated.
    const last = zones.at(-1);
    const isCompact = last.spec.style.startsWith('compact');
    const hidden = world.isSecure(last.origin && last) ? flags.dnssecOk && !flags.co : !last.spec.honourCo;
    const want = { rcode: isCompact && hidden ? 'NOERROR' : rcode, records, secure };

    for (const rig of [this.plain, this.eager]) {
      const reply = await this.askInAnyCase(rig, question, flags);
      const { answer, authority } = reply.message;
      expect({ ...statementIn(reply), secure: reply.ad }, `${reply.edeText} ${context}`).to.deep.equal(want);
      expect(rig.logs.filter(({ level }) => level === 'error')).to.deep.equal([]);
      if (rig === this.plain) expect(reply.synthesised, context).to.equal(false);
      else if (reply.synthesised) this.synthesised++;
      if (!flags.dnssecOk) expect(authority.filter(isRange), context).to.deep.equal([]);
      if (!flags.dnssecOk || !secure) continue;

      for (const rrset of [...answer, ...authority]) {
        if (rrset.type === RrType.CNAME && rrset.signatures.length === 0) continue;
        expect(this.sent.has(fingerprintOf(rrset)), `${nameAndType(rrset)} in ${context}`).to.equal(true);
      }
      if (styles.every((style) => style === 'nsec' || style === 'nsec3')) {
        const proof = this.lab.ask(question.name, question.type).authority.map(nameAndType);
        expect(authority.map(nameAndType), context).to.include.members(proof);
      }
    }
  }

  /** Replies point into the question, so its letter case must do no harm. */
  async askInAnyCase(rig, { name, type }, flags) {
    const query = queryFor(name, type, flags);
    for (let at = HEADER_SIZE; at < HEADER_SIZE + nameToWire(parseName(name)).length; at++) {
      if (query[at] >= 0x61 && query[at] <= 0x7a && this.world.chance(0.3)) query[at] -= 0x20;
    }
    const bytes = await this.clock.run(rig.exchange(query));
    const reply = readReply(bytes);
    // Decoding merges duplicates, so the header's counts are the only trace of them.
    const counts = [reply.message.answer, reply.message.authority].map(
      (section) => section.flatMap(recordsOf).length,
    );
    expect([bytes.readUInt16BE(6), bytes.readUInt16BE(8)], `records for ${name} ${type}`).to.deep.equal(
      counts,
    );
    return reply;
  }
}

describe("the answer with synthesis, the answer without it and the zones' own truth are the same", () => {
  let synthesised = 0;
  forEachSeed(8, async (seed) => {
    const trial = new Trial(seed);
    for (let step = 0; step < STEPS; step++) await trial.step();
    synthesised += trial.synthesised;
  });
  after(() => expect(synthesised, 'synthesised replies').to.be.above(0));
});
