/** One item by itself is a list of one. */
type List<Item = string> = Item | readonly Item[];
/** Seconds, or a time such as `90s` or `1h`. */
type Time = number | string;

/**
 * The tables and keys of the config file, as `createResolver` takes them.
 * docs/configuration.md has every default.
 */
export interface Options {
  server?: ServerOptions;
  resolver?: ResolverOptions;
  dnssec?: DnssecOptions;
  aggressive?: AggressiveOptions;
  shield?: ShieldOptions;
  cache?: CacheOptions;
  local?: LocalOptions;
  blocking?: BlockingOptions;
  tls?: TlsOptions;
  zone?: List<ZoneOptions>;
  /** Where ranges and root keys are kept across restarts. Without it nothing is written to disk. */
  state?: { dir?: string; cache?: boolean };
  /** The `redis://` or `rediss://` URL through which instances share ranges. */
  cluster?: { redis?: string };
  /** The path of the socket that `lacuna ctl` uses. */
  control?: { socket?: string };
  /** `ADDR:PORT`, or a port on loopback. */
  metrics?: { listen?: string | number };
  /** The server's live page: `ADDR:PORT` or a port on loopback, and the URL at which a proxy serves it. */
  web?: { listen?: string | number; url?: string };
  /** Where the server records queries: a file of JSON lines, and the Unix socket of a dnstap reader. */
  'query-log'?: { file?: string; dnstap?: string };
  log?: { level?: 'debug' | 'info' | 'warn' | 'error'; format?: 'text' | 'json' };
}

export interface ServerOptions {
  /** `ADDR:PORT` for UDP and TCP, or that after `tls://`, `https://` or `http://`. */
  listen?: List<string | number>;
  /** The addresses and subnets that may ask. */
  allow?: List;
  workers?: number | 'auto';
  'batch-udp'?: boolean;
  /** The addresses that must send a PROXY v2 header. */
  proxies?: List;
  /** Queries a second for each client; 0 is no limit. */
  'rate-limit'?: number;
  /** Over TCP, TLS and HTTP together, for each worker. */
  'max-connections'?: number;
  /** How long a stop goes on answering: seconds, or a time such as `"10s"`. */
  'stop-delay'?: number | string;
  /** For NSID and `CH TXT id.server`. */
  id?: string;
  cookies?: boolean;
  /** 32 hex digits. Of a list, the first makes cookies and all are accepted. */
  'cookie-secret'?: string | string[];
}

export interface ResolverOptions {
  /** A file that replaces the built-in hints. */
  'root-hints'?: string;
  'qname-minimisation'?: boolean;
  ipv4?: boolean;
  ipv6?: boolean;
  /** Whether hints and glue may point at loopback. Configured upstreams always may. */
  'allow-loopback'?: boolean;
  /** `deny` takes them out of the answers for public names, against DNS rebinding. */
  'private-addresses'?: 'allow' | 'deny';
  /** The NAT64 prefix under which names without an IPv6 address get one (RFC 6147), such as `64:ff9b::/96`. */
  dns64?: string;
}

export interface DnssecOptions {
  validate?: boolean;
  /** Files of DS or DNSKEY records that replace the built-in anchors. */
  'trust-anchors'?: List;
  /** Zones that are not validated (RFC 7646). */
  'negative-trust-anchors'?: List;
  /** Above this, a denial is insecure (RFC 9276). */
  'nsec3-max-iterations'?: number;
}

/** Answering from cached NSEC and NSEC3 ranges (RFC 8198). */
export interface AggressiveOptions {
  nsec?: boolean;
  nsec3?: boolean;
  wildcard?: boolean;
  /** Uses only the ranges that the root signed. */
  'root-only'?: boolean;
  'max-ttl'?: Time;
  /** When queries that set CD are answered from ranges. */
  'checking-disabled'?: 'never' | 'under-flood' | 'always';
  /** Lets a burst of misses wait for the ranges that are already on their way. */
  'hold-back'?: boolean;
}

/** The limit on floods that no range can absorb. */
export interface ShieldOptions {
  enabled?: boolean;
  /** A flood is more misses a second than this... */
  'misses-per-second'?: number;
  /** ...of which more than this share, from 0 to 1, is negative or fails. */
  'negative-share'?: number;
  /** What still goes to a flooded zone's servers. */
  'upstream-per-second'?: number;
}

export interface CacheOptions {
  /** Bytes, or a size such as `128MiB`. */
  size?: number | string;
  'min-ttl'?: Time;
  'max-ttl'?: Time;
  'max-negative-ttl'?: Time;
  'serve-stale'?: boolean;
  prefetch?: boolean;
}

export interface LocalOptions {
  /** Answers `localhost`, `invalid`, private reverse zones and the like without asking. */
  'special-use'?: boolean;
  /** Lines of a zone file, such as `nas.home.arpa. A 192.168.1.10`. */
  records?: List;
  'hosts-files'?: List;
}

export interface BlockingOptions {
  /** Paths or `https://` URLs of block lists and response policy zones. */
  lists?: List<string | ListOptions>;
  'allow-lists'?: List<string | ListOptions>;
  /** Names, each with all below it. */
  block?: List;
  /** The same. These win over every list and over `block`. */
  allow?: List;
  /** `null` is 0.0.0.0, :: and no records of other types. */
  answer?: 'null' | 'nxdomain';
  /** The time between updates. */
  refresh?: Time;
}

export interface ListOptions {
  source: string;
  /** What answers and logs call the list. */
  name?: string;
  /** The addresses and subnets that the list applies to, if not all. */
  clients?: List;
  /** Makes a rule for one name hold for all below it too. */
  subdomains?: boolean;
}

/** Paths of PEM files. */
export interface TlsOptions {
  cert?: string;
  key?: string;
  /** Trusted for upstreams, in place of the usual roots. */
  ca?: string;
}

/** Settings for one zone and everything below it. The longest match wins. */
export interface ZoneOptions {
  /** A domain name, or a subnet for its reverse zones. */
  name: string;
  /** Resolvers to ask: `ADDR`, `ADDR:PORT`, `tls://HOST` or `https://HOST/PATH`. */
  forward?: List;
  /** The zone's authoritative servers. */
  stub?: List;
  /** Where to get a whole copy of this signed zone: paths, `https://` URLs, or addresses to transfer from. */
  mirror?: List;
  'private-addresses'?: 'allow' | 'deny';
  aggressive?: AggressiveOptions;
  shield?: ShieldOptions;
}
