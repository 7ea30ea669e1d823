import { useEffect, useState } from 'preact/hooks';

const TOKEN_KEY = 'lacuna-token';

/** What follows `#/` in the address. */
export interface Place {
  readonly view: string;
  readonly params: URLSearchParams;
  readonly token: string | null;
}

export function linkTo(view: string, params: Record<string, string> = {}): string {
  const query = new URLSearchParams(params).toString();
  return `#/${view}${query && `?${query}`}`;
}

export function storedToken(): string | null {
  return sessionStorage.getItem(TOKEN_KEY);
}

/** A token in the address is moved to the tab's storage, so that it stays out of bookmarks and screenshots. */
function readPlace(): Place {
  const token = /^#token=([\w-]+)/.exec(location.hash)?.[1];
  if (token) {
    sessionStorage.setItem(TOKEN_KEY, token);
    history.replaceState(null, '', linkTo('overview'));
  }
  const [, view = '', query] = /^#\/(\w*)\??(.*)/.exec(location.hash) ?? [];
  return { view, params: new URLSearchParams(query), token: storedToken() };
}

export function usePlace(): Place {
  const [place, setPlace] = useState(readPlace);
  useEffect(() => {
    const update = (): void => setPlace(readPlace());
    addEventListener('hashchange', update);
    return () => removeEventListener('hashchange', update);
  }, []);
  return place;
}
