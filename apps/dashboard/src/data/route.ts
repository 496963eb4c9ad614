// The URL's fragment holds all the state that decides what is on the page, so any view can be shared as a link.
import { useEffect, useState } from 'preact/hooks';
import { type Params, queryOf } from './server.js';
import type { Overview } from './types.js';

export interface Route {
  readonly view: string;
  readonly params: Params;
}

export interface ViewProps {
  readonly params: Params;
  readonly overview: Overview;
}

export function linkTo(view: string, params: Params = {}): string {
  return `#/${view}${queryOf(params)}`;
}

export function currentRoute(): Route {
  const [, view, query] = /^#\/([^?]*)(.*)$/.exec(location.hash) ?? [];
  return { view: view || 'services', params: Object.fromEntries(new URLSearchParams(query)) };
}

/** Changes filters and goes back to the first page, with no entry in the history for each keystroke. */
export function setFilters(changes: Params): void {
  const { view, params } = currentRoute();
  location.replace(linkTo(view, { ...params, page: undefined, ...changes }));
}

export function useRoute(): Route {
  const [route, setRoute] = useState(currentRoute);
  useEffect(() => {
    const follow = (): void => setRoute(currentRoute());
    window.addEventListener('hashchange', follow);
    follow();
    return () => window.removeEventListener('hashchange', follow);
  }, []);
  return route;
}
