import { readFileSync } from 'node:fs';
import type { SecureContext } from 'node:tls';

/** Debian, Red Hat, SUSE, and Alpine and the BSDs keep the system's roots in these files. */
const BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];
const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

let context: SecureContext | undefined;

/**
 * Trusts Node's own roots and the system's, which is where an operator puts a company's CA. Node by itself
 * ignores the system's. Parsing the roots is slow, so it is done once, when they are first needed.
 */
export function usualRoots(): SecureContext {
  const tls = process.getBuiltinModule('node:tls');
  // Node 20 lacks this function, which also knows the stores of macOS and Windows.
  const { getCACertificates } = tls as { getCACertificates?: (store: string) => string[] };
  if (context) return context;
  const { SSL_CERT_FILE, NODE_EXTRA_CA_CERTS } = process.env;
  const bundle = [SSL_CERT_FILE, ...BUNDLES].map(certificatesIn).find((found) => found.length > 0) ?? [];
  const system = getCACertificates?.('system') ?? [];
  const roots = [...tls.rootCertificates, ...certificatesIn(NODE_EXTRA_CA_CERTS), ...bundle, ...system];
  const distinct = new Map(roots.map((pem) => [pem.replace(/\s/g, ''), pem]));
  return (context = tls.createSecureContext({ ca: [...distinct.values()] }));
}

function certificatesIn(path: string | undefined): string[] {
  try {
    return readFileSync(path ?? '', 'latin1').match(CERTIFICATE) ?? [];
  } catch {
    return [];
  }
}
