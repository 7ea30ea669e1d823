import { statSync } from 'node:fs';
import { isIP } from 'node:net';
import { parseUpstream } from '../../transport/upstream-text.js';
import { isNot, parseNumber } from '../../wire/field-text.js';
import { formatName } from '../../wire/name-text.js';
import type { Name } from '../../wire/name.js';
import { FormatError } from '../../wire/octets.js';
import { parseHostName } from '../formats/host-name.js';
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
  if (/^axfr:\/\//i.test(text)) return parseTransfer(text);
  if (/^\w+:\/\//.test(text)) {
    const url = URL.canParse(text) ? new URL(text) : undefined;
    // A password or a query may hold a key, so the label has neither.
    if (url?.protocol === 'https:') return { kind: 'url', url: url.href, label: url.origin + url.pathname };
    throw new FormatError(
      'must be a path, an https:// URL, or a server to transfer from, as its IP address or axfr://HOST',
    );
  }
  if (LIKE_A_SERVER.test(text)) {
    const { host, port, label } = parseUpstream(text);
    return { kind: 'transfer', host, port, label };
  }
  const path = place.resolve(text);
  // Another program may be about to write it, and until then the zone is resolved as usual.
  if (!isFile(path))
    place.warn(`there is no file ${path} yet; a server is given by its IP address or as axfr://HOST`);
  return { kind: 'file', path, label: path };
}

function parseTransfer(text: string): MirrorSource {
  const [, name = '', port] = /^axfr:\/\/(\[.*\]|[^:/@?#]+)(?::(\d+))?\/?$/i.exec(text) ?? [];
  if (name === '') throw new FormatError('must be axfr://HOST or axfr://HOST:PORT, with nothing after it');
  const address = name.replace(/^\[(.*)\]$/, '$1');
  const host = isIP(address) ? address : formatName(parseHostName(name)).slice(0, -1);
  if (!isIP(host) && !/^[\w.-]*[a-z][\w-]*$/.test(host)) isNot(name, 'a host name or an IP address');
  if (Number(port) === 0) isNot('0', 'a port');
  const label = `axfr://${name}${port === undefined ? '' : `:${port}`}`;
  return { kind: 'transfer', host, port: parseNumber(port ?? '53', 0xffff), label };
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
