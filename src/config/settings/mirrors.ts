import { statSync } from 'node:fs';
import { parseUpstream } from '../../transport/upstream-text.js';
import type { Name } from '../../wire/name.js';
import { FormatError } from '../../wire/octets.js';
import type { Place } from '../formats/place.js';
import type { Tables } from './schema.js';
import { LIKE_A_SERVER, sourcesIn } from '../formats/values.js';
import { zonesNamed } from '../formats/zone-names.js';

/** Where a copy of a zone comes from. `label` is how logs show it. */
export type MirrorSource = { readonly label: string } & (
  | { readonly kind: 'file'; readonly path: string }
  | { readonly kind: 'url'; readonly url: string }
  | { readonly kind: 'transfer'; readonly host: string; readonly port: number }
);

export interface MirrorSettings {
  readonly zone: Name;
  /** In the order in which they are tried. */
  readonly sources: readonly MirrorSource[];
}

export function mirrorSettings({ zone: zones, dnssec }: Tables, top: Place): MirrorSettings[] {
  return zones.flatMap(({ name, mirror }, index) => {
    if (!mirror) return [];
    const place = top.at('zone', index, 'mirror');
    if (mirror.length === 0) place.error('is empty; give a source, or leave the key out');
    if (!dnssec.validate) place.error('needs dnssec.validate, since a copy is used only if it validates');
    const sources = place
      .each(mirror, (text, item) => sourcesIn(text, item).map((source) => parseSource(source, item)))
      .flat();
    return zonesNamed(name).map((zone) => ({ zone, sources }));
  });
}

function parseSource(text: string, place: Place): MirrorSource {
  if (/^\w+:\/\//.test(text)) {
    const url = URL.canParse(text) ? new URL(text) : undefined;
    // A password or a query may hold a key, so the label has neither.
    if (url?.protocol === 'https:') return { kind: 'url', url: url.href, label: url.origin + url.pathname };
    throw new FormatError('must be a path, an https:// URL, or the IP address of a server to transfer from');
  }
  if (LIKE_A_SERVER.test(text)) {
    const { host, port, label } = parseUpstream(text);
    return { kind: 'transfer', host, port, label };
  }
  const path = place.resolve(text);
  // Another program may be about to write it, and until then the zone is resolved as usual.
  if (!isFile(path)) place.warn(`there is no file ${path} yet; a server is given by its IP address`);
  return { kind: 'file', path, label: path };
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
