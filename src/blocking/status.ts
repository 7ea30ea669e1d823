/** What the control commands and `explain` say of blocking, as plain data. Times are seconds. */
import type { ListSettings } from '../config/settings/blocking.js';

export interface BlockingStatus {
  /** False if the configuration blocks nothing. */
  readonly enabled: boolean;
  readonly paused: boolean;
  /** Null unless a pause ends by itself. */
  readonly resumesIn: number | null;
  /** How many names `blocking.block` and `blocking.allow` hold. */
  readonly block: number;
  readonly allow: number;
  readonly lists: readonly ListStatus[];
}

export interface ListStatus extends Tally {
  readonly name: string;
  /** A path, or a URL without its password and query. */
  readonly source: string;
  readonly kind: 'block' | 'allow';
  /** Subnets, or null if it applies to all clients. */
  readonly clients: readonly string[] | null;
  /** Since the rules in force were read, fetched or confirmed. Null if there are none yet. */
  readonly age: number | null;
  readonly updating: boolean;
  /** Why the last attempt failed, if it did. The rules from before stay in force. */
  readonly error: string | null;
}

/** What was found in a list. */
export interface Tally {
  /** With the exceptions. */
  readonly rules: number;
  readonly exceptions: number;
  /** Lines that were not understood. Comments are not among them. */
  readonly skipped: number;
  /** Of the skipped lines, those with an RPZ trigger that is not supported. */
  readonly unsupported: number;
  /** The first skipped line. */
  readonly example: { readonly line: number; readonly text: string; readonly why: string } | null;
}

/** The rule that decided an answer. */
export interface ExplainedRule {
  /** `allow` let it pass. `block` gave the configured answer, and the others are those of RPZ. */
  readonly action: 'allow' | 'block' | 'nxdomain' | 'nodata' | 'drop' | 'tcp-only' | 'local-data';
  /** The list's name, or `blocking.block` or `blocking.allow`. */
  readonly list: string;
  readonly rule: string;
  /** The target of an alias, if that matched and not the name asked. */
  readonly alias?: string | undefined;
  /** The address in the answer, if that matched. */
  readonly address?: string | undefined;
  /** The subnets that the list applies to, if not all clients. */
  readonly clients?: readonly string[] | undefined;
  /** How to allow it, as a sentence. Absent if it is allowed. */
  readonly advice?: string | undefined;
}

export function clientsOf({ clients }: Pick<ListSettings, 'clients'>): string[] | undefined {
  return clients?.map(({ address, prefix }) => `${address}/${prefix}`);
}
