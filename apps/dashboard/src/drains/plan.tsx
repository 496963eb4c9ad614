import type { VNode } from 'preact';
import { listOf } from '../../../registry-server/src/common/wording.js';
import { counted, number } from '../parts/format.js';
import { Problem, Table } from '../parts/layout.js';
import type { Preview } from './preview.js';

const NAMED_CALLERS = 20;

export function Plan(props: { readonly preview: Preview; readonly verb: string }): VNode {
  const { plan, error } = props.preview;
  if (error)
    return (
      <Problem>
        {error.message.replace(/\.?$/, '.')} {!error.isRefusal && 'Trying again…'}
      </Problem>
    );
  if (!plan) return <p class="muted">Finding what would change…</p>;
  const { callers = [] } = plan;
  return (
    <>
      <p role="status">
        The group has {counted(plan.matching, 'instance')}.{' '}
        <span class="tight">
          This {props.verb} {number(plan.changing)}.
        </span>
      </p>
      {plan.services.length > 0 && (
        <div class="plan" tabIndex={0}>
          <Table label="What would change" columns={['Service', 'Instances up']}>
            {plan.services.map(({ service, upBefore, upAfter, inDoubt }) => (
              <tr key={service}>
                <th scope="row">{service}</th>
                <td class={upAfter === 0 ? 'toned bad' : undefined}>
                  <span class="tight">
                    {number(upBefore)} up now, {number(upAfter)} after
                  </span>
                  {inDoubt > 0 && <small>Not counting {number(inDoubt)} silent or failing</small>}
                </td>
              </tr>
            ))}
          </Table>
        </div>
      )}
      {callers.length > 0 && (
        <p>
          Callers that it affects: <strong>{listOf(callers, NAMED_CALLERS)}</strong>
        </p>
      )}
    </>
  );
}
