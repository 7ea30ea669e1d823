import { configFromOptions } from '../../src/config/config.js';
import { FakeClock, Hierarchy, seededRandom } from '../../src/lab/index.js';
import { Resolver } from '../../src/resolver/resolver.js';
import { DnsResponder } from '../../src/server/dns-responder.js';
import { EdnsFlag, EdnsOption, Flag, formatRcode, parseType } from '../../src/wire/codes.js';
import { decodeExtendedError, Ede } from '../../src/wire/extended-error.js';
import { decodeMessage } from '../../src/wire/message-reader.js';
import { encodeMessage } from '../../src/wire/message-writer.js';
import { makeMessage } from '../../src/wire/message.js';
import { parseName } from '../../src/wire/name-text.js';
import { formatRdata } from '../../src/wire/rdata-text.js';
import { exchangeWith } from './exchange.js';

/** A query as a client sends it: RD, AD and DO are set unless turned off. */
export function queryFor(
  name,
  type = 'A',
  { dnssecOk = true, cd = false, co = false, ad = true, rd = true, edns = true, udpSize = 1232 } = {},
) {
  const flags = (dnssecOk ? EdnsFlag.DO : 0) | (co ? EdnsFlag.CO : 0);
  return encodeMessage(
    makeMessage({
      id: 7,
      flags: (rd ? Flag.RD : 0) | (cd ? Flag.CD : 0) | (ad ? Flag.AD : 0),
      question: { name: parseName(name), type: parseType(type) },
      edns: edns ? { udpSize, version: 0, flags, options: [] } : undefined,
    }),
  );
}

/** A reply as a client sees it, in words that tests can compare. */
export function readReply(bytes) {
  const message = decodeMessage(bytes);
  const option = message.edns?.options.find(({ code }) => code === EdnsOption.EXTENDED_ERROR);
  const ede = option && decodeExtendedError(option.data);
  return {
    rcode: formatRcode(message.rcode),
    ad: (message.flags & Flag.AD) !== 0,
    synthesised: ede?.code === Ede.Synthesized,
    ede: ede?.code,
    edeText: ede?.text,
    /** The RDATA of the answer section, as text. */
    data: message.answer.flatMap(({ type, rdata }) => rdata.map((data) => formatRdata(type, data))),
    ttl: Math.min(...[...message.answer, ...message.authority].map(({ ttl }) => ttl)),
    message,
  };
}

/**
 * The real resolver and responder on a lab hierarchy, in virtual time. `options` mirror the config file;
 * `rootHints` and `trustAnchors` replace the lab's own.
 */
export function makeRig(
  zones,
  options = {},
  { latency = 0, clock = new FakeClock(), seed = 1, rootHints, trustAnchors } = {},
) {
  const lab = zones instanceof Hierarchy ? zones : new Hierarchy(zones, { clock, latency });
  const settingsFor = (given) => {
    const { resolver } = configFromOptions({ local: { 'special-use': false }, ...given });
    const dnssec = { ...resolver.dnssec, trustAnchors: trustAnchors ?? lab.trustAnchors };
    return { ...resolver, rootHints: rootHints ?? lab.rootHints, dnssec };
  };
  const logs = [];
  const log = Object.fromEntries(
    ['debug', 'info', 'warn', 'error'].map((level) => [
      level,
      (event, message) => logs.push({ level, event, message }),
    ]),
  );
  const resolver = new Resolver(settingsFor(options), {
    clock,
    random: seededRandom(seed),
    transport: lab.network,
    log,
  });
  const responder = new DnsResponder(resolver, { clock, log });

  /** The bytes of the reply, or undefined for silence. It does not move the clock. */
  const exchange = (query, how) => exchangeWith(responder, query, clock.now(), how);

  /** Asks without moving the clock, for queries that run side by side. */
  async function send(name, type, flags = {}) {
    return readReply(await exchange(queryFor(name, type, flags), flags));
  }

  /** Asks and runs the clock until the reply; `asked` is what went upstream meanwhile. */
  async function ask(name, type, flags) {
    const before = lab.network.count;
    const reply = await clock.run(send(name, type, flags));
    return { ...reply, asked: lab.network.count - before };
  }

  const reconfigure = (changed) => resolver.reconfigure(settingsFor(changed));
  return { lab, clock, resolver, responder, logs, exchange, send, ask, reconfigure };
}
