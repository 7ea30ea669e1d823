import { isIP } from 'node:net';
import { z } from 'zod/v3';
import { parseHostName } from '../config/formats/host-name.js';
import { hostIn, parseTypedName, parseTypedZone } from '../config/formats/typed-names.js';
import { parseType, RrType } from '../wire/codes.js';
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
    // The page asks this first, so that its message can repeat the name that a command acts on.
    route('GET /api/name', z.object({ command: z.enum(COMMANDS), name: z.string() }), (input) =>
      readName(input.command, input.name.trim(), undefined),
    ),
    route(
      'POST /api/command',
      z
        .object({ command: z.enum(COMMANDS), name: z.string().optional(), type: z.string().optional() })
        .passthrough(),
      ({ name, type, ...request }) => {
        const typed = {
          ...request,
          type: type ? (parseType(type) ?? isNot(type, 'a record type')) : undefined,
        };
        return command({
          ...typed,
          ...(name !== undefined && readName(request.command, name.trim(), typed.type)),
        });
      },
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

/** The name as `lacuna` would take it, and what its form says about the rest of the request. */
function readName(command: (typeof COMMANDS)[number], text: string, type: number | undefined): object {
  if (command.startsWith('nta-')) return { name: formatName(parseTypedZone(text)) };
  // A wildcard can be looked up by its own name.
  if (command === 'explain' && text.startsWith('*')) return { name: formatName(parseHostName(text)) };
  const { name, isSubtree } = parseTypedName(text);
  // The form's type is A until another is chosen.
  const isReverse = type === RrType.A && !isSubtree && isIP(hostIn(text)) !== 0;
  return {
    name: formatName(name),
    ...(isSubtree && { subtree: true }),
    ...(isReverse && { type: RrType.PTR }),
  };
}
