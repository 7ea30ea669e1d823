import type { RewritingSettings } from '../config/settings/rewriting.js';
import { SPECIAL_USE_ZONES } from '../local/special-use.js';
import type { Answer } from '../resolver/answer.js';
import type { Answerer, Eventual, Query } from '../resolver/query.js';
import type { ZoneSettings } from '../resolver/settings.js';
import { parseAddress } from '../wire/address.js';
import { RrType } from '../wire/codes.js';
import { Ede, type ExtendedError } from '../wire/extended-error.js';
import { NameMap } from '../wire/name-map.js';
import { isWithin, ROOT } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';
import type { RRset } from '../wire/rrset.js';
import { withoutHints } from '../wire/address-hints.js';
import { withRdata } from './altered-step.js';
import { extract, WELL_KNOWN_PREFIX } from './nat64-prefix.js';
import { isPrivate } from './private-addresses.js';

const REMOVED: ExtendedError = {
  code: Ede.Blocked,
  text: 'private addresses were removed from the answer for a public name',
};

/**
 * Takes private addresses out of the answers for public names, so that a web page cannot use its own name to
 * reach the network behind a browser. The name that was asked decides, since that is the page's origin: an
 * alias that leads to an exempt name gains nothing.
 */
export class RebindingFilter implements Answerer {
  private readonly areDenied = new NameMap<boolean>();
  private readonly nat64Prefix: Octets;

  constructor(
    private readonly inner: Answerer,
    { privateAddresses, dns64 }: RewritingSettings,
    zones: readonly ZoneSettings[],
  ) {
    for (const { name } of zones.filter(hasPrivateServers)) this.areDenied.set(name, false);
    for (const { zone, areDenied } of privateAddresses) this.areDenied.set(zone, areDenied);
    this.nat64Prefix = dns64 ?? WELL_KNOWN_PREFIX;
  }

  answer(query: Query, now: number): Eventual {
    const isGuarded = this.areDenied.closest(query.name);
    const answer = this.inner.answer(query, now);
    if (!answer || !isGuarded) return answer;
    return answer instanceof Promise ? answer.then((late) => this.filter(late)) : this.filter(answer);
  }

  private filter(answer: Answer): Answer {
    const { steps } = answer;
    const last = steps.at(-1);
    if (last?.kind !== 'data' || steps[0]?.source === 'local') return answer;
    const altered = withRdata(last, 'private-addresses', this.publicPartOf);
    if (altered === last) return answer;
    altered.note = REMOVED;
    return { ...answer, steps: steps.with(-1, altered) };
  }

  private readonly publicPartOf = ({ type, rdata }: RRset): readonly Octets[] => {
    if (type === RrType.A || type === RrType.AAAA) return rdata.filter((data) => !this.leadsInside(data));
    if (type !== RrType.HTTPS && type !== RrType.SVCB) return rdata;
    return [...new Set(rdata.map((data) => withoutHints(data, this.leadsInside)))];
  };

  /** An address under the translator's prefix is as private as the IPv4 address that it stands for. */
  private readonly leadsInside = (address: Octets): boolean =>
    isPrivate(extract(this.nat64Prefix, address) ?? address);
}

/** Forwarding everything to the router, or one public zone to a public resolver, makes no name private. */
function hasPrivateServers({ name, route }: ZoneSettings): boolean {
  if (!route || name === ROOT) return false;
  return (
    route.kind === 'stub' ||
    SPECIAL_USE_ZONES.some((zone) => isWithin(name, zone)) ||
    route.upstreams.every(({ address, host }) => isPrivate(parseAddress(address ?? host) ?? ''))
  );
}
