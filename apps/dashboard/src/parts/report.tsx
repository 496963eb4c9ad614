import { render } from 'preact';

/** Tells the viewer what became of an action. The dialog belongs to no view, as the viewer may have moved on. */
export function report(title: string, text: string): void {
  // From inside `main`, the focus has somewhere to go if the action has removed the button that began it.
  const dialog = (document.querySelector('main') ?? document.body).appendChild(
    document.createElement('dialog'),
  );
  dialog.role = 'alertdialog';
  dialog.ariaLabel = title;
  dialog.addEventListener('close', () => dialog.remove());
  render(
    <div class="report">
      <h2>{title}</h2>
      <p class="remark warn">{text}</p>
      <div class="buttons">
        <button type="button" onClick={() => dialog.close()}>
          Close
        </button>
      </div>
    </div>,
    dialog,
  );
  dialog.showModal();
}
