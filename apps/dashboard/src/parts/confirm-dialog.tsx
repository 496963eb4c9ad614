import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { refresh } from '../data/live.js';
import { asRequestError } from '../data/server.js';
import { Problem } from './layout.js';

interface ConfirmDialogProps {
  readonly title: string;
  /** The label of the button that confirms. */
  readonly verb: string;
  readonly isDangerous?: boolean;
  readonly isIncomplete?: boolean;
  readonly onConfirm: () => Promise<unknown>;
  readonly onClose: () => void;
  readonly children: ComponentChildren;
}

/** Uses the browser's own modal dialog, which traps the focus, closes on Escape and gives the focus back. */
export function ConfirmDialog(props: ConfirmDialogProps): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const [isBusy, setBusy] = useState(false);
  const [problem, setProblem] = useState<string>();
  useLayoutEffect(() => dialog.current?.showModal(), []);

  const confirm = async (): Promise<void> => {
    setBusy(true);
    try {
      await props.onConfirm();
      dialog.current?.close();
    } catch (error) {
      setProblem(asRequestError(error).message);
      setBusy(false);
    }
    refresh();
  };

  return (
    <dialog ref={dialog} aria-labelledby="dialog-title" onClose={props.onClose}>
      <form
        onSubmit={(event) => {
          event.preventDefault();
          void confirm();
        }}
      >
        <h2 id="dialog-title">{props.title}</h2>
        {props.children}
        {problem && <Problem>{problem}</Problem>}
        <div class="buttons">
          <button type="button" onClick={() => dialog.current?.close()}>
            Cancel
          </button>
          <button
            type="submit"
            class={props.isDangerous ? 'danger' : 'primary'}
            disabled={isBusy || props.isIncomplete}
          >
            {props.verb}
          </button>
        </div>
      </form>
    </dialog>
  );
}
