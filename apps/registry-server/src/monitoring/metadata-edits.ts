import { REGISTRY_KEYS } from '@rookery/protocol';
import { type Change, isRemoval } from '../registry/change.js';
import { type Entry, keyOf, keyText, type Report, unmasked } from '../registry/entry.js';

/** An edit is remembered for this many instances that have left, as one that returns comes without it. */
const MAX_DEPARTED = 200;
const MAX_NAMED_KEYS = 10;
const MAX_KEY_LENGTH = 64;

/** Names metadata keys within fixed limits. Values are never passed on, as they may be private. */
export interface NamedKeys {
  readonly keys: readonly string[];
  /** The number of further keys. */
  readonly moreKeys: number;
}

export interface UndoneEdit extends NamedKeys {
  /** False if the record came here already edited. The keys may then include some that only the instance changed. */
  readonly isCertain: boolean;
}

/** Follows edits of metadata, to tell when a registration takes one back. */
export class MetadataEdits {
  /** A report says only that it was edited. These are the keys, if this node has seen every edit. */
  private readonly editedKeys = new WeakMap<Report, ReadonlySet<string>>();
  private readonly departed = new Map<string, Entry>();

  /** Must be given every change. Returns the edit that this one has undone, if any. */
  follow(change: Change): UndoneEdit | undefined {
    const { entry, previous } = change;
    if (isRemoval(change)) {
      if (isEdited(entry)) this.noteDeparture(entry);
      return undefined;
    }
    const before = previous ?? this.takeDeparted(entry);
    if (!before || before.report.editedAt === entry.report.editedAt) return undefined;

    const known = isEdited(before) ? this.editedKeys.get(before.report) : new Set<string>();
    if (before.report.reportedAt === entry.report.reportedAt) {
      if (known) this.editedKeys.set(entry.report, new Set([...known, ...changedKeys(entry, before)]));
      return undefined;
    }
    if (known?.size === 0) return undefined;
    const lost = changedKeys(before, entry).filter((key) => known?.has(key) ?? true);
    return lost.length > 0 ? { ...named(lost), isCertain: known !== undefined } : undefined;
  }

  private noteDeparture(entry: Entry): void {
    this.departed.set(keyText(keyOf(entry)), entry);
    const [oldest = ''] = this.departed.keys();
    if (this.departed.size > MAX_DEPARTED) this.departed.delete(oldest);
  }

  private takeDeparted(entry: Entry): Entry | undefined {
    if (this.departed.size === 0) return undefined;
    const key = keyText(keyOf(entry));
    const departed = this.departed.get(key);
    this.departed.delete(key);
    return departed;
  }
}

/** Returns the keys that an edit has added or changed. */
export function keysEditedBy({ entry, previous }: Change): NamedKeys {
  return named(previous ? changedKeys(entry, previous) : []);
}

function isEdited({ report }: Entry): boolean {
  return report.editedAt !== report.reportedAt;
}

/** Returns the keys of `entry` that `other` lacks or has another value for, without the registry's own. */
function changedKeys(entry: Entry, other: Entry): string[] {
  const theirs = unmasked(other).record.metadata;
  return Object.entries(unmasked(entry).record.metadata)
    .filter(([key, value]) => theirs[key] !== value && !REGISTRY_KEYS.some((own) => own === key))
    .map(([key]) => key);
}

function named(keys: readonly string[]): NamedKeys {
  const shortened = keys
    .slice(0, MAX_NAMED_KEYS)
    .map((key) => (key.length > MAX_KEY_LENGTH ? `${key.slice(0, MAX_KEY_LENGTH)}…` : key));
  // The keys are copied, since a string that was cut from another keeps all of that in memory.
  return { keys: structuredClone(shortened), moreKeys: keys.length - shortened.length };
}
