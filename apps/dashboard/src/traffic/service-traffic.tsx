import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { useLive } from '../data/live.js';
import type { Group, Overview, ServiceTrafficView, TrafficView } from '../data/types.js';
import { DrainDialog } from '../drains/drain-dialog.js';
import { duration } from '../parts/format.js';
import { Card, Loaded } from '../parts/layout.js';
import { GroupTable } from './group-table.js';
import { IgnoringCallers } from './ignoring-callers.js';
import { EndRuleDialog, RuleDialog, type RuleDialogProps } from './rule-dialogs.js';

interface ServiceTrafficProps {
  readonly name: string;
  readonly overview: Overview;
  /** The page's own button has asked for the dialog of the service's rule, which it may not have yet. */
  readonly isSplitting: boolean;
  readonly onSplitClosed: () => void;
}

/** The part of a service's page that shows its traffic rule, and those of its VIPs. It is absent if there is none. */
export function ServiceTraffic({ name, overview, isSplitting, onSplitClosed }: ServiceTrafficProps): VNode {
  const live = useLive<ServiceTrafficView>('service-traffic', { app: name });
  const [changing, setChanging] = useState<string>();
  const [ending, setEnding] = useState<string>();
  const [draining, setDraining] = useState<Group>();
  const propsFor = (service: string): Pick<RuleDialogProps, 'service' | 'current'> => ({
    service,
    current: live.data?.rules.find((rule) => rule.service === service) ?? null,
  });
  if (!live.data && !live.error) return <div hidden aria-busy />;
  return (
    <Loaded live={live}>
      {({ rules }) => (
        <>
          {isSplitting && <RuleDialog {...propsFor(name)} onClose={onSplitClosed} />}
          {changing && <RuleDialog {...propsFor(changing)} onClose={() => setChanging(undefined)} />}
          {ending && <EndRuleDialog {...propsFor(ending)} onClose={() => setEnding(undefined)} />}
          {draining && <DrainDialog initial={draining} onClose={() => setDraining(undefined)} />}
          {rules.map((rule) => (
            <Card
              key={rule.service}
              title={rule.service === name ? 'Traffic rule' : `Traffic rule for calls to ${rule.service}`}
              aside={
                <div class="buttons rule-actions">
                  <span class="muted">
                    Set {duration(rule.ageMs)} ago{rule.by !== null && ` by ${rule.by}`}
                  </span>
                  {overview.traffic.maySteer && (
                    <>
                      <button type="button" onClick={() => setChanging(rule.service)}>
                        Change…
                      </button>
                      <button type="button" onClick={() => setEnding(rule.service)}>
                        End…
                      </button>
                    </>
                  )}
                </div>
              }
            >
              {!!rule.split?.length && <GroupTable rule={rule} />}
              <div class="prose rule-notes">
                {!!rule.split?.length && <p class="muted">{coverageOf(rule)}</p>}
                {!!rule.warmUpSeconds && (
                  <p>A new instance's share rises from a tenth to the whole over {rule.warmUpSeconds} s.</p>
                )}
                <IgnoringCallers rule={rule} onDrain={overview.viewer.mayDrain ? setDraining : undefined} />
              </div>
            </Card>
          ))}
        </>
      )}
    </Loaded>
  );
}

function coverageOf({ isMeasured, isPartial, seconds }: TrafficView): string {
  if (!isMeasured) return 'Nothing is measured, as this registry takes no reports of calls.';
  if (seconds === 0) return 'The rule is too new for callers to have reported under it.';
  const gap = isPartial ? " This node is still being given the other nodes' counts." : '';
  return `Attempts as callers reported them in the last ${duration(seconds * 1000)}.${gap}`;
}
