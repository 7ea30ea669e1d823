import { isSupportedAlgorithm } from '../../dnssec/algorithms.js';
import { KeyFlag } from '../../dnssec/dnskey.js';
import { digestLength } from '../../dnssec/ds.js';
import { formatType, RrType } from '../../wire/codes.js';
import { formatName } from '../../wire/name-text.js';
import { ROOT } from '../../wire/name.js';
import { FormatError, uint16At } from '../../wire/octets.js';
import { groupRecords, type ResourceRecord, type RRset } from '../../wire/rrset.js';
import { anchorsXmlAsZoneText, isAnchorsXml } from '../formats/anchors-xml.js';
import { bindKeysAsZoneText, isBindKeys } from '../formats/bind-keys.js';
import { MAX_FILE_SIZE } from '../formats/limits.js';
import type { Place } from '../formats/place.js';
import { ROOT_ANCHORS } from './root-anchors.js';
import type { Tables } from './schema.js';
import { parseZoneFile } from '../formats/zone-file.js';

/** Of the key states of RFC 5011 §4.2, only Valid (2) and Missing (3) are trusted. */
const UNTRUSTED_KEY_LINE = /^[^;\n]*;.*;\s*state\s*=\s*(?![23]\b)\d.*$/gim;
const DNSMASQ_ANCHOR = /^[ \t]*trust-anchor=([^,\n]+),(?:IN,)?(\d+),(\d+),(\d+),(\w+).*/gim;

export function readAnchors({ validate, 'trust-anchors': files }: Tables['dnssec'], place: Place): RRset[] {
  if (!files) return groupRecords(parseZoneFile(ROOT_ANCHORS, 0));
  if (validate && files.length === 0) {
    place.error('is empty, so nothing could be validated; leave it out to use the built-in root anchors');
  }
  const records = place.each(files, (file, item) => item.read(file, parseAnchors, MAX_FILE_SIZE)).flat();
  if (validate && records.length > 0 && !records.some(({ name }) => name === ROOT)) {
    place.warn('has no anchor for the root, so only the zones in these files are validated');
  }
  return place.attempt(() => groupRecords(records)) ?? [];
}

/** Anchors in the forms of IANA, BIND and dnsmasq become records on the same lines. */
function asZoneText(text: string, place: Place): string {
  if (isAnchorsXml(text)) return anchorsXmlAsZoneText(text, place);
  if (isBindKeys(text)) return bindKeysAsZoneText(text);
  const records = text.replace(DNSMASQ_ANCHOR, '$1 DS $2 $3 $4 $5');
  if (records !== text) return records.replace(/^[ \t]*#.*/gm, '');
  if (/^\s*\d+\s+\d+\s+\d+\s/.test(text.replace(/^[ \t]*;.*/gm, ''))) {
    throw new FormatError(
      'is not in zone-file format; write whole records, such as ". IN DS 20326 8 2 E06D44B8..."',
    );
  }
  return text;
}

function parseAnchors(written: string, place: Place): ResourceRecord[] {
  const text = asZoneText(written, place);
  const trusted = text.replace(UNTRUSTED_KEY_LINE, '');
  const anchors = parseZoneFile(trusted, 0).filter(
    ({ type }) => type === RrType.DS || type === RrType.DNSKEY,
  );
  if (anchors.length === 0) {
    const why =
      trusted === text
        ? 'it must hold DS or DNSKEY records'
        : 'its keys are marked as pending, revoked or removed';
    throw new FormatError(`has no usable trust anchor: ${why}`);
  }
  const usable = anchors.filter((anchor) => flawOf(anchor) === undefined);
  for (const anchor of anchors) {
    const flaw = flawOf(anchor);
    if (flaw === undefined) continue;
    const [zone, type] = [formatName(anchor.name), formatType(anchor.type)];
    // Passing over a zone's only anchor would turn its validation off.
    if (usable.some(({ name }) => name === anchor.name))
      place.warn(`a ${type} record of ${zone} is left out: ${flaw}`);
    else place.error(`no usable trust anchor for ${zone} (${type}): ${flaw}`);
  }
  return usable;
}

function flawOf({ type, rdata }: ResourceRecord): string | undefined {
  const algorithm = rdata.charCodeAt(type === RrType.DS ? 2 : 3);
  if (!isSupportedAlgorithm(algorithm)) return `algorithm ${algorithm} is not supported`;
  if (type === RrType.DS) {
    const digestType = rdata.charCodeAt(3);
    const [length, expected] = [rdata.length - 4, digestLength(digestType)];
    if (expected === undefined) return `digest type ${digestType} is not supported`;
    return length === expected
      ? undefined
      : `the digest has ${length} bytes, but type ${digestType} needs ${expected}`;
  }
  const flags = uint16At(rdata, 0);
  if (flags & KeyFlag.REVOKE) return 'the key is revoked';
  if (!(flags & KeyFlag.ZONE)) return `its flags are ${flags}, but a zone key has 256 or 257`;
  if (rdata.charCodeAt(2) !== 3) return `its protocol is ${rdata.charCodeAt(2)}, but must be 3`;
  return rdata.length > 4 ? undefined : 'the key is empty';
}
