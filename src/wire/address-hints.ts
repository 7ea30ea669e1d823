import { endOfName } from './name-wire.js';
import { uint16, uint16At, type Octets } from './octets.js';

const MANDATORY = 0;
/** The width of an address under each key: ipv4hint and ipv6hint (RFC 9460 §7.3). */
const HINT_WIDTHS = new Map([
  [4, 4],
  [6, 16],
]);

/** The addresses in the RDATA of an SVCB or HTTPS record. */
export function hintsOf(rdata: Octets): Octets[] {
  const hints: Octets[] = [];
  withoutHints(rdata, (address) => {
    hints.push(address);
    return false;
  });
  return hints;
}

/** The RDATA of an SVCB or HTTPS record without the hints that are unwanted. */
export function withoutHints(rdata: Octets, isUnwanted: (address: Octets) => boolean): Octets {
  const start = endOfName(rdata, 2);
  const params: { key: number; value: Octets }[] = [];
  const emptied: number[] = [];
  let isAltered = false;
  for (let at = start; at < rdata.length;) {
    const key = uint16At(rdata, at);
    const given = rdata.slice(at + 4, (at += 4 + uint16At(rdata, at + 2)));
    const width = HINT_WIDTHS.get(key);
    const value = width ? without(given, width, isUnwanted) : given;
    isAltered ||= value !== given;
    if (value === '' && given !== '') emptied.push(key);
    else params.push({ key, value });
  }
  if (!isAltered) return rdata;
  const written = params.map(({ key, value: given }) => {
    // RFC 9460 §8: a client ignores a record that lacks one of its mandatory keys.
    const value =
      key === MANDATORY ? without(given, 2, (item) => emptied.includes(uint16At(item, 0))) : given;
    return key === MANDATORY && value === '' ? '' : uint16(key) + uint16(value.length) + value;
  });
  return rdata.slice(0, start) + written.join('');
}

function without(list: Octets, width: number, isUnwanted: (item: Octets) => boolean): Octets {
  let kept = '';
  for (let at = 0; at < list.length; at += width) {
    const item = list.slice(at, at + width);
    if (!isUnwanted(item)) kept += item;
  }
  return kept;
}
