import { createResolver } from '../../src/index.js';
import { Hierarchy } from '../../src/lab/index.js';
import { cleanUp, serveLab } from './process.js';

const TEXT = String.raw`
  @ A 127.0.0.1
  @ MX 10 mail
  @ TXT "v=spf1 -all" "caf\195\169"
  @ CAA 128 issue "ca.example"
  @ HTTPS 1 . alpn=h2
  @ TYPE65280 \# 2 beef
  both A 192.0.2.1
  both AAAA 2001:db8::1
  six AAAA 2001:db8::6
  www CNAME both
  odd MX 5 a\.b\027
  loud TXT "\027[31m\194\155"
  _sip._tcp SRV 1 2 5060 mail
  _443._tcp TLSA 3 1 1 abcd
  sip NAPTR 1 2 "s" "SIP+D2T" "" _sip._tcp
  xn--bcher-kva A 192.0.2.2`;

let lab;
const resolvers = [];

/** `example.org.`, an unsigned zone and a bogus one, behind a forwarder on loopback. */
export async function startWorld() {
  lab ??= new Hierarchy([
    { origin: 'example.org.', text: TEXT },
    { origin: 'unsigned.', style: 'unsigned', text: '@ A 192.0.2.3' },
    { origin: 'expired.', text: '@ A 192.0.2.4', inception: 1000, expiration: 2000 },
  ]);
  const world = await serveLab(lab);
  const options = {
    dnssec: { 'trust-anchors': [world.anchors] },
    zone: [{ name: '.', forward: [`127.0.0.1:${world.port}`] }],
  };
  async function open(more = {}) {
    resolvers.push(await createResolver({ ...options, ...more }));
    return resolvers.at(-1);
  }
  return { ...world, options, open };
}

export async function stopWorld() {
  await Promise.all(resolvers.splice(0).map((resolver) => resolver.close()));
  await cleanUp();
}

export const rejection = (promise) =>
  promise.then(
    (value) => Promise.reject(new Error(`expected a rejection, and got ${JSON.stringify(value)}`)),
    (error) => error,
  );
