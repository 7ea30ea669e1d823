import type { Resolver } from '../../resolver/resolver.js';
import type { Troubles } from '../../web/notices.js';
import { Ede, Failure } from '../../wire/extended-error.js';
import { ROOT } from '../../wire/name.js';

const OUT_OF_TIME: readonly number[] = [Ede.SignatureExpired, Ede.SignatureNotYetValid];

export function troublesOf(resolver: Resolver): Troubles {
  // The root's signatures are not allowed to lapse, so the fault is with the clock.
  const root = resolver.caches.trust.peek(ROOT);
  return {
    floods: resolver.floods(),
    outages: resolver.outages(),
    clock: root instanceof Failure && OUT_OF_TIME.includes(root.code) ? root.text : undefined,
  };
}
