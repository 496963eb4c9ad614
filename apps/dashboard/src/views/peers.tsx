import type { VNode } from 'preact';
import type { ViewProps } from '../data/route.js';
import type { ClusterMember, ClusterStatus } from '../data/types.js';
import { number } from '../parts/format.js';
import { Identifier } from '../parts/identifier.js';
import { Heading, Nothing, Problem, Table } from '../parts/layout.js';
import { Badge } from '../parts/status.js';

const MODES: Readonly<Record<ClusterStatus['mode'], string>> = {
  single: 'A single node',
  peers: 'This node replicates to its peers, and keeps serving when it cannot reach them',
  redis: 'The nodes share their state through Redis, and keep serving when they cannot reach it',
};

const KINDS: Readonly<Record<ClusterMember['kind'], string>> = {
  rookery: 'Rookery',
  eureka: 'Eureka',
  unknown: 'Not known yet',
};

export function Peers({ overview: { cluster } }: ViewProps): VNode {
  return (
    <>
      <Heading title="Peers" note={MODES[cluster.mode]} />
      {cluster.problem && <Problem>{cluster.problem}</Problem>}
      <div class="card">
        {cluster.mode === 'single' ? (
          <Nothing title="This node has no peers" icon="cluster">
            <p class="muted">
              To form a cluster, list every node's URL in <code>eureka.client.service-url.defaultZone</code>.
            </p>
          </Nothing>
        ) : (
          <MemberTable members={cluster.members} />
        )}
      </div>
    </>
  );
}

function MemberTable({ members }: Pick<ClusterStatus, 'members'>): VNode {
  return (
    <Table label="Peers" columns={['Node', 'State', 'Runs', 'Backlog']}>
      {members.map(({ name, kind, isSelf, isReachable, backlog, problem }) => (
        <tr key={name}>
          <th scope="row">
            <Identifier text={name} />
            {problem && (
              <p class="muted">
                <Identifier text={problem} />
              </p>
            )}
          </th>
          <td class="tight">
            {isSelf ? (
              <Badge tone="info">This node</Badge>
            ) : (
              <Badge tone={isReachable ? 'good' : 'bad'}>{isReachable ? 'Reachable' : 'Unreachable'}</Badge>
            )}
          </td>
          <td class="tight">{KINDS[kind]}</td>
          <td class="tight">{!isSelf && `${number(backlog)} waiting`}</td>
        </tr>
      ))}
    </Table>
  );
}
