import { readFileSync } from 'node:fs';
import { mkdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { Dnskey } from '../../dnssec/dnskey.js';
import { canBeAnchor, type TrackedKey, type TrustPoint } from '../../dnssec/rollover.js';
import { setAside, writeFileAtomically } from '../../system/atomic-file.js';
import { messageOf, type Log } from '../../system/log.js';
import { checkSize } from '../../system/size-limit.js';
import { formatType } from '../../wire/codes.js';
import { FormatError, toBuffer, toOctets, type Octets } from '../../wire/octets.js';
import { formatRdata } from '../../wire/rdata-text.js';
import { groupRecords, type ResourceRecord, type RRset } from '../../wire/rrset.js';
import { parseZoneText } from '../../wire/zone-text.js';

const MAX_SIZE = 2 ** 20;
const FILE_NAME = 'root-keys.json';
const VERSION = 1;

/** What RFC 5011 has taught us, in `state.dir`. Whatever is wrong with it, the configured anchors still hold. */
export class AnchorFile {
  readonly path: string;
  /** False if the file may be good though we cannot read it, and so must not be replaced. */
  isWritable = true;
  private onDisk: string | undefined;
  private queue = Promise.resolve();

  constructor(
    directory: string,
    private readonly log: Log,
  ) {
    this.path = join(directory, FILE_NAME);
  }

  /** The keys, with the anchors that were configured when they were saved. */
  load(): TrustPoint | undefined {
    try {
      checkSize(this.path, MAX_SIZE);
      this.onDisk = readFileSync(this.path, 'utf8');
      return decode(this.onDisk);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      if (code === 'ENOENT') return undefined;
      const isDamaged = error instanceof SyntaxError || error instanceof FormatError;
      const fate = isDamaged ? 'is damaged and is set aside' : 'cannot be used and is left as it is';
      const why = error instanceof SyntaxError ? 'it is not JSON' : messageOf(error);
      this.log.error(
        'anchor-state',
        `${this.path} ${fate} (${why}); starting from the configured trust anchors`,
      );
      if (isDamaged) this.enqueue(() => setAside(this.path));
      else this.isWritable = false;
      return undefined;
    }
  }

  /** Writes if anything has changed. A failure is logged, and the next call tries again. */
  save(point: TrustPoint): void {
    const configured = point.configured.flatMap(encodeAnchors);
    const content = { version: VERSION, configured, keys: point.keys.map(encodeKey) };
    const text = `${JSON.stringify(content, undefined, 2)}\n`;
    this.enqueue(async () => {
      if (text === this.onDisk || !this.isWritable) return;
      await mkdir(dirname(this.path), { recursive: true, mode: 0o700 });
      await writeFileAtomically(this.path, text);
      this.onDisk = text;
    });
  }

  /** Resolves when no write is under way. */
  settled(): Promise<void> {
    return this.queue;
  }

  private enqueue(change: () => Promise<unknown>): void {
    this.queue = this.queue.then(change).then(
      () => undefined,
      (error: unknown) =>
        this.log.error(
          'anchor-save',
          `cannot write ${this.path} (${messageOf(error)}); until that works, a restart forgets changes to the root's keys`,
        ),
    );
  }
}

function decode(text: string): TrustPoint {
  const { version, configured, keys } = fieldsOf(JSON.parse(text));
  if (typeof version === 'number' && version > VERSION)
    throw new Error(`it has version ${version}, from a newer Lacuna`);
  if (version !== VERSION) throw new FormatError('it has no version');
  return {
    keys: listOf(keys).map(decodeKey),
    configured: groupRecords(listOf(configured).flatMap(decodeAnchor)),
  };
}

function encodeAnchors({ type, rdata }: RRset): string[] {
  return rdata.map((data) => `${formatType(type)} ${formatRdata(type, data)}`);
}

function decodeAnchor(value: unknown): ResourceRecord[] {
  return parseZoneText(`. ${textOf(value)}`);
}

function encodeKey(entry: TrackedKey): object {
  const base64 = (rdata: Octets): string => toBuffer(rdata).toString('base64');
  const common = { tag: entry.key.tag, state: entry.state, dnskey: base64(entry.key.rdata) };
  if (entry.state !== 'pending') return common;
  return { ...common, until: entry.until, left: Math.ceil(entry.left), vouchers: entry.vouchers.map(base64) };
}

function decodeKey(value: unknown): TrackedKey {
  const octets = (base64: unknown): Octets => toOctets(Buffer.from(textOf(base64), 'base64'));
  const { tag, state, dnskey, until, left, vouchers } = fieldsOf(value);
  const key = new Dnskey(octets(dnskey));
  // The tag is a checksum of the key.
  if (key.tag !== tag || !canBeAnchor(key))
    throw new FormatError('a key is unusable, or does not match its tag');
  if (state === 'valid' || state === 'missing' || state === 'revoked') return { state, key };
  if (state !== 'pending' || typeof until !== 'number' || typeof left !== 'number')
    throw new FormatError(`key ${key.tag} has no valid state`);
  return { state, key, until, left, vouchers: listOf(vouchers).map(octets) };
}

function fieldsOf(value: unknown): Record<string, unknown> {
  return typeof value === 'object' ? { ...value } : {};
}

function listOf(value: unknown): unknown[] {
  if (!Array.isArray(value)) throw new FormatError('a list is missing');
  return value;
}

function textOf(value: unknown): string {
  if (typeof value !== 'string') throw new FormatError('a string is missing');
  return value;
}
