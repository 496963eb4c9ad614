import { quote } from '@rookery/support';
import type { Answer } from './blocking-queries.js';
import type { ConsulAgent, ConsulReply, ConsulRequest } from './consul-agent.js';

/**
 * Throws if an empty answer is the work of ACLs, which filter a list and still answer 200. The agent admits to the
 * filtering only if the request has a token, and never on a blocking query.
 */
export async function refuseIfHidden(
  agent: ConsulAgent,
  request: ConsulRequest,
  answer: Answer,
  service: string | undefined,
): Promise<void> {
  const { token, headers } = answer.reply;
  const ask = (path: string[], answers: number[]): Promise<ConsulReply> =>
    agent.read({ ...request, path, answers });
  const isFiltered = async (): Promise<boolean> => {
    const reply = answer.isFirst ? answer.reply : await agent.read(request);
    return reply.headers['x-consul-results-filtered-by-acls'] === 'true';
  };
  // The agent's health route answers 403 to a reader that is denied, and logs no error for an unknown name. Its other
  // statuses give the service's health. The catalog always has a node, so an empty list of nodes has been filtered.
  const isDenied = async (): Promise<boolean> =>
    (await ask(['agent', 'health', 'service', 'name', service ?? 'consul'], [403, 404, 429, 503])).status ===
      403 ||
    (headers['x-consul-default-acl-policy'] === 'deny' &&
      (await ask(['catalog', 'nodes'], [403, 404])).body.trim() === '[]');

  if (!(await (token ? isFiltered() : isDenied()))) return;
  const what = service === undefined ? 'the services' : `the service ${quote(service)}`;
  throw agent.failure(`ACLs hide ${what}. Lookups need a token with service:read and node:read`, 403);
}
