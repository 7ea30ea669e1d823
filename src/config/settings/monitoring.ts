import type { ListenerSettings } from '../../server/listener.js';
import { FormatError } from '../../wire/octets.js';
import { isLoopback, reaches } from './listeners.js';
import type { Place } from '../formats/place.js';
import { parseMetricsAddress, type Endpoint } from '../formats/values.js';

export interface WebSettings extends Endpoint {
  /** Where a proxy serves the page. */
  readonly url: string | undefined;
}

/** The value of `metrics.listen` or `web.listen`. */
export function httpEndpoint(
  listen: string | number | undefined,
  place: Place,
  listeners: ListenerSettings,
): Endpoint | undefined {
  const endpoint = listen === undefined ? undefined : place.attempt(() => parseMetricsAddress(listen));
  if (endpoint?.port && listeners.listen.some((listener) => reaches(endpoint, listener))) {
    place.error(`port ${endpoint.port} is taken by a DNS listener; choose another`);
  }
  return endpoint;
}

export function webSettings(
  { listen, url }: { listen?: string | number; url?: string },
  place: Place,
  listeners: ListenerSettings,
  metrics: Endpoint | undefined,
): WebSettings | undefined {
  if (listen === undefined && url !== undefined) place.at('url').warn('does nothing without web.listen');
  const endpoint = httpEndpoint(listen, place.at('listen'), listeners);
  if (!endpoint) return undefined;
  if (endpoint.port && metrics && (reaches(endpoint, metrics) || reaches(metrics, endpoint))) {
    place.at('listen').error(`port ${endpoint.port} is taken by metrics.listen; choose another`);
  }
  if (!isLoopback(endpoint.host) && url === undefined) {
    place
      .at('listen')
      .warn('sends the token and the queries unencrypted; put the page behind TLS, and set web.url');
  }
  return { ...endpoint, url: url && place.at('url').attempt(() => parsePageUrl(url)) };
}

/** The page's own links are relative, so its URL must end in a slash. */
function parsePageUrl(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && /^https?:$/.test(url.protocol) && url.href === url.origin + url.pathname) {
    return url.href.replace(/\/?$/, '/');
  }
  throw new FormatError(`must be a URL such as "https://dns.example.org/", not ${JSON.stringify(text)}`);
}
