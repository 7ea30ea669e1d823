import { createPrivateKey, X509Certificate, type KeyObject } from 'node:crypto';
import type { Credentials } from '../../server/listener.js';
import { FormatError } from '../../wire/octets.js';
import { MAX_FILE_SIZE } from '../formats/limits.js';
import type { Place } from '../formats/place.js';
import { readTextFile } from '../formats/text-file.js';
import type { Tables } from './schema.js';

export function readCredentials(tls: Tables['tls'], place: Place): Credentials | undefined {
  if (tls.cert === undefined && tls.key === undefined) return undefined;
  if (tls.cert === undefined) place.at('cert').error('is missing; a key needs its certificate');
  if (tls.key === undefined) place.at('key').error('is missing; a certificate needs its private key');
  const read = <T>(
    key: 'cert' | 'key',
    parse: (text: string) => T,
  ): { file: string; content: T } | undefined => {
    const path = tls[key];
    if (!path) return undefined;
    return place
      .at(key)
      .withFile(path, (file) => ({ file, content: parse(readTextFile(file, MAX_FILE_SIZE)) }));
  };
  const cert = read('cert', parseCertificates);
  const key = read('key', parsePrivateKey);
  if (!cert || !key) return undefined;
  if (!new X509Certificate(cert.content).checkPrivateKey(key.content.object)) {
    place
      .at('key')
      .error("is not the key of the first certificate in tls.cert; the server's own must come first");
  }
  warnOfDates(new X509Certificate(cert.content), place.at('cert'));
  return { cert: cert.content, key: key.content.pem, files: { cert: cert.file, key: key.file } };
}

/** It is no error, since plain DNS works without it, and a machine that has just started may have the wrong date. */
function warnOfDates({ validFrom, validTo }: X509Certificate, place: Place): void {
  if (Date.parse(validTo) < Date.now()) place.warn(`expired on ${validTo}, so clients will refuse it`);
  else if (Date.parse(validFrom) > Date.now())
    place.warn(`is not valid before ${validFrom}, so clients will refuse it until then`);
}

/** The certificates in a PEM file, without the text around them. */
export function parseCertificates(text: string): string {
  const blocks = text.match(/-----BEGIN ((?:TRUSTED )?CERTIFICATE)-----[^]*?(?:-----END \1-----|$)/g);
  if (!blocks) throw new FormatError('holds no certificate; it must be PEM, with a BEGIN CERTIFICATE line');
  for (const [index, block] of blocks.entries()) {
    try {
      new X509Certificate(block);
    } catch {
      throw new FormatError(`is damaged: certificate ${index + 1} cannot be decoded`);
    }
  }
  return `${blocks.join('\n')}\n`;
}

function parsePrivateKey(pem: string): { pem: string; object: KeyObject } {
  if (/BEGIN ENCRYPTED|Proc-Type: 4,ENCRYPTED/.test(pem)) {
    throw new FormatError('is protected by a passphrase; remove that with `openssl pkey`');
  }
  try {
    return { pem, object: createPrivateKey(pem) };
  } catch {
    throw new FormatError('holds no usable private key; it must be PEM, with a BEGIN PRIVATE KEY line');
  }
}
