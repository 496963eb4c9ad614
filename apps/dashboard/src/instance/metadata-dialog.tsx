import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { mergeMetadata, type Outcome } from '../data/commands.js';
import type { InstanceView, REGISTRY_KEYS } from '../data/types.js';
import { ConfirmDialog } from '../parts/confirm-dialog.js';
import { Identifier, Wrappable } from '../parts/identifier.js';
import { Problem } from '../parts/layout.js';
import { ValueField } from './value-field.js';

/** The page may import only types from the protocol, so the keys are repeated here and the compiler checks them. */
const RESERVED_KEYS: typeof REGISTRY_KEYS = ['rookery.node', 'rookery.static', 'rookery.suspicion'];

interface Row {
  readonly key: string;
  readonly value: string;
  /** The value when the dialog opened. A new row has none. */
  readonly original?: string;
}

interface MetadataDialogProps {
  readonly instance: InstanceView;
  readonly onClose: () => void;
}

export function MetadataDialog({ instance, onClose }: MetadataDialogProps): VNode {
  const [rows, setRows] = useState<readonly Row[]>(() =>
    Object.entries(instance.record.metadata).map(([key, value]) => ({ key, value, original: value })),
  );
  // Only the edited keys are sent, so that a concurrent change to another key is not overwritten.
  const changed = rows.filter((row) => row.value !== row.original && (row.key !== '' || row.value !== ''));
  const mistake = mistakeIn(changed, rows);
  const blank: Row = { key: '', value: '' };
  const shown = rows.at(-1)?.key === '' ? rows : [...rows, blank];
  const edit = (index: number, change: Partial<Row>): void =>
    setRows(shown.map((row, at) => (at === index ? { ...row, ...change } : row)));
  const save = (): Promise<Outcome> =>
    mergeMetadata(instance, Object.fromEntries(changed.map(({ key, value }) => [key, value])));

  return (
    <ConfirmDialog
      title="Edit metadata"
      verb="Save"
      onConfirm={changed.length > 0 && mistake === undefined && save}
      onClose={onClose}
    >
      <p class="subject">
        <Identifier text={instance.id} />
      </p>
      <p>
        A key can be added or changed, but not deleted. The app's next registration undoes the edit: it
        registers when it restarts, and whenever its status changes.
      </p>
      <div class="pairs">
        {shown.map(({ key, value, original }, index) => (
          <div key={index}>
            {original === undefined ? (
              <input
                aria-label="New key"
                placeholder="New key"
                value={key}
                onInput={({ currentTarget }) => edit(index, { key: currentTarget.value })}
              />
            ) : (
              <code>
                <Wrappable text={key} />
              </code>
            )}
            <ValueField
              label={`Value of ${key || 'the new key'}`}
              value={value}
              onEdit={(edited) => edit(index, { value: edited })}
            />
          </div>
        ))}
      </div>
      {mistake && <Problem>{mistake}</Problem>}
    </ConfirmDialog>
  );
}

function mistakeIn(changed: readonly Row[], rows: readonly Row[]): string | undefined {
  if (changed.some(({ key }) => key === '')) return 'A value needs a key.';
  const reserved = RESERVED_KEYS.find((name) => changed.some(({ key }) => key === name));
  if (reserved) return `The key "${reserved}" is the registry's own.`;
  const repeated = changed.find((row) => rows.some((other) => other !== row && other.key === row.key));
  return repeated && `The key "${repeated.key}" is there twice.`;
}
