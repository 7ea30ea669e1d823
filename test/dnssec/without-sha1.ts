/** Prints how zones validate in a process whose OpenSSL refuses SHA-1 signatures, as RHEL 9's does. */
import crypto from 'node:crypto';
import { syncBuiltinESMExports } from 'node:module';
import { makeKey } from '../../src/lab/index.js';
import { each, makeRig, unsigned, WWW } from '../support/tampering.js';

const { verify } = crypto;
crypto.verify = (hash, ...rest) => {
  if (hash === 'sha1') throw new Error('error:03000098:digital envelope routines::invalid digest');
  return verify(hash, ...rest);
};
syncBuiltinESMExports();

const both = [makeKey({ algorithm: 5, bits: 1024 }), makeKey()];
const outcomes = {};
for (const [what, spec, tamper] of [
  ['algorithm 5', { keys: [both[0]] }],
  ['algorithm 7', { keys: [makeKey({ algorithm: 7, bits: 1024 })], style: 'nsec3' }],
  ['algorithms 5 and 13', { keys: both }],
  ['algorithms 5 and 13, unsigned', { keys: both }, each('A', unsigned)],
  ['a SHA-1 digest and NSEC3', { digestType: 1, style: 'nsec3' }],
]) {
  const { lab, ask } = makeRig([{ origin: 'example.', text: WWW, ...spec }]);
  lab.server('example.').tamper = tamper;
  const { rcode, ad, ede = 'none' } = await ask('www.example');
  outcomes[what] = [rcode, ad, ede];
}
console.log(JSON.stringify(outcomes));
