import { Child, type Cores } from './child.js';
import { load } from './load.js';

/** A resolver that is running. */
export interface Instance {
  readonly child: Child;
  readonly port: number;
  /** From the start of its process until it listened. */
  readonly startMs: number;
}

const ATTEMPTS = 3;

/** Starts a resolver, and has it validate one name, so that it knows the root and the top-level domain. */
export async function startResolver(
  command: readonly string[],
  port: number,
  cores: Cores,
): Promise<Instance> {
  const began = performance.now();
  const child = new Child(command, cores);
  await child.listening(port);
  const startMs = performance.now() - began;
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const { correct, late } = await load(port, { zone: 'calm', hosts: [0, 1] }, { count: 1 });
    if (correct + late === 1) return { child, port, startMs };
  }
  throw new Error(`${command.join(' ')} does not give a secure answer`);
}
