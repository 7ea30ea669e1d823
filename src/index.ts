export { ConfigError } from './config/formats/config-error.js';
export type { Options } from './config/settings/options.js';
export { createResolver } from './library/create-resolver.js';
export { ResolveError } from './presentation/resolve-error.js';
export type { Resolver } from './library/types.js';
export type { DnsRecord, Result } from './presentation/types.js';
