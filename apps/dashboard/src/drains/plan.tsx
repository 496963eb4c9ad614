import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { changeDrain } from '../data/commands.js';
import type { Live } from '../data/live.js';
import { asRequestError } from '../data/server.js';
import type { DrainPlan, Group } from '../data/types.js';
import { counted, number } from '../parts/format.js';
import { Problem, Table } from '../parts/layout.js';

const TYPING_MS = 200;

/** Fetches what the change would do. The result is empty from an edit of the group until the new answer arrives. */
export function usePlan(method: 'PUT' | 'DELETE', group: Group | undefined): Live<DrainPlan> {
  const subject = JSON.stringify(group);
  const [known, setKnown] = useState<Live<DrainPlan> & { readonly subject?: string }>({});
  useEffect(() => {
    if (!group) return undefined;
    const attempt = new AbortController();
    const ask = async (): Promise<void> => {
      const outcome = await changeDrain(method, group, { dryRun: 'true' }, attempt.signal).then(
        (data) => ({ data }),
        (error: unknown) => ({ error: asRequestError(error) }),
      );
      if (!attempt.signal.aborted) setKnown({ ...outcome, subject });
    };
    const timer = window.setTimeout(() => void ask(), TYPING_MS);
    return () => {
      window.clearTimeout(timer);
      attempt.abort();
    };
  }, [method, subject]);
  return known.subject === subject ? known : {};
}

export function Plan(props: { readonly plan: Live<DrainPlan>; readonly verb: string }): VNode {
  const { data, error } = props.plan;
  if (error) return <Problem>{error.message}</Problem>;
  if (!data) return <p class="muted">Finding what would change…</p>;
  return (
    <>
      <p role="status">
        The group has {counted(data.matching, 'instance')}. This {props.verb} {number(data.changing)}.
      </p>
      {data.services.length > 0 && (
        <div class="plan" tabIndex={0}>
          <Table label="What would change" columns={['Service', 'Instances up']}>
            {data.services.map(({ service, upBefore, upAfter }) => (
              <tr key={service}>
                <th scope="row">{service}</th>
                <td class={upAfter === 0 ? 'toned bad' : undefined}>
                  {number(upBefore)} up now, {number(upAfter)} after
                </td>
              </tr>
            ))}
          </Table>
        </div>
      )}
    </>
  );
}
