/** IANA's root-anchors.xml (RFC 7958). It is a flat list of fields, so it needs no XML parser. */
import { FormatError } from '../../wire/octets.js';
import { ZoneTextError } from '../../wire/zone-text.js';
import type { Place } from './place.js';

const DS_FIELDS = ['KeyTag', 'Algorithm', 'DigestType', 'Digest'];

export function isAnchorsXml(text: string): boolean {
  return text.trimStart().startsWith('<');
}

/** The digests that are valid now as zone-file text, each on its own line. */
export function anchorsXmlAsZoneText(text: string, place: Place, now = Date.now()): string {
  const xml = text.replace(/<!--[^]*?(?:-->|$)/g, (comment) => comment.replace(/.+/g, ''));
  const zone = fieldOf(xml, 'Zone');
  if (!zone) throw new FormatError("is XML or HTML, but not in the form of IANA's root-anchors.xml");
  if (!/<\/TrustAnchor\s*>/i.test(xml)) throw new FormatError('ends before </TrustAnchor>');
  const [head = '', ...entries] = xml.split(/<KeyDigest\b/i);
  const lines: string[] = [];
  let line = head.split('\n').length;
  for (const entry of entries) {
    const fields = DS_FIELDS.map((name) => fieldOf(entry, name) ?? fail(line, `<${name}> is missing`));
    const [from = -Infinity, until = Infinity] = ['validFrom', 'validUntil'].map((name) =>
      dateOf(entry, name, line),
    );
    while (lines.length < line - 1) lines.push('');
    // The file keeps every retired key, so those deserve no warning.
    if (from <= now && now < until) lines.push(`${zone} DS ${fields.join(' ')}`);
    else if (now < from) {
      const day = new Date(from).toISOString().slice(0, 10);
      place.atLine(line).warn(`key ${fields[0]} is left out until a reload on or after ${day}`);
    }
    line += entry.split('\n').length - 1;
  }
  if (entries.length > 0 && !lines.some(Boolean)) {
    const today = new Date(now).toISOString().slice(0, 10);
    throw new FormatError(`has no key that is valid on ${today}; check the clock, or get a newer file`);
  }
  return lines.join('\n');
}

function fieldOf(xml: string, name: string): string | undefined {
  return new RegExp(`<${name}\\s*>([^<]*)</`, 'i').exec(xml)?.[1]?.replace(/\s/g, '');
}

function dateOf(entry: string, attribute: string, line: number): number | undefined {
  const tag = entry.slice(0, entry.indexOf('>'));
  const text = new RegExp(`\\b${attribute}\\s*=\\s*["']([^"']*)`, 'i').exec(tag)?.[1]?.trim();
  if (text === undefined) return undefined;
  const time = /^\d{4}-\d\d-\d\d/.test(text) ? Date.parse(text) : NaN;
  return Number.isNaN(time) ? fail(line, `${attribute} must be like 2017-02-02T00:00:00+00:00`) : time;
}

function fail(line: number, message: string): never {
  throw new ZoneTextError(line, message);
}
