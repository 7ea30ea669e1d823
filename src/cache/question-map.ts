import { RrType } from '../wire/codes.js';
import type { Question } from '../wire/message.js';
import type { Name } from '../wire/name.js';
import { TransientMap } from './transient-map.js';

/** A map keyed by question. It nests two maps, since a joined key would have to be built and hashed each time. */
export class QuestionMap<T> {
  private readonly byType = new TransientMap<number, TransientMap<Name, T>>();

  get({ name, type }: Question): T | undefined {
    return this.byType.get(type)?.get(name);
  }

  set({ name, type }: Question, value: T): void {
    let names = this.byType.get(type);
    if (!names) this.byType.set(type, (names = new TransientMap()));
    names.set(name, value);
  }

  delete({ name, type }: Question): void {
    const names = this.byType.get(type);
    names?.delete(name);
    // The common types keep their maps, which would otherwise be made anew for most queries.
    if (names?.size === 0 && type > RrType.HTTPS) this.byType.delete(type);
  }
}
