import { z } from 'zod/v3';
import { parseHostName } from '../config/host-name.js';
import { parseZoneName } from '../config/zone-names.js';
import { parseType } from '../wire/codes.js';
import { isNot } from '../wire/field-text.js';
import { formatName, parseName } from '../wire/name-text.js';
import { FormatError } from '../wire/octets.js';
import type { Dashboard } from './dashboard.js';

/** Takes the query string of a GET, or the JSON of a POST. What it throws is the client's to read. */
export type Route = (input: unknown) => unknown;

/** The commands of `lacuna ctl` that the page has a use for. */
const COMMANDS = [
  'explain',
  'flush',
  'nta-add',
  'nta-remove',
  'nta-list',
  'blocking-pause',
  'blocking-resume',
  'blocking-update',
] as const;

const text = z.string().default('');

/** By method and path. `command` runs a request of the control protocol. */
export function routesOf(
  dashboard: Dashboard,
  command: (request: object) => Promise<unknown>,
): Map<string, Route> {
  return new Map([
    ['GET /api/status', () => dashboard.status()],
    route('GET /api/overview', z.object({ span: z.enum(['5m', '1h', '24h']).default('5m') }), ({ span }) =>
      dashboard.overview(span),
    ),
    route('GET /api/queries', z.object({ search: text, outcome: text }), ({ search, outcome }) =>
      dashboard.queries(search, outcome),
    ),
    route('GET /api/zones', z.object({ search: text, zone: text }), ({ search, zone }) =>
      dashboard.zones(search, zone ? parseName(zone) : undefined),
    ),
    route(
      'POST /api/command',
      z
        .object({ command: z.enum(COMMANDS), name: z.string().optional(), type: z.string().optional() })
        .passthrough(),
      ({ name, type, ...request }) =>
        command({
          ...request,
          name: name && readName(name.trim(), request.command.startsWith('nta-')),
          type: type && (parseType(type) ?? isNot(type, 'a record type')),
        }),
    ),
  ]);
}

function route<T>(
  key: string,
  schema: z.ZodType<T, z.ZodTypeDef, unknown>,
  handle: (input: T) => unknown,
): [string, Route] {
  const checked: Route = (input) => {
    const parsed = schema.safeParse(input);
    if (parsed.success) return handle(parsed.data);
    throw new FormatError(
      parsed.error.issues.map(({ path, message }) => `${path.join('.')}: ${message}`).join('\n'),
    );
  };
  return [key, checked];
}

/** A name as somebody typed it, or as the server wrote it, which may look like a URL. */
function readName(name: string, isZone: boolean): string {
  if (isZone) return formatName(parseZoneName(name));
  return /^[!-~]+\.$/.test(name) ? name : formatName(parseHostName(name));
}
