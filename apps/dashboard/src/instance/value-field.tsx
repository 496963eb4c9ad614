import type { VNode } from 'preact';

interface ValueFieldProps {
  readonly label: string;
  readonly value: string;
  readonly onEdit: (value: string) => void;
}

/** Edits a text of any number of lines. In a text of one line, Enter submits, and Shift+Enter breaks the line. */
export function ValueField({ label, value, onEdit }: ValueFieldProps): VNode {
  const shown = asShown(value);
  const lines = shown.split('\n').length;
  return (
    <textarea
      aria-label={label}
      placeholder="Value"
      rows={lines}
      spellcheck={false}
      value={shown}
      onInput={({ currentTarget }) => onEdit(withEdit(value, currentTarget.value))}
      onKeyDown={(event) => {
        if (event.key !== 'Enter' || event.shiftKey || event.isComposing || lines > 1) return;
        event.preventDefault();
        event.currentTarget.form?.requestSubmit();
      }}
    />
  );
}

/** A browser turns every CR and CRLF in a field into LF. */
function asShown(text: string): string {
  return text.replace(/\r\n?/g, '\n');
}

/** Takes only the part that differs from the field, so that the rest of the value keeps its own line endings. */
function withEdit(value: string, edited: string): string {
  const before = value.match(/\r\n|./gs) ?? [];
  const shown = before.map(asShown);
  const shorter = Math.min(shown.length, edited.length);
  let [head, tail] = [0, 0];
  while (head < shorter && shown[head] === edited[head]) head++;
  while (head + tail < shorter && shown.at(-1 - tail) === edited.at(-1 - tail)) tail++;
  return before
    .toSpliced(head, before.length - head - tail, edited.slice(head, edited.length - tail))
    .join('');
}
