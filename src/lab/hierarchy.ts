import { isDeepStrictEqual } from 'node:util';
import { SystemClock, type Clock } from '../system/clock.js';
import { EdnsFlag, parseType, RrType } from '../wire/codes.js';
import { isNot } from '../wire/field-text.js';
import { EDNS_UDP_SIZE, makeMessage, type Message } from '../wire/message.js';
import { NameMap } from '../wire/name-map.js';
import { parseName } from '../wire/name-text.js';
import { ROOT, type Name } from '../wire/name.js';
import type { RRset } from '../wire/rrset.js';
import { placeZones, type Draft, type HostedZoneSpec, type Placement } from './delegations.js';
import { lookUp } from './lookup.js';
import { LabNetwork } from './network.js';
import { parseRecords } from './records.js';
import { LabForwarder, LabServer } from './server.js';
import { validityAround } from './signer.js';
import { Zone } from './zone.js';

export interface HierarchyOptions {
  /** Times the network, and dates the signatures. */
  readonly clock?: Clock;
  /** Seconds there and back. */
  readonly latency?: number;
}

/** Zones from the root down, delegated, signed, and served on a network in memory. */
export class Hierarchy {
  readonly network: LabNetwork;
  private readonly clock: Clock;
  private readonly drafts = new Map<Name, Draft>();
  private readonly placements = new Map<Name, Placement>();
  private readonly zones = new NameMap<Zone>();
  private addressesGiven = 0;

  /** A root signed with NSEC is added if `specs` has none. */
  constructor(
    specs: readonly HostedZoneSpec[],
    { clock = new SystemClock(), latency }: HierarchyOptions = {},
  ) {
    this.clock = clock;
    this.network = new LabNetwork(clock, latency);
    for (const spec of [{ origin: '.' }, ...specs]) this.draft(spec);
    this.publish();
  }

  get rootHints(): RRset[] {
    const { reply } = lookUp({ name: ROOT, type: RrType.NS }, 0, () => this.zone('.'));
    return [...reply.answer, ...reply.additional];
  }

  /** The root's DS, or nothing if the root is unsigned. */
  get trustAnchors(): RRset[] {
    const { ds } = this.zone('.');
    return ds ? [ds] : [];
  }

  zone(origin: string): Zone {
    return this.zones.get(parseName(origin)) ?? isNot(origin, 'a zone of the lab');
  }

  addressesOf(origin: string): readonly string[] {
    return this.placements.get(this.zone(origin).origin)?.addresses ?? [];
  }

  /** The server at an address, or the first server of a zone. */
  server(addressOrOrigin: string): LabServer {
    const { network } = this;
    return (
      network.serverAt(addressOrOrigin) ??
      network.serverAt(this.addressesOf(addressOrOrigin)[0] ?? '') ??
      isNot(addressOrOrigin, 'served')
    );
  }

  /** Puts a recursive server that knows every zone at an address. */
  addForwarder(address: string): LabForwarder {
    return this.network.attach(address, new LabForwarder(this.zones));
  }

  /** What a forwarder would say: the zones' own truth, with DO unless other flags are given. */
  ask(name: string, type: string, flags: number = EdnsFlag.DO): Message {
    const question = { name: parseName(name), type: parseType(type) ?? isNot(type, 'a record type') };
    const edns = { udpSize: EDNS_UDP_SIZE, version: 0, flags, options: [] };
    return new LabForwarder(this.zones).respond(makeMessage({ question, edns }));
  }

  /** Changes or adds a zone, and signs it afresh as of the clock's time. Its parent follows suit. */
  update(origin: string, changes: Partial<HostedZoneSpec> = {}): Zone {
    this.draft({ ...this.drafts.get(parseName(origin))?.spec, ...changes, origin });
    this.publish();
    return this.zone(origin);
  }

  /** Takes a zone out of its parent, which inherits its children. Its servers go on serving it. */
  remove(origin: string): void {
    const name = this.zone(origin).origin;
    for (const store of [this.drafts, this.placements, this.zones]) store.delete(name);
    this.publish();
  }

  private draft(spec: HostedZoneSpec): void {
    const origin = parseName(spec.origin);
    const spareAddress = this.drafts.get(origin)?.spareAddress ?? this.freshAddress();
    this.drafts.set(origin, {
      origin,
      spec,
      spareAddress,
      records: parseRecords(spec.text ?? '', spec.origin),
    });
  }

  /** RFC 2544 sets these addresses aside for laboratories. */
  private freshAddress(): string {
    const number = ++this.addressesGiven;
    return `198.18.${number >> 8}.${number & 0xff}`;
  }

  private publish(): void {
    for (const placement of placeZones([...this.drafts.values()])) {
      const { draft, added, addresses } = placement;
      const before = this.placements.get(draft.origin);
      if (before?.draft === draft && isDeepStrictEqual(before, placement)) continue;
      const spec = { ...validityAround(this.clock.wall()), ...draft.spec };
      const zone = new Zone(spec, [...draft.records, ...added]);
      // A server that the zone has left keeps the old version, as a forgotten secondary does.
      for (const address of addresses) {
        (this.network.serverAt(address) ?? this.network.attach(address, new LabServer())).load(zone);
      }
      this.zones.set(draft.origin, zone);
      this.placements.set(draft.origin, placement);
    }
  }
}
