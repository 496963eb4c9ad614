import type { VNode } from 'preact';
import type { RenewalsView } from '../data/types.js';
import { counted, number } from '../parts/format.js';
import { Identifier } from '../parts/identifier.js';
import { Card, Table } from '../parts/layout.js';
import { Badge } from '../parts/status.js';

export type Elsewhere = Pick<RenewalsView, 'otherNodes' | 'unknownNodes'>;

/** Says which other nodes hold silent instances, or may. Returns nothing if all have said that they do not. */
export function heldElsewhere({ otherNodes, unknownNodes }: Elsewhere): string | undefined {
  const holding = otherNodes.filter(({ active }) => active).map(({ name }) => name);
  const sentences = [
    holding.length > 0 &&
      `Self-preservation is still active on ${holding.join(', ')}, where clients are given the silent instances until it ends there too.`,
    unknownNodes > 0 &&
      `${holding.length > 0 ? 'It' : 'Self-preservation'} may be active on ${counted(unknownNodes, 'other node')} whose state is unknown.`,
  ];
  return sentences.filter(Boolean).join(' ') || undefined;
}

export function OtherNodes({ otherNodes, unknownNodes }: Elsewhere): VNode {
  return (
    <Card title="On the other nodes">
      <Table label="Other nodes" columns={['Node', 'Self-preservation', 'Still listed']}>
        {otherNodes.map(({ name, active, silentInstances }, index) => (
          <tr key={index}>
            <th scope="row">
              <Identifier text={name} />
            </th>
            <td class="tight">
              <Badge tone={active ? 'warn' : 'plain'}>{active ? 'Active' : 'Not active'}</Badge>
            </td>
            <td class="wide">{counted(silentInstances, 'silent instance')}</td>
          </tr>
        ))}
        {unknownNodes > 0 && (
          <tr>
            <th scope="row">
              {number(unknownNodes)} {unknownNodes === 1 ? 'node does' : 'nodes do'} not say
            </th>
            <td class="tight">
              <Badge tone="plain">Unknown</Badge>
            </td>
            <td class="wide muted">Out of reach, or running Eureka or an earlier release</td>
          </tr>
        )}
      </Table>
    </Card>
  );
}
