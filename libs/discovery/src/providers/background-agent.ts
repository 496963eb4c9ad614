import buildConnector from 'undici/lib/core/connect.js';
import Agent from 'undici/lib/dispatcher/agent.js';
import type { TlsOptions } from '../options/tls-options.js';
import { untraced } from '../supervision/untraced.js';

class BackgroundAgent extends Agent {
  override dispatch(...request: Parameters<Agent['dispatch']>): boolean {
    return untraced(() => super.dispatch(...request));
  }
}

/** An agent whose sockets never keep the process alive. While a caller waits for a request, its timer does that. */
export function backgroundAgent(
  tls: TlsOptions | undefined,
  connectTimeoutMs: number,
  limits: Agent.Options = {},
): Agent {
  const connect = buildConnector({ ...tls, timeout: connectTimeoutMs });
  return new BackgroundAgent({
    ...limits,
    connect: (options, done) =>
      connect(options, (...result) => {
        const [, socket] = result;
        if (socket) Object.assign(socket.unref(), { ref: () => socket });
        done(...result);
      }),
  });
}
