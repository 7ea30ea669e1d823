import { EdnsFlag, Flag, Rcode, RrType } from '../wire/codes.js';
import { makeMessage, type Message, type Question } from '../wire/message.js';
import { nameAt, nameToWire } from '../wire/name-wire.js';
import { substitute, wildcardOf, type Name } from '../wire/name.js';
import { findRRset, makeRRset, negativeTtl, targetOf, type RRset } from '../wire/rrset.js';
import type { Prover } from './prover.js';
import type { Zone } from './zone.js';

const MAX_ALIASES = 32;

/** What one zone says about one name. */
interface Step extends Partial<Pick<Message, 'rcode' | 'answer' | 'authority' | 'additional'>> {
  readonly isReferral?: true;
  /** Where an alias leads. */
  readonly next?: Name;
}

export interface Found {
  /** Sections, rcode and the AA flag. */
  readonly reply: Message;
  readonly endsInReferral: boolean;
  /** Whether the CO flag was understood (RFC 9824 §5.1). */
  readonly compactOk: boolean;
}

/** Answers as RFC 1034 §4.3.2 does, following aliases for as long as `zoneFor` has a zone for them. */
export function lookUp(
  question: Question,
  ednsFlags: number,
  zoneFor: (question: Question) => Zone | undefined,
): Found {
  const steps: Step[] = [];
  const seen = new Set<Name>();
  let compactOk = false;
  for (let name: Name | undefined = question.name; name && !seen.has(name) && seen.size < MAX_ALIASES;) {
    const zone = zoneFor({ name, type: question.type });
    if (!zone) break;
    seen.add(name);
    compactOk = zone.isCompact && zone.spec.honourCo !== false && (ednsFlags & EdnsFlag.CO) !== 0;
    const step: Step = new Lookup(
      zone,
      name,
      question.type,
      (ednsFlags & EdnsFlag.DO) !== 0,
      compactOk,
    ).step();
    steps.push(step);
    name = step.next;
  }
  const [first] = steps;
  const last = steps.at(-1);
  const reply = makeMessage({
    flags: first && !first.isReferral ? Flag.AA : 0,
    rcode: last ? (last.rcode ?? Rcode.NOERROR) : Rcode.REFUSED,
    answer: distinct(steps.flatMap(({ answer = [] }) => answer)),
    authority: distinct(steps.flatMap(({ authority = [] }) => authority)),
    additional: last?.additional ?? [],
  });
  return { reply, endsInReferral: last?.isReferral ?? false, compactOk };
}

function distinct(rrsets: readonly RRset[]): RRset[] {
  return rrsets.filter((rrset, index) => !findRRset(rrsets.slice(0, index), rrset.name, rrset.type));
}

class Lookup {
  constructor(
    private readonly zone: Zone,
    private readonly name: Name,
    private readonly type: number,
    private readonly dnssecOk: boolean,
    private readonly compactOk: boolean,
  ) {}

  step(): Step {
    const { zone, name, type } = this;
    const { tree } = zone;
    const reached = tree.descend(name);
    const isParentSide = reached === name && type === RrType.DS;
    if (tree.isCut(reached) && !isParentSide) return this.referral(reached);
    if (reached === name) return this.data(name, (prover) => prover.noData(name));
    const dname = tree.get(reached, RrType.DNAME);
    if (dname) return this.redirection(dname);
    const wildcard = wildcardOf(reached);
    if (tree.has(wildcard)) {
      const step = this.data(wildcard, (prover) => prover.wildcardNoData(name, reached));
      return { authority: this.proof((prover) => prover.wildcardAnswer(name, reached)), ...step };
    }
    const prove = (prover: Prover): RRset[] => prover.noName(name, reached);
    const claimsExistence = zone.isCompact && this.dnssecOk && !this.compactOk;
    return claimsExistence ? this.data(name, prove) : { ...this.denial(prove), rcode: Rcode.NXDOMAIN };
  }

  /** The answer from what `source` owns, or else a denial. */
  private data(source: Name, proveNoData: (prover: Prover) => RRset[]): Step {
    const { zone, name, type } = this;
    const { tree, prover } = zone;
    const owned = [...tree.at(source)];
    if (prover && (type === RrType.NSEC || type === RrType.RRSIG)) {
      const nsec = findRRset(proveNoData(prover), zone.isCompact ? name : source, RrType.NSEC);
      if (nsec) owned.push(nsec);
    }
    if (type === RrType.RRSIG) {
      const signatures = owned.flatMap((rrset) => this.signedAtName(rrset).signatures);
      const ttl = Math.min(...owned.map((rrset) => rrset.ttl));
      if (signatures.length > 0) return { answer: [makeRRset(name, type, ttl, signatures)] };
    }
    const present = (rrset: RRset): RRset => (this.dnssecOk ? this.signedAtName(rrset) : { ...rrset, name });
    const found = owned.filter((rrset) => type === RrType.ANY || rrset.type === type);
    if (found.length > 0) return { answer: found.map(present), additional: this.addressesFor(found) };
    const cname = tree.get(source, RrType.CNAME);
    return cname ? { answer: [present(cname)], next: targetOf(cname) } : this.denial(proveNoData);
  }

  /** A wildcard keeps its own signature, except under compact denial (RFC 9824 §3.3). */
  private signedAtName(rrset: RRset): RRset {
    const { zone, name } = this;
    if (zone.isCompact && rrset.name !== name) return zone.sign({ ...rrset, name });
    return { ...zone.signed(rrset), name };
  }

  /** RFC 6672 §3.2. */
  private redirection(dname: RRset): Step {
    const target = substitute(this.name, dname.name, targetOf(dname));
    if (!target) return { rcode: Rcode.YXDOMAIN, answer: [this.served(dname)] };
    const cname = makeRRset(this.name, RrType.CNAME, dname.ttl, [nameToWire(target)]);
    return { answer: [this.served(dname), cname], next: this.type === RrType.CNAME ? undefined : target };
  }

  /** RFC 4035 §3.1.4. */
  private referral(cut: Name): Step {
    const { tree } = this.zone;
    const ns = tree.at(cut).filter(({ type }) => type === RrType.NS);
    const ds = tree.get(cut, RrType.DS);
    const security = this.proof((prover) => (ds ? [ds] : prover.noData(cut)));
    return { isReferral: true, authority: [...ns, ...security], additional: this.addressesFor(ns) };
  }

  private denial(prove: (prover: Prover) => RRset[]): Step {
    const { soa } = this.zone;
    return { authority: [{ ...this.served(soa), ttl: negativeTtl(soa) }, ...this.proof(prove)] };
  }

  private proof(prove: (prover: Prover) => RRset[]): RRset[] {
    const { prover } = this.zone;
    return prover && this.dnssecOk ? prove(prover).map((rrset) => this.served(rrset)) : [];
  }

  /** The addresses of the name servers among `rrsets`, without RRSIGs, as RFC 4035 §3.1.1 allows. */
  private addressesFor(rrsets: readonly RRset[]): RRset[] {
    const hosts = rrsets.find(({ type }) => type === RrType.NS)?.rdata ?? [];
    return hosts
      .flatMap((host) => this.zone.tree.at(nameAt(host)))
      .filter(({ type }) => type === RrType.A || type === RrType.AAAA);
  }

  private served(rrset: RRset): RRset {
    return this.dnssecOk ? this.zone.signed(rrset) : rrset;
  }
}
