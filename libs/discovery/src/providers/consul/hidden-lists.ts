import { quote } from '@rookery/support';
import type { Answer } from './blocking-queries.js';
import type { ConsulAgent, ConsulReply, ConsulRequest } from './consul-agent.js';

/**
 * For an answer that is empty. ACLs empty a list and still answer 200. They say so only to a token, and not on a
 * blocking query.
 */
export async function refuseIfHidden(
  agent: ConsulAgent,
  request: ConsulRequest,
  answer: Answer,
  service: string | undefined,
): Promise<void> {
  const { isAnonymous, headers } = answer.reply;
  const ask = (...path: string[]): Promise<ConsulReply> =>
    agent.read({ ...request, path, answers: [403, 404] });
  const isFiltered = async (): Promise<boolean> =>
    (answer.isFirst ? answer.reply : await agent.read(request)).headers[
      'x-consul-results-filtered-by-acls'
    ] === 'true';
  // The first route is one that refuses, and there is always a node to be seen.
  const isDenied = async (): Promise<boolean> =>
    (await ask('config', 'service-defaults', service ?? 'consul')).status === 403 ||
    (headers['x-consul-default-acl-policy'] === 'deny' &&
      (await ask('catalog', 'nodes')).body.trim() === '[]');

  if (!(await (isAnonymous ? isDenied() : isFiltered()))) return;
  const what = service === undefined ? 'the services' : `the service ${quote(service)}`;
  throw agent.failure(`ACLs hide ${what}. Lookups need a token with service:read and node:read`, 403);
}
