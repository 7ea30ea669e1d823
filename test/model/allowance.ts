/**
 * What TTLs and flushes allow a resolver to say. A record counts from when a server began to serve it until
 * its TTL after the server stopped, and only while every referral on the way to that server counts too.
 */
import { parent, TOP, within } from './registry.js';

const MAX_DENIAL_TTL = 3 * 3600;
export const LONGEST_DATA_TTL = 20000;
/** The lab's TTL for DS and DNSKEY. */
const KEY_TTL = 3600;
/** How long a failure may be remembered. */
export const FAILURE_TTL = 60;
/** A TTL starts when the reply has been validated, which may take as long as a query may. */
export const SLACK = 10;

const NXDOMAIN = 'NXDOMAIN';
const NODATA = 'NODATA';

const isSigned = ({ signing }) => signing.style !== 'unsigned';
const keyOf = (zone) => (isSigned(zone) ? zone.signing.seed : 'none');

function has({ origin, records, cuts }, name) {
  return [origin, ...records.keys(), ...cuts.map((cut) => cut.origin)].some((owner) => within(owner, name));
}

export class Allowance {
  /** Each is `NXDOMAIN`, `NODATA`, `DS`, or a type and its value. */
  outcomes = new Set();
  /** Whether keys or cuts on the way have changed so lately that old and new may meet, and be bogus. */
  mayFail;
  /** The values that the AD flag may have. */
  security;

  /** `asked` is when the question was sent, and `flushes` are those before that. */
  constructor(registry, { name, type, asked, flushes, forwarded }) {
    Object.assign(this, { name, type, asked, forwarded });
    this.flushes = flushes.filter((flush) =>
      flush.subtree ? within(name, flush.name) : name === flush.name,
    );
    const { server } = registry.zones.get(TOP);
    this.collect(server);
    this.mayFail = !this.follow(server, FAILURE_TTL).agree;
    const { agree, security } = this.follow(server, LONGEST_DATA_TTL);
    this.security = agree ? security : security.add(false);
  }

  collect(server) {
    const { name } = this;
    const denying = server.versions.filter((version) => this.counts(version, this.denialTtl(version)));
    for (const version of server.versions) {
      const cut = this.cutIn(version);
      if (!cut && has(version, name)) this.add(version, name);
      // A forwarder shows no referrals, so their TTLs set no limit.
      else if (cut && (this.forwarded || this.counts(version, this.reachOf(cut), cut.origin)))
        this.collect(cut.server);
    }
    // The parts of a proof may come from several versions, since each range has a TTL of its own.
    for (let closer = name; closer !== server.versions[0].origin; closer = parent(closer)) {
      const encloser = parent(closer);
      const encloses = (version) =>
        has(version, encloser) && !version.cuts.some(({ origin }) => origin === encloser);
      const lacks = (version) => !has(version, closer);
      // An answer from a wildcard is an answer like any other, and is kept for its own TTL.
      for (const version of server.versions.filter((one) => encloses(one) && lacks(one)))
        this.add(version, `*.${encloser}`);
      if (!denying.some(lacks)) continue;
      for (const version of server.versions) {
        if (has(version, `*.${encloser}`) || denying.some(encloses)) this.add(version, `*.${encloser}`);
      }
    }
  }

  add(version, owner) {
    const { type } = this;
    const record = version.records.get(owner);
    const cut = version.cuts.find(({ origin }) => origin === owner);
    let [outcome, ttl] = [has(version, owner) ? NODATA : NXDOMAIN, this.denialTtl(version)];
    if (cut && isSigned(cut)) [outcome, ttl] = ['DS', KEY_TTL];
    else if (record?.type === type || record?.type === 'CNAME')
      [outcome, ttl] = [`${record.type} ${record.value}`, version.dataTtl];
    if (this.counts(version, ttl)) this.outcomes.add(outcome);
  }

  /**
   * Goes down every chain of trust that could be cached `age` seconds before the question. Says whether they
   * all agree, and what security they give.
   */
  follow(server, age, isSecure = true, found = { agree: true, security: new Set() }) {
    const recent = server.versions.filter((version) => {
      const ttl = Math.max(KEY_TTL, this.denialTtl(version), this.cutIn(version)?.nsTtl ?? 0);
      return this.end(version) + ttl + age + SLACK > this.asked;
    });
    const stories = recent.map((version) => {
      const cut = this.cutIn(version);
      return [keyOf(version), cut?.origin, cut && keyOf(cut)].join();
    });
    if (isSecure && new Set(stories).size > 1) found.agree = false;
    const below = new Set();
    for (const version of recent) {
      const cut = this.cutIn(version);
      if (cut) below.add(cut.server);
      else found.security.add(isSecure && isSigned(version));
      if (!cut && version.signing.optOut) found.security.add(false);
    }
    for (const child of below) this.follow(child, age, isSecure && recent.some(isSigned), found);
    return found;
  }

  cutIn({ cuts }) {
    const holder = this.type === 'DS' ? parent(this.name) : this.name;
    return cuts.find(({ origin }) => within(holder, origin));
  }

  /** For how long after a referral its server's word counts. It may be asked only while its glue lasts. */
  reachOf({ nsTtl, glueTtl, server }) {
    const ttls = server.versions.flatMap((version) => [
      this.type === 'DS' ? KEY_TTL : 0,
      version.dataTtl,
      this.denialTtl(version),
      ...version.cuts.map((cut) => cut.nsTtl),
    ]);
    return server.hasGlue ? Math.min(nsTtl, glueTtl + Math.max(...ttls)) : nsTtl;
  }

  denialTtl({ denialTtl }) {
    return Math.min(denialTtl, MAX_DENIAL_TTL);
  }

  /** A flush of a name leaves the delegations above it. */
  counts(version, ttl, owner = this.name) {
    const end = this.end(version);
    const isFlushed = this.flushes.some(
      ({ name, at, above = version.origin }) =>
        at > end && within(owner, name) && within(above, version.origin),
    );
    return end + ttl + SLACK > this.asked && !isFlushed;
  }

  /** A forwarder never goes back to a server that a zone has left. */
  end({ until, server }) {
    return Math.min(until, (this.forwarded && server.abandoned) || Infinity);
  }
}
