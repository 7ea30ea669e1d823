import { isIP } from 'node:net';
import { parseHostName } from '../config/formats/host-name.js';
import { printable } from '../system/printable.js';
import { formatType, isAskable, parseType } from '../wire/codes.js';
import type { Question } from '../wire/message.js';
import type { Name } from '../wire/name.js';
import { FormatError } from '../wire/octets.js';
import { ResolveError } from './resolve-error.js';
import { reverseNameOf } from './reverse.js';

/** Reads a question as a person or a program gives it. Throws a ResolveError. */
export function parseQuestion(name: unknown, type: unknown = 'A'): Question {
  const isReverse = typeof name === 'string' && typeof type === 'string' && /^ptr$/i.test(type) && isIP(name);
  return { name: readName(isReverse ? reverseNameOf(name) : name), type: readType(type) };
}

function readName(text: unknown): Name {
  if (typeof text !== 'string' || text === '') {
    throw new ResolveError('EBADNAME', 'the name must be a string that is not empty, such as "example.org"');
  }
  try {
    return parseHostName(text);
  } catch (error) {
    throw error instanceof FormatError ? new ResolveError('EBADNAME', printable(error.message)) : error;
  }
}

function readType(text: unknown): number {
  const type = typeof text === 'string' ? parseType(text) : undefined;
  if (type === undefined) {
    const given = typeof text === 'string' ? `"${printable(text)}"` : `a value of type ${typeof text}`;
    throw new ResolveError('EBADTYPE', `${given} is not a record type; try one such as A, MX or TYPE65`);
  }
  if (!isAskable(type)) {
    throw new ResolveError('EBADTYPE', `${formatType(type)} is not a type that a resolver can look up`);
  }
  return type;
}
