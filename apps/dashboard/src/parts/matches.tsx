import type { VNode } from 'preact';
import { Identifier } from './identifier.js';

const MAX_SHOWN = 4;
const MAX_LENGTH = 120;

interface MatchesProps {
  readonly matches: readonly string[];
  /** What the row shows anyway. */
  readonly shown: readonly string[];
}

/** Says why a search found a row. */
export function Matches({ matches, shown }: MatchesProps): VNode | null {
  const hidden = matches.filter((match) => !shown.some((text) => text.toLowerCase() === match.toLowerCase()));
  if (hidden.length === 0) return null;
  return (
    <span class="matches">
      {hidden.slice(0, MAX_SHOWN).map((match) => (
        <mark key={match} title={match}>
          <Identifier text={match.length > MAX_LENGTH ? `${match.slice(0, MAX_LENGTH)}…` : match} />
        </mark>
      ))}
    </span>
  );
}
