import type { Name } from '../wire/name.js';

/** Where a copy of a zone comes from. `label` is how logs show it. */
export type MirrorSource = { readonly label: string } & (
  | { readonly kind: 'file'; readonly path: string }
  | { readonly kind: 'url'; readonly url: string }
  | { readonly kind: 'transfer'; readonly host: string; readonly port: number }
);

export interface MirrorSettings {
  readonly zone: Name;
  /** In the order in which they are tried. */
  readonly sources: readonly MirrorSource[];
}
