// What a node has seen of a client that does not say that it obeys traffic rules.
import type { IncomingMessage } from 'node:http';
import { type Fields, HOLDER_HEADER, MAX_REPORTED_NAME_LENGTH } from '@rookery/protocol';
import { copyOf } from '@rookery/support';
import type { Call } from '../http/call.js';

const ACTS = ['watch', 'fetch', 'dns', 'renew'] as const;
const LONGEST_CLIENT = 60;
const JAVA_USER_AGENT = /^(?:Apache-HttpClient|ReactorNetty|Java)\b/;

export interface Sighting {
  /** `renew` also stands for a registration. */
  readonly act: (typeof ACTS)[number];
  /** The service that the client asked for. It is absent if that was the whole registry, or nothing. */
  readonly service?: string | undefined;
  /** The client's own app, if the request named it. */
  readonly app?: string | undefined;
  /** The client's library, as far as the request shows it. */
  readonly client?: string | undefined;
  readonly credential?: string | undefined;
  /** Where one such request came from. */
  readonly address?: string | undefined;
}

export function senderOf({ request, principal }: Call): Pick<Sighting, 'client' | 'credential' | 'address'> {
  return {
    client: clientOf(request),
    credential: principal.name,
    address: request.socket.remoteAddress?.replace(/^::ffff:/, ''),
  };
}

/** Throws a `MalformedBodyError`. Gives `undefined` for an act that only a later release knows. */
export function readSighting(fields: Fields): Sighting | undefined {
  const act = ACTS.find((known) => known === fields.text('act'));
  const [service, app, client, credential, address] = [
    'service',
    'app',
    'client',
    'credential',
    'address',
  ].map((key) => shortened(fields.text(key)));
  return act && { act, service, app, client, credential, address };
}

/** The result is copied, as a slice would keep the whole text in memory. */
export function shortened(
  text: string | undefined,
  length: number = MAX_REPORTED_NAME_LENGTH,
): string | undefined {
  return text && copyOf(text.slice(0, length));
}

function clientOf({ headers }: IncomingMessage): string | undefined {
  const agent = headers['user-agent'] ?? '';
  if ('discoveryidentity-name' in headers || JAVA_USER_AGENT.test(agent)) return 'Java client';
  if (agent) return shortened(agent, LONGEST_CLIENT);
  // The released Nest clients send no user agent. Only they name a holder, or ask for a stream without one.
  return HOLDER_HEADER in headers || headers.accept === 'text/event-stream' ? 'older Nest client' : undefined;
}
