import { configFromOptions } from '../../src/config/config.js';
import { silentLog } from '../../src/system/log.js';
import { withRewriting } from '../../src/rewriting/rewriting.js';
import { DnsResponder } from '../../src/server/dns-responder.js';
import { exchangeWith } from './exchange.js';
import { makeRig, queryFor, readReply } from './rig.js';

/** The usual rig, with rebinding protection and DNS64 in front of its resolver as `options` have them. */
export async function rewritingRig(zones, options) {
  const { lab, clock, resolver } = makeRig(zones, options);
  const answerer = await withRewriting(resolver, configFromOptions(options));
  const responder = new DnsResponder(answerer, { clock, log: silentLog });
  async function ask(name, type, flags) {
    const before = lab.network.count;
    const reply = readReply(
      await clock.run(exchangeWith(responder, queryFor(name, type, flags), clock.now())),
    );
    const isSigned = reply.message.answer.at(-1)?.signatures.length > 0;
    return { ...reply, isSigned, asked: lab.network.count - before };
  }
  return { lab, clock, resolver, answerer, responder, ask };
}
