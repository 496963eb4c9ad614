import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Outcome } from '../data/commands.js';
import { refresh } from '../data/live.js';
import { asRequestError } from '../data/server.js';
import { Problem } from './layout.js';
import { report } from './report.js';

const NOT_SAVED =
  'The change is in force, but the registry could not save it. It may be lost if the registry restarts.';
const IN_DOUBT = 'The change may have been made all the same, so look before you try again.';

interface ConfirmDialogProps {
  readonly title: string;
  /** The label of the button that confirms. */
  readonly verb: string;
  readonly isDangerous?: boolean;
  /** What confirming does. It is absent or `false` while there is nothing to confirm. */
  readonly onConfirm: (() => Promise<Outcome>) | false | undefined;
  readonly onClose: () => void;
  readonly children: ComponentChildren;
}

/**
 * Uses the browser's own modal dialog, which traps the focus, closes on Escape and gives the focus back. A request that
 * has gone cannot be taken back, so the dialog then stays until the answer. Its buttons are never `disabled`, which
 * would drop the focus.
 */
export function ConfirmDialog(props: ConfirmDialogProps): VNode {
  const { title, verb, onConfirm } = props;
  const dialog = useRef<HTMLDialogElement>(null);
  const [isSent, setSent] = useState(false);
  /** Some request got no clear answer. No later refusal removes that doubt. */
  const [isInDoubt, setInDoubt] = useState(false);
  const [problem, setProblem] = useState<string>();
  // The request itself changes what a live dialog would show, so the dialog keeps to what was confirmed.
  const content = useRef(props.children);
  if (!isSent) content.current = props.children;
  useLayoutEffect(() => dialog.current?.showModal(), []);

  const confirm = async (): Promise<void> => {
    if (isSent || !onConfirm) return;
    setSent(true);
    setProblem(undefined);
    try {
      const { isSaved } = await onConfirm();
      dialog.current?.close();
      props.onClose();
      if (!isSaved) report(`${verb}: not saved`, NOT_SAVED);
    } catch (error) {
      const { message, isRefusal } = asRequestError(error);
      setProblem(message);
      setSent(false);
      if (!isRefusal) setInDoubt(true);
      // The browser's Back button takes the dialog away with its view.
      if (!dialog.current)
        report(
          `${verb}: ${isRefusal ? 'refused' : 'no clear answer'}`,
          isRefusal ? message : `${message} ${IN_DOUBT}`,
        );
    }
    refresh();
  };

  return (
    <dialog
      ref={dialog}
      aria-labelledby="dialog-title"
      onCancel={(event) => isSent && event.preventDefault()}
      // A browser lets a page refuse only the first Escape.
      onClose={() => (isSent ? dialog.current?.showModal() : props.onClose())}
    >
      <form
        onBeforeInput={(event) => isSent && event.preventDefault()}
        onInput={() => setProblem(undefined)}
        onSubmit={(event) => {
          event.preventDefault();
          void confirm();
        }}
      >
        <h2 id="dialog-title">{title}</h2>
        {content.current}
        {problem && <Problem>{problem}</Problem>}
        {isSent && (
          <p class="muted" role="status">
            The request has gone, and cannot be cancelled. Waiting for the answer…
          </p>
        )}
        {isInDoubt && !isSent && (
          <p class="remark warn" role="alert">
            {IN_DOUBT}
          </p>
        )}
        <div class="buttons">
          <button type="button" aria-disabled={isSent} onClick={() => isSent || dialog.current?.close()}>
            {isInDoubt ? 'Close' : 'Cancel'}
          </button>
          <button
            type="submit"
            class={props.isDangerous ? 'danger' : 'primary'}
            aria-disabled={isSent || !onConfirm}
          >
            {verb}
          </button>
        </div>
      </form>
    </dialog>
  );
}
