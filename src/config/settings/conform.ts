import { z } from 'zod/v3';
import { foldKey, hintFor } from '../formats/key-hints.js';
import type { Place } from '../formats/place.js';
import { schema, type Tables } from './schema.js';
import { nearest } from './spelling.js';

type Shape = Record<string, z.ZodTypeAny>;

/**
 * Holds the options to the schema, however they are spelt. A bad value is reported and gives way to its
 * default, so that the checks which follow still run and one attempt shows every problem.
 */
export function conform(options: unknown, top: Place): Tables {
  return schema.parse(check(schema, options, top) ?? {});
}

function check(type: z.ZodTypeAny, value: unknown, place: Place): unknown {
  if (value === undefined) return undefined;
  const [inner, shape] = [unwrap(type), shapeOf(type)];
  if (!shape) return checkValue(type, value, place);
  if (!(inner instanceof z.ZodArray)) return checkTable(shape, value, place);
  const items: unknown[] = Array.isArray(value) ? value : [value];
  if (inner.element instanceof z.ZodObject)
    return items.map((item, index) => checkTable(shape, item, place.at(index)));
  const checked = items.map((item, index) =>
    isTable(item) ? checkTable(shape, item, place.at(index)) : item,
  );
  return checkValue(type, checked, place);
}

function checkTable(shape: Shape, table: unknown, place: Place): Record<string, unknown> {
  const checked: Record<string, unknown> = {};
  if (!isTable(table)) {
    const forwarding = place.key === 'server' ? `; ${hintFor('', 'upstream')}` : '';
    const keys = Object.keys(shape).join(', ');
    place.reject(`must be a table, not ${describe(table, place)}; its keys are ${keys}${forwarding}`);
    return checked;
  }
  for (const [written, value] of Object.entries(table)) {
    const key = keyIn(shape, written);
    const type = key && shape[key];
    if (!type) {
      const advice = suggest(written, shape, place.key.replace(/\[\d+\]$/, ''));
      place.at(written).reject(`is not a known ${isTable(value) ? 'table' : 'key'}; ${advice}`);
    } else if (key in checked) place.at(written).reject('is set twice, in different spellings; keep one');
    else checked[key] = check(type, value, place.at(key));
  }
  return checked;
}

function keyIn(shape: Shape, written: string): string | undefined {
  if (Object.hasOwn(shape, written)) return written;
  return Object.keys(shape).find((key) => foldKey(key) === foldKey(written));
}

function checkValue(type: z.ZodTypeAny, value: unknown, place: Place): unknown {
  if ([value].flat().some((item) => typeof item === 'string' && item.includes('\ufffd'))) {
    place.reject('holds bytes that are not UTF-8; save the file as UTF-8');
    return undefined;
  }
  for (const reading of readingsOf(value)) if (type.safeParse(reading).success) return reading;
  place.reject(`must be ${unwrap(type).description ?? 'something else'}, not ${describe(value, place)}`);
  return undefined;
}

/** What a value may be meant as, likeliest first. */
function* readingsOf(value: unknown): Generator {
  yield value;
  if (typeof value !== 'string') return;
  const word = value.trim().toLowerCase();
  yield word;
  yield [value];
  if (/^\d+(\.\d+)?$/.test(word)) yield Number(word);
  if (/^(true|yes|on)$/.test(word)) yield true;
  if (/^(false|no|off)$/.test(word)) yield false;
}

function suggest(written: string, shape: Shape, table: string): string {
  const tables = Object.entries<z.ZodTypeAny>(schema.shape).map(([name, type]) => ({
    header: name === 'zone' ? '[[zone]]' : `[${name}]`,
    keys: shapeOf(type) ?? {},
  }));
  const homesOf = (key: string): string =>
    tables.flatMap(({ header, keys }) => (keyIn(keys, key) ? [header] : [])).join(' or ');
  const hint = hintFor(table, written);
  if (hint) return hint;
  const word = written.toLowerCase().replaceAll('_', '-');
  const here = nearest(word, Object.keys(shape));
  if (homesOf(word)) return `it belongs in ${homesOf(word)}${here ? `, or did you mean "${here}"?` : ''}`;
  if (here) return `did you mean "${here}"?`;
  const elsewhere = nearest(
    word,
    tables.flatMap(({ keys }) => Object.keys(keys)),
  );
  if (elsewhere) return `did you mean "${elsewhere}" in ${homesOf(elsewhere)}?`;
  return `the choices here are ${Object.keys(shape).join(', ')}`;
}

function describe(value: unknown, place: Place): string {
  if (Array.isArray(value))
    return `[${value
      .slice(0, 8)
      .map((item) => (Array.isArray(item) ? '[...]' : describe(item, place)))
      .join(', ')}]`;
  if (typeof value === 'string') return place.isSecret && value ? 'text' : JSON.stringify(value);
  if (typeof value === 'number' || typeof value === 'boolean' || value === null) return String(value);
  if (value instanceof Date) return 'a date';
  return isTable(value) ? 'a table' : `this ${typeof value}`;
}

function isTable(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

function unwrap(type: z.ZodTypeAny): z.ZodTypeAny {
  if (type instanceof z.ZodOptional) return unwrap(type.unwrap() as z.ZodTypeAny);
  return type instanceof z.ZodDefault ? unwrap(type.removeDefault() as z.ZodTypeAny) : type;
}

/** The keys of a table, or of each table in a list. */
function shapeOf(type: z.ZodTypeAny): Shape | undefined {
  const inner = unwrap(type);
  if (inner instanceof z.ZodArray) return shapeOf(inner.element as z.ZodTypeAny);
  if (inner instanceof z.ZodUnion) return (inner.options as z.ZodTypeAny[]).map(shapeOf).find(Boolean);
  return inner instanceof z.ZodObject ? (inner.shape as Shape) : undefined;
}
