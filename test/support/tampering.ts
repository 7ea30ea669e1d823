/** Ways for a lab server to misbehave, and words for what went upstream. */
import { TransportError } from '../../src/transport/transport.js';
import { formatType, parseType, Rcode } from '../../src/wire/codes.js';
import { formatName } from '../../src/wire/name-text.js';
import { makeRig as makePlainRig } from './rig.js';

/** A rig that tells a SERVFAIL from a fault of our own, which no test here expects. */
export function makeRig(...args) {
  const rig = makePlainRig(...args);
  async function ask(...question) {
    const reply = await rig.ask(...question);
    const fault = rig.logs.find(({ level }) => level === 'error');
    if (fault) throw new Error(fault.message);
    return reply;
  }
  return { ...rig, ask };
}

export const WWW = 'www A 192.0.2.1';

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
export const lines = (count, make) => times(count, make).join('\n');

/** Tampers only with the replies to questions like `www.example. A` that match. */
export const when = (pattern, tamper) => (reply, exchange) => {
  const { name, type } = exchange.question;
  return pattern.test(`${formatName(name)} ${formatType(type)}`) ? tamper(reply, exchange) : reply;
};

/** Changes each RRset of a type, or of every type for `*`. Undefined drops it. */
export const each = (type, change) => (reply) => {
  const section = (rrsets) =>
    rrsets.flatMap((rrset) =>
      type === '*' || rrset.type === parseType(type) ? (change(rrset) ?? []) : rrset,
    );
  return { ...reply, answer: section(reply.answer), authority: section(reply.authority) };
};

export const drop = (type) => each(type, () => undefined);
export const unsigned = (rrset) => ({ ...rrset, signatures: [] });
export const silence = () => undefined;
export const withoutGlue = (reply) => ({ ...reply, additional: [] });

export const says =
  (rcode, parts = {}) =>
  (reply) => ({ ...reply, rcode: Rcode[rcode], answer: [], authority: [], additional: [], ...parts });

/** Another signature for each `variant`, and none of them right. */
export const spoil = (signature, variant = 0) =>
  signature.slice(0, -1) + String.fromCharCode(signature.charCodeAt(signature.length - 1) ^ (variant + 1));

export const missigned = (rrset) => ({ ...rrset, signatures: rrset.signatures.map((data) => spoil(data)) });

/** The questions that have gone to a zone's servers. */
export function askedOf(lab, origin) {
  const addresses = lab.addressesOf(origin);
  return lab.network.questions().filter((_, at) => addresses.includes(lab.network.queries[at].address));
}

/** A rig's `ask`, with the virtual seconds that the reply took. */
export async function timed({ ask, clock }, ...question) {
  const start = clock.now();
  return { ...(await ask(...question)), took: clock.now() - start };
}

/** Makes queries to some addresses fail for want of a source port, until the function that it returns is called. */
export function denyPorts({ network }, isDenied) {
  const exchange = network.exchange.bind(network);
  network.exchange = (upstream, request) =>
    isDenied(upstream.host)
      ? Promise.reject(new TransportError('busy', 'no source port'))
      : exchange(upstream, request);
  return () => void (network.exchange = exchange);
}
