import type { Question } from './message.js';
import type { Name } from './name.js';

/** A Map from questions. It builds no key, since a name's hash is usually known already. */
export class QuestionMap<T> {
  private readonly byType = new Map<number, Map<Name, T>>();

  get({ name, type }: Question): T | undefined {
    return this.byType.get(type)?.get(name);
  }

  set({ name, type }: Question, value: T): void {
    const names = this.byType.get(type);
    if (names) names.set(name, value);
    else this.byType.set(type, new Map([[name, value]]));
  }

  delete({ name, type }: Question): void {
    const names = this.byType.get(type);
    if (names?.delete(name) && names.size === 0) this.byType.delete(type);
  }
}
