// Remembers the viewer's place in each entry of the history, for Back and Forward. The browser cannot restore it,
// because a view is empty until its data arrives.
import type { RefObject } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import type { Route } from '../data/route.js';
import { focusOn } from './focus.js';

/** Browsers keep no more entries than this. */
const MAX_PLACES = 100;
const CONTROLS = 'a, button, input, select';

interface Place {
  readonly scrollY: number;
  /** The focused control is found again by its name, and by its position among the controls that have that name. */
  readonly focus: { readonly name: string; readonly nth: number; readonly top: number } | undefined;
}

const places = new Map<number, Place>();
let entry = currentEntry();
let waiting: AbortController | undefined;

history.scrollRestoration = 'manual';

/** `route` is absent until its view is on the page. `subject` changes when one view replaces another. */
export function usePlaces(
  main: RefObject<HTMLElement | null>,
  route: Route | undefined,
  subject: string,
): void {
  const lastSubject = useRef(subject);

  useLayoutEffect(() => {
    // This event comes before `hashchange`, so the old view is still on the page.
    const leave = (): void => {
      if (main.current) leavePlace(main.current);
    };
    window.addEventListener('popstate', leave);
    return () => window.removeEventListener('popstate', leave);
  }, []);

  useLayoutEffect(() => {
    if (main.current && route) enterPlace(main.current, subject !== lastSubject.current);
    lastSubject.current = subject;
  }, [route]);
}

function leavePlace(main: HTMLElement): void {
  // If the view was left before it had loaded, its place is still the one that was to be restored.
  if (waiting?.signal.aborted !== false) places.set(entry, placeIn(main));
  waiting?.abort();
  for (const oldest of [...places.keys()].slice(0, -MAX_PLACES)) places.delete(oldest);
  entry = currentEntry();
}

function enterPlace(main: HTMLElement, isNewView: boolean): void {
  const place = places.get(entry);
  // As after loading a page, the keyboard and a screen reader start from the top of a new view.
  if (isNewView) {
    focusOn(main);
    window.scrollTo(0, 0);
  }
  whenLoaded(main, () => (place ? restore(main, place) : showCurrentRow(main)));
}

/** An entry is known by a number in its state, since two entries may have the same URL. */
function currentEntry(): number {
  if (typeof history.state !== 'number') history.replaceState(Math.random(), '');
  return history.state as number;
}

/** Waits until no part of the view is busy, but gives up if the viewer starts to use the page meanwhile. */
function whenLoaded(main: HTMLElement, act: () => void): void {
  waiting?.abort();
  const attempt = (waiting = new AbortController());
  const check = (): void => {
    if (main.querySelector('[aria-busy="true"]')) return;
    attempt.abort();
    act();
  };
  const observer = new MutationObserver(check);
  observer.observe(main, { subtree: true, childList: true, attributeFilter: ['aria-busy'] });
  attempt.signal.addEventListener('abort', () => observer.disconnect());
  for (const type of ['input', 'pointerdown', 'wheel'])
    main.addEventListener(type, () => attempt.abort(), { signal: attempt.signal, passive: true });
  check();
}

function placeIn(main: HTMLElement): Place {
  const { scrollY } = window;
  const control = document.activeElement;
  if (!(control instanceof HTMLElement)) return { scrollY, focus: undefined };
  const name = nameOf(control);
  const nth = controlsNamed(main, name).indexOf(control);
  return { scrollY, focus: nth < 0 ? undefined : { name, nth, top: control.getBoundingClientRect().top } };
}

function restore(main: HTMLElement, { scrollY, focus }: Place): void {
  window.scrollTo(0, scrollY);
  const control = focus && controlsNamed(main, focus.name)[focus.nth];
  if (!control) return;
  // Rows may have come or gone above the control.
  window.scrollBy(0, control.getBoundingClientRect().top - focus.top);
  focusOn(control);
}

/** A link may lead to one row of a list. */
function showCurrentRow(main: HTMLElement): void {
  const row = main.querySelector<HTMLElement>('tr[aria-current="true"]');
  if (!row) return;
  row.scrollIntoView({ block: 'center' });
  focusOn(row);
}

function controlsNamed(main: HTMLElement, name: string): HTMLElement[] {
  return [...main.querySelectorAll<HTMLElement>(CONTROLS)].filter((control) => nameOf(control) === name);
}

function nameOf(control: HTMLElement): string {
  return control.getAttribute('href') ?? control.ariaLabel ?? control.innerText;
}
