import { useEffect, useRef, useState } from 'preact/hooks';
import { storedToken } from './location.js';

/** A command may wait for a download. */
const PATIENCE_MS = { read: 5000, command: 300_000 };

export class RequestError extends Error {
  /** `status` is 0 if the server did not answer. */
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

async function request<T>(path: string, body?: object): Promise<T> {
  let response, result: unknown;
  try {
    response = await fetch(`api/${path}`, {
      method: body ? 'POST' : 'GET',
      headers: { authorization: `Bearer ${storedToken() ?? ''}`, 'content-type': 'application/json' },
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(body ? PATIENCE_MS.command : PATIENCE_MS.read),
    });
    result = await response.json();
  } catch {
    throw new RequestError(0, 'the server does not answer');
  }
  if (!response.ok) throw new RequestError(response.status, (result as { error: string }).error);
  return result as T;
}

/** Runs a command of `lacuna ctl`. Rejects with a RequestError. */
export function command<T>(name: string, fields: object = {}): Promise<T> {
  return request('command', { command: name, ...fields });
}

/** The name that a command would act on if it were given this text, which may be a URL or a wildcard. */
export function nameMeant(command: string, text: string): Promise<{ name: string; subtree?: boolean }> {
  return request(`name?${new URLSearchParams({ command, name: text }).toString()}`);
}

export interface Loaded<T> {
  /** The last that arrived, which outlasts an error. */
  readonly data?: T;
  readonly error?: RequestError;
}

/** Loads a route at once and then every so often, except while the tab is hidden or `isPaused` says so. */
export function useLive<T>(
  route: string,
  params: Record<string, string>,
  everyMs: number,
  isPaused: () => boolean = () => false,
): Loaded<T> {
  const path = `${route}?${new URLSearchParams(params).toString()}`;
  const [loaded, setLoaded] = useState<Loaded<T>>({});
  const pause = useRef(isPaused);
  pause.current = isPaused;
  useEffect(() => {
    let timer: number | undefined;
    let isWanted = true;
    const load = async (isFirst: boolean): Promise<void> => {
      const isIdle = (): boolean => !isFirst && (document.hidden || pause.current());
      const next: Loaded<T> | undefined = isIdle()
        ? undefined
        : await request<T>(path).then(
            (data) => ({ data, error: undefined }),
            (error: unknown) => ({ error: error as RequestError }),
          );
      if (!isWanted) return;
      if (next && !isIdle()) setLoaded((last) => ({ ...last, ...next }));
      timer = window.setTimeout(() => void load(false), everyMs);
    };
    void load(true);
    return () => {
      isWanted = false;
      clearTimeout(timer);
    };
  }, [path, everyMs]);
  return loaded;
}
