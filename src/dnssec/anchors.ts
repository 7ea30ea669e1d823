import { NameMap } from '../wire/name-map.js';
import type { Name } from '../wire/name.js';
import type { RRset } from '../wire/rrset.js';

export interface TrustAnchor {
  readonly zone: Name;
  /** The anchor's DS and DNSKEY RRsets. A negative anchor has none. */
  readonly rrsets: readonly RRset[];
}

/** Where validation starts, and where a negative trust anchor stops it (RFC 7646). */
export class TrustAnchors {
  private readonly anchors = new NameMap<TrustAnchor>();

  constructor(rrsets: readonly RRset[], negative: readonly Name[]) {
    for (const rrset of rrsets) {
      const zone = rrset.name;
      this.anchors.set(zone, { zone, rrsets: [...(this.anchors.get(zone)?.rrsets ?? []), rrset] });
    }
    for (const zone of negative) this.anchors.set(zone, { zone, rrsets: [] });
  }

  /** The closest anchor, unless it is negative. An anchor further down starts validation again (RFC 7646 §1.1). */
  over(name: Name): TrustAnchor | undefined {
    const anchor = this.anchors.closest(name);
    return anchor && anchor.rrsets.length > 0 ? anchor : undefined;
  }
}
