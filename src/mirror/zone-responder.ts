import type { ZoneCopy } from '../iterator/zone-copy.js';
import { Flag, Rcode, RrType } from '../wire/codes.js';
import { makeMessage, type Message, type Question } from '../wire/message.js';
import { nameAt } from '../wire/name-wire.js';
import { nextCloser, parentOf, wildcardOf, type Name } from '../wire/name.js';
import { makeRRset, type RRset } from '../wire/rrset.js';
import type { MirroredZone } from './packed-zone.js';
import { ZoneReader } from './zone-reader.js';

type Sections = Partial<Pick<Message, 'flags' | 'rcode' | 'answer' | 'authority' | 'additional'>>;

/**
 * Replies from a copy as the zone's servers would (RFC 1034 §4.3.2, RFC 4035 §3.1, RFC 5155 §7.2). It follows
 * no alias, since the iterator takes one step from each reply.
 */
export class ZoneResponder implements Omit<ZoneCopy, 'stop'> {
  readonly zone: Name;
  readonly origin: ZoneCopy['origin'];
  protected readonly reader: ZoneReader;

  constructor(protected readonly packed: MirroredZone) {
    this.origin = { source: packed.source, serial: packed.soa.serial };
    this.zone = packed.zone;
    this.reader = new ZoneReader(packed);
  }

  /** The name must lie within the zone. */
  reply(question: Question): Message {
    return makeMessage({ flags: Flag.QR | Flag.AA, question, ...this.lookUp(question) });
  }

  cutAbove(name: Name): Name | undefined {
    for (let at = this.zone; at.length < name.length;) {
      at = nextCloser(name, at);
      const found = this.reader.find(at);
      if (!found) return undefined;
      if (ofType(found, RrType.NS).length > 0) return at;
    }
    return undefined;
  }

  private lookUp({ name, type }: Question): Sections {
    let rrsets = this.reader.apex;
    for (let encloser = this.zone; encloser.length < name.length;) {
      const dname = ofType(rrsets, RrType.DNAME);
      if (dname.length > 0) return { answer: dname };
      const next = nextCloser(name, encloser);
      const found = this.reader.find(next);
      if (!found) return this.fromWildcard({ name, type }, next);
      const isCut = found.some((rrset) => rrset.type === RrType.NS);
      if (isCut && (next !== name || type !== RrType.DS)) return this.referral(next, found);
      [encloser, rrsets] = [next, found];
    }
    const answer = answerAmong(rrsets, type);
    if (answer.length === 0) return this.denial(Rcode.NOERROR, this.proofOf(name).ranges);
    return { answer, additional: this.addressesFor(answer) };
  }

  /** `absent` is the next closer name. */
  private fromWildcard({ name, type }: Question, absent: Name): Sections {
    const { encloser, ranges } = this.proofOf(absent);
    const wildcard = this.reader.find(wildcardOf(parentOf(absent)));
    const answer = answerAmong(wildcard ?? [], type)
      .filter((rrset) => rrset.type !== RrType.NSEC)
      .map((rrset) => makeRRset(name, rrset.type, rrset.ttl, rrset.rdata, rrset.signatures));
    if (answer.length > 0) return { answer, authority: distinct(ranges.slice(0, 1)) };
    const { rrset } = this.reader.rangeOf(wildcardOf(encloser));
    return this.denial(wildcard ? Rcode.NOERROR : Rcode.NXDOMAIN, [...ranges, rrset]);
  }

  private referral(cut: Name, rrsets: readonly RRset[]): Sections {
    const ns = ofType(rrsets, RrType.NS);
    const ds = ofType(rrsets, RrType.DS);
    const security = ds.length > 0 ? ds : distinct(this.proofOf(cut).ranges);
    return { flags: Flag.QR, authority: [...ns, ...security], additional: this.addressesFor(ns) };
  }

  private denial(rcode: number, ranges: readonly (RRset | undefined)[]): Sections {
    return { rcode, authority: [...ofType(this.reader.apex, RrType.SOA), ...distinct(ranges)] };
  }

  /**
   * The range that matches or covers a name. An NSEC3 that only covers it needs the match of the closest
   * provable encloser beside it, which opt-out may put above the name's parent (RFC 5155 §7.2.1).
   */
  private proofOf(name: Name): { encloser: Name; ranges: (RRset | undefined)[] } {
    const { reader } = this;
    let own = reader.rangeOf(name);
    let encloser = parentOf(name);
    if (own.matches || !this.packed.nsec3) return { encloser, ranges: [own.rrset] };
    for (; ; encloser = parentOf(encloser)) {
      const above = reader.rangeOf(encloser);
      if (above.matches || encloser.length <= this.zone.length)
        return { encloser, ranges: [own.rrset, above.rrset] };
      own = above;
    }
  }

  private addressesFor(rrsets: readonly RRset[]): RRset[] {
    return ofType(rrsets, RrType.NS)
      .flatMap(({ rdata }) => rdata)
      .flatMap((server) => this.reader.find(nameAt(server)) ?? [])
      .filter(({ type }) => type === RrType.A || type === RrType.AAAA);
  }
}

function ofType(rrsets: readonly RRset[], wanted: number): RRset[] {
  return rrsets.filter(({ type }) => type === wanted);
}

/** Signatures travel with their RRsets, so a question for them is answered with all that the name has. */
function answerAmong(rrsets: readonly RRset[], type: number): readonly RRset[] {
  if (type === RrType.ANY || type === RrType.RRSIG) return rrsets;
  const data = ofType(rrsets, type);
  return data.length > 0 ? data : ofType(rrsets, RrType.CNAME);
}

function distinct(ranges: readonly (RRset | undefined)[]): RRset[] {
  return ranges.filter(
    (range, index): range is RRset =>
      range !== undefined && ranges.findIndex((other) => other?.name === range.name) === index,
  );
}
