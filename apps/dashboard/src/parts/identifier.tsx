import { Fragment, type VNode } from 'preact';

/** Text of this length fits one line of the narrowest screen. */
const MAX_UNBROKEN = 30;

/** A part is an IPv4 address or a word, with any port and the punctuation that follows. */
const PART = /(?:\d+(?:\.\d+){3}|[^.:/,@=?&\s]*)(?::\d+(?![\w:\]]))?(?:[.:/,@=?&\s]+|$)/g;
/** A part that is too long for a line is split further, after its hyphens and underscores. */
const SUBPART = /[^-_]*(?:[-_]+|$)/g;

/** Shows an id, an address or a URL so that it wraps only between its parts, and not at all if it is short. */
export function Identifier({ text }: { readonly text: string }): VNode {
  const parts = split(text, PART).flatMap((part) => split(part, SUBPART));
  return (
    <>
      {parts.map((part, index) => (
        <Fragment key={index}>
          {index > 0 && <wbr />}
          {part.length > MAX_UNBROKEN ? part : <span class="unbroken">{part}</span>}
        </Fragment>
      ))}
    </>
  );
}

/** Lets a name wrap between its parts even if it is short, for a column that is narrower than any screen. */
export function Wrappable({ text }: { readonly text: string }): VNode {
  return <>{text.match(PART)?.flatMap((part, index) => (index > 0 && part ? [<wbr />, part] : part))}</>;
}

function split(text: string, pattern: RegExp): string[] {
  return text.length > MAX_UNBROKEN ? (text.match(pattern) ?? []).filter((part) => part !== '') : [text];
}
