import { useEffect, useState } from 'preact/hooks';
import type { Outcome } from '../../query-log/entry.js';

/** Each has a colour of its name in the style sheet. */
export const OUTCOME_LABELS: Record<Outcome, string> = {
  cache: 'Cached',
  synthesis: 'From gaps',
  upstream: 'Fetched',
  blocked: 'Blocked',
  local: 'Local',
  stale: 'Stale',
  failed: 'Failed',
  bogus: 'Bogus',
  rejected: 'Rejected',
};

/** For a canvas, which cannot use the style sheet's variables. They are all of the form #rrggbb. */
export function colourOf(name: string, opacity = 1): string {
  const alpha = Math.round(255 * opacity).toString(16);
  return (
    getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim() + alpha.padStart(2, '0')
  );
}

export function useMedia(query: string): boolean {
  const [matches, setMatches] = useState(matchMedia(query).matches);
  useEffect(() => {
    const media = matchMedia(query);
    media.onchange = () => setMatches(media.matches);
    return () => {
      media.onchange = null;
    };
  }, [query]);
  return matches;
}

export function useIsDark(): boolean {
  return useMedia('(prefers-color-scheme: dark)');
}
