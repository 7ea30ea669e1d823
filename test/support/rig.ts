import { Blocker } from '../../src/blocking/blocker.js';
import { configFromOptions } from '../../src/config/config.js';
import { FakeClock, Hierarchy, seededRandom } from '../../src/lab/index.js';
import { Dns64 } from '../../src/rewriting/dns64.js';
import { RebindingFilter } from '../../src/rewriting/rebinding.js';
import { DnsResponder } from '../../src/server/dns-responder.js';
import { Service } from '../../src/service/service.js';
import { SavedCache } from '../../src/sharing/saved-cache.js';
import { Sharing } from '../../src/sharing/sharing.js';
import { EdnsFlag, EdnsOption, Flag, formatRcode, parseType } from '../../src/wire/codes.js';
import { decodeExtendedError, Ede } from '../../src/wire/extended-error.js';
import { decodeMessage } from '../../src/wire/message-reader.js';
import { encodeMessage } from '../../src/wire/message-writer.js';
import { makeMessage } from '../../src/wire/message.js';
import { parseName } from '../../src/wire/name-text.js';
import { formatRdata } from '../../src/wire/rdata-text.js';
import { exchangeWith } from './exchange.js';

/** All are loaded here, so that a rig can be made without waiting. Its config still says which are on. */
const FEATURES = { Blocker, Dns64, RebindingFilter, SavedCache, Sharing };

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
    isSigned: message.answer.at(-1)?.signatures.length > 0,
    ttl: Math.min(...[...message.answer, ...message.authority].map(({ ttl }) => ttl)),
    message,
  };
}

/**
 * The real service and responder on a lab hierarchy, in virtual time. `options` mirror the config file;
 * `rootHints` and `trustAnchors` replace the lab's own, and `rules` are block lists as `rulesOf` makes them.
 * To load the lists and mirrors that `options` name, pass the rig's `service` to `feed`.
 */
export function makeRig(
  zones,
  options = {},
  { latency = 0, clock = new FakeClock(), seed = 1, rootHints, trustAnchors, rules } = {},
) {
  const lab = zones instanceof Hierarchy ? zones : new Hierarchy(zones, { clock, latency });
  const configFor = (given) => {
    const config = configFromOptions({ local: { 'special-use': false }, ...given });
    const dnssec = { ...config.resolver.dnssec, trustAnchors: trustAnchors ?? lab.trustAnchors };
    return {
      ...config,
      rules,
      resolver: { ...config.resolver, rootHints: rootHints ?? lab.rootHints, dnssec },
    };
  };
  const logs = [];
  const log = Object.fromEntries(
    ['debug', 'info', 'warn', 'error'].map((level) => [
      level,
      (event, message) => logs.push({ level, event, message }),
    ]),
  );
  const service = new Service(configFor(options), FEATURES, {
    clock,
    random: seededRandom(seed),
    transport: lab.network,
    log,
  });
  const { resolver } = service;
  const responder = new DnsResponder(service, resolver);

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

  const reconfigure = (changed) => service.configure(configFor(changed), FEATURES);
  return { lab, clock, options, service, resolver, responder, logs, exchange, send, ask, reconfigure };
}
