import type { VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { setFilters } from '../data/route.js';
import { Icon } from './icon.js';

const TYPING_PAUSE_MS = 150;
/** A pasted URL may hold a password, which must not reach the history, a shared link or a proxy's log. */
const CREDENTIALS = /(?<=:\/\/)[^\s/]*@/g;

/** The input holds what is being typed, and the URL holds the last search. The key `/` moves the focus here. */
export function SearchBox({ value = '', hint }: { readonly value?: string; readonly hint: string }): VNode {
  const input = useRef<HTMLInputElement>(null);
  const pending = useRef<number | undefined>(undefined);

  useLayoutEffect(() => {
    if (input.current && pending.current === undefined) input.current.value = value;
  }, [value]);

  useLayoutEffect(() => {
    const focusOnSlash = (event: KeyboardEvent): void => {
      const isTaken = event.target instanceof Element && event.target.closest('input, textarea, dialog');
      if (event.key !== '/' || isTaken) return;
      event.preventDefault();
      input.current?.focus();
    };
    document.addEventListener('keydown', focusOnSlash);
    return () => {
      document.removeEventListener('keydown', focusOnSlash);
      window.clearTimeout(pending.current);
    };
  }, []);

  const searchSoon = (): void => {
    window.clearTimeout(pending.current);
    pending.current = window.setTimeout(() => {
      pending.current = undefined;
      setFilters({ q: input.current?.value.replaceAll(CREDENTIALS, '') || undefined });
    }, TYPING_PAUSE_MS);
  };

  return (
    <label class="search">
      <Icon name="search" />
      <input
        ref={input}
        type="search"
        aria-label="Search"
        placeholder={hint}
        maxLength={200}
        spellcheck={false}
        onInput={searchSoon}
      />
      <kbd aria-hidden="true">/</kbd>
    </label>
  );
}
