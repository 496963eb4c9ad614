import type { VNode } from 'preact';
import { changeDrain, type Outcome } from '../data/commands.js';
import type { Group } from '../data/types.js';
import { ConfirmDialog } from '../parts/confirm-dialog.js';
import { GroupName } from './group-name.js';
import { Plan } from './plan.js';
import { usePreview } from './preview.js';

export function PutBackDialog(props: { readonly group: Group; readonly onClose: () => void }): VNode {
  const { group, onClose } = props;
  const preview = usePreview('DELETE', group);
  const { plan, hasJustChanged } = preview;
  return (
    <ConfirmDialog
      title="Put this group back in service?"
      verb="Put back"
      onConfirm={!hasJustChanged && plan && ((): Promise<Outcome> => changeDrain('DELETE', group, plan))}
      onClose={onClose}
    >
      <div class="subject">
        <GroupName group={group} />
      </div>
      {plan?.existing?.reason !== undefined && <p>The drain's reason is “{plan.existing.reason}”.</p>}
      <Plan preview={preview} verb="puts back" />
    </ConfirmDialog>
  );
}
