import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createSecureContext } from 'node:tls';
import type { Clock } from '../../system/clock.js';
import { messageOf, type Log } from '../../system/log.js';
import { checkSize } from '../../system/size-limit.js';
import type { Credentials } from '../listener.js';

/** Handshakes look at the files at most once in this many seconds. */
const CHECK_INTERVAL = 1;
const MAX_FILE_BYTES = 2 ** 20;

/** The server's certificate and key, which follow their files, so that a renewal needs no reload. */
export class Certificate {
  private checkedAt = -Infinity;
  /** What the files held at the last look, or why they could not be read. Each state is judged and logged once. */
  private lastSeen = '';

  /** Throws if the credentials cannot be used. */
  constructor(
    private credentials: Credentials,
    private readonly environment: { readonly clock: Clock; readonly log: Log },
  ) {
    check(credentials);
  }

  /** Returns the same object until the certificate is renewed. */
  current(): Credentials {
    const { files } = this.credentials;
    const now = this.environment.clock.now();
    if (files && now - this.checkedAt >= CHECK_INTERVAL) {
      this.checkedAt = now;
      this.reread(files);
    }
    return this.credentials;
  }

  private reread(files: NonNullable<Credentials['files']>): void {
    const { log } = this.environment;
    let seen;
    try {
      const next = { cert: read(files.cert), key: read(files.key), files };
      seen = next.cert + next.key;
      if (seen === this.lastSeen) return;
      check(next);
      const leaf = new X509Certificate(next.cert);
      if (!leaf.raw.equals(new X509Certificate(this.credentials.cert).raw))
        log.info('certificate', `${files.cert} was renewed, and is valid until ${leaf.validTo}`);
      this.credentials = next;
    } catch (error) {
      // A renewal writes the two files one after the other, so they may fit again at the next look.
      seen ??= messageOf(error);
      if (seen !== this.lastSeen)
        log.warn(
          'certificate',
          `${files.cert} cannot be used, so the old certificate stays: ${messageOf(error)}`,
        );
    }
    this.lastSeen = seen;
  }
}

function read(path: string): string {
  checkSize(path, MAX_FILE_BYTES);
  return readFileSync(path, 'utf8');
}

function check({ cert, key }: Credentials): void {
  // OpenSSL itself notices a mismatch only between keys of one type.
  if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key))) {
    throw new Error('the key does not belong to the certificate');
  }
  createSecureContext({ cert, key });
}
