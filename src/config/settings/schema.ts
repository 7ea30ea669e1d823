// This entry point of zod loads in 20 ms; `zod` and `zod/mini` take 90 ms of every start.
import { z } from 'zod/v3';
import { MAX_DENIAL_TTL } from '../../resolver/policy.js';
import { secondsIn } from '../formats/duration.js';
import type { ListOptions, Options, ZoneOptions } from './options.js';
import { subnetsCalled } from '../formats/values.js';

/** A schema for each key of `T` and for no other, so that `Options` and the schema cannot drift apart. */
type Shape<T> = {
  [K in keyof NonNullable<T>]-?: z.ZodType<unknown, z.ZodTypeDef, NonNullable<T>[K] | undefined>;
};

// A description completes the sentence "... must be".
const flag = z.boolean().describe('true or false');
const count = z.number().int().min(0);
const rate = z.number().int().min(1).describe('a whole number, 1 or more');
const text = z.string().trim().min(1);
const seconds = z
  .union([count, text.transform(secondsIn).pipe(count)])
  .describe('a whole number of seconds, or a time such as "90s" or "1h"');
const path = text.describe('a path in quotes');
const listOf = (what: string, example: string) =>
  z.array(text).describe(`a list of ${what}, such as ["${example}"]`);
/** For items that hold no space or comma, so that one string can give several. */
const wordsOf = (what: string, example: string) =>
  z
    .union([z.array(text), text.transform((words) => words.split(/[\s,]+/).filter(Boolean))])
    .describe(`a list of ${what}, such as ["${example}"]`);
const subnets = wordsOf('subnets', '192.168.0.0/16').transform((items) => items.flatMap(subnetsCalled));
const oneOf = <const T extends [string, ...string[]]>(...values: T) =>
  z.enum(values).describe(`one of ${values.map((value) => `"${value}"`).join(', ')}`);

const aggressive = z.object({
  nsec: flag.default(true),
  nsec3: flag.default(true),
  wildcard: flag.default(true),
  'root-only': flag.default(false),
  'max-ttl': seconds.default(MAX_DENIAL_TTL),
  'checking-disabled': oneOf('never', 'under-flood', 'always').default('under-flood'),
  'hold-back': flag.default(true),
} satisfies Shape<Options['aggressive']>);

const shield = z.object({
  enabled: flag.default(true),
  'misses-per-second': rate.default(1000),
  'negative-share': z.number().min(0).max(1).describe('a number from 0 to 1').default(0.9),
  'upstream-per-second': rate.default(200),
} satisfies Shape<Options['shield']>);

const privateAddresses = oneOf('allow', 'deny');

const zone = z.object({
  // Its absence is reported with the zone's other problems.
  name: text.describe('a domain name in quotes').optional(),
  forward: wordsOf('servers', '192.0.2.1').optional(),
  stub: wordsOf('servers', '192.0.2.1').optional(),
  mirror: listOf('files, URLs or servers', 'root.zone').optional(),
  'private-addresses': privateAddresses.optional(),
  aggressive: aggressive.partial().optional(),
  shield: shield.partial().optional(),
} satisfies Shape<ZoneOptions>);

const server = z.object({
  listen: z
    .union([
      wordsOf('addresses', '127.0.0.1:53'),
      count.transform((port) => [String(port)]),
      z.array(z.union([text, count.transform(String)])),
    ])
    .describe('a list of addresses, such as ["127.0.0.1:53"]')
    .default(['127.0.0.1:5335', '[::1]:5335']),
  allow: subnets.default(subnetsCalled('localhost')),
  workers: z
    .union([z.number().int().min(1).max(256), z.literal('auto')])
    .describe('a whole number from 1 to 256, or "auto"')
    .default(1),
  'batch-udp': flag.default(true),
  proxies: subnets.default([]),
  'rate-limit': count.describe('a whole number of queries a second, or 0').default(0),
  'max-connections': z.number().int().min(1).describe('a whole number from 1 up').default(4096),
  'stop-delay': seconds.pipe(count.max(60)).describe('a time of up to a minute, such as "10s"').default(0),
  id: text.describe('a name in quotes, such as "ams-1"').optional(),
  cookies: flag.default(true),
  'cookie-secret': z
    .union([text, z.array(text)])
    .describe('32 hex digits in quotes')
    .optional(),
} satisfies Shape<Options['server']>);

const resolver = z.object({
  'root-hints': path.optional(),
  'qname-minimisation': flag.default(true),
  ipv4: flag.default(true),
  ipv6: flag.default(true),
  'allow-loopback': flag.default(false),
  'private-addresses': privateAddresses.default('allow'),
  dns64: text.describe('a prefix such as "64:ff9b::/96"').optional(),
} satisfies Shape<Options['resolver']>);

const dnssec = z.object({
  validate: flag.default(true),
  'trust-anchors': listOf('files', 'anchors.ds').optional(),
  'negative-trust-anchors': wordsOf('names', 'broken.example').default([]),
  'nsec3-max-iterations': z
    .number()
    .int()
    .min(0)
    .max(2500)
    .describe('a whole number from 0 to 2500')
    .default(50),
} satisfies Shape<Options['dnssec']>);

const cache = z.object({
  size: z.union([z.number().int(), text]).describe('a size such as "128MiB"').default('128MiB'),
  'min-ttl': seconds.default(0),
  'max-ttl': seconds.default(86400),
  'max-negative-ttl': seconds.default(MAX_DENIAL_TTL),
  'serve-stale': flag.default(true),
  prefetch: flag.default(true),
} satisfies Shape<Options['cache']>);

const local = z.object({
  'special-use': flag.default(true),
  records: listOf('records', 'nas.home.arpa. A 192.168.1.10').default([]),
  'hosts-files': listOf('files', '/etc/hosts').default([]),
} satisfies Shape<Options['local']>);

const list = z
  .object({
    source: text.describe('a path or an https:// URL'),
    name: text.describe('a name in quotes').optional(),
    clients: subnets.optional(),
    subdomains: flag.optional(),
  } satisfies Shape<ListOptions>)
  .strict();
const lists = z
  .array(z.union([text, list]))
  .describe('a list of paths, https:// URLs, or tables of source and perhaps name, clients and subdomains');

const blocking = z.object({
  lists: lists.default([]),
  'allow-lists': lists.default([]),
  block: wordsOf('names', 'ads.example').default([]),
  allow: wordsOf('names', 'shop.example').default([]),
  answer: oneOf('null', 'nxdomain').default('null'),
  refresh: seconds.default(86400),
} satisfies Shape<Options['blocking']>);

const tls = z.object({
  cert: path.optional(),
  key: path.optional(),
  ca: path.optional(),
} satisfies Shape<Options['tls']>);

const state = z.object({ dir: path.optional(), cache: flag.default(true) } satisfies Shape<Options['state']>);

const cluster = z.object({
  redis: text.describe('a URL such as "redis://127.0.0.1:6379"').optional(),
} satisfies Shape<Options['cluster']>);

const control = z.object({ socket: path.optional() } satisfies Shape<Options['control']>);

const endpoint = z.union([z.number().int(), text]).describe('a port, or "ADDR:PORT"');

const metrics = z.object({ listen: endpoint.optional() } satisfies Shape<Options['metrics']>);

const web = z.object({
  listen: endpoint.optional(),
  url: text.describe('a URL such as "https://dns.example.org/"').optional(),
} satisfies Shape<Options['web']>);

const queryLog = z.object({
  file: path.optional(),
  dnstap: path.optional(),
} satisfies Shape<Options['query-log']>);

const log = z.object({
  level: oneOf('debug', 'info', 'warn', 'error').default('info'),
  format: oneOf('text', 'json').default('text'),
} satisfies Shape<Options['log']>);

export const schema = z.object({
  server: server.default({}),
  resolver: resolver.default({}),
  dnssec: dnssec.default({}),
  aggressive: aggressive.default({}),
  shield: shield.default({}),
  cache: cache.default({}),
  local: local.default({}),
  blocking: blocking.default({}),
  tls: tls.default({}),
  zone: z.array(zone).default([]),
  state: state.default({}),
  cluster: cluster.default({}),
  control: control.default({}),
  metrics: metrics.default({}),
  web: web.default({}),
  'query-log': queryLog.default({}),
  log: log.default({}),
} satisfies Shape<Omit<Options, 'zone'> & { zone: Partial<ZoneOptions>[] }>);

/** Options of the right types, with the defaults filled in. */
export type Tables = z.output<typeof schema>;
