import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf, messageOf, tokenFromFile, urlHost } from '@rookery/support';
import { Environment } from '../../options/environment.js';
import { DiscoveryOptionsError } from '../../options/options-error.js';
import { readOptions } from '../../options/schema.js';
import { resolveTls } from '../../options/tls-options.js';
import { KubernetesOptions } from './kubernetes-options.js';
import { isDnsLabel } from './service-name.js';

const SERVICE_ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';

export type KubernetesConfig = KubernetesOptions &
  Required<Pick<KubernetesOptions, 'url' | 'namespace' | 'requestTimeoutMs'>>;

export async function resolveKubernetesConfig(
  given: unknown,
  variables: NodeJS.ProcessEnv,
  accountFolder: string = SERVICE_ACCOUNT,
): Promise<KubernetesConfig> {
  const options = readOptions(KubernetesOptions, given, new Environment(variables));
  const url = new URL(options.url ?? urlOfCluster(variables)).href.replace(/\/+$/, '');
  const namespace = options.namespace ?? (await namespaceOfPod(accountFolder));
  // The pod's token goes only to a server that the pod's own authority vouches for.
  const usesAccount = url.startsWith('https:') && !options.tls;
  const ca = usesAccount ? await readIfMounted(accountFolder, 'ca.crt') : undefined;
  if (usesAccount && !ca && !options.url)
    throw new DiscoveryOptionsError(
      `kubernetes() finds no service account in ${accountFolder}. Set automountServiceAccountToken: true on the pod`,
    );
  const tls = ca ? { ca } : options.tls;
  return {
    url,
    namespace: namespace ?? 'default',
    requestTimeoutMs: options.requestTimeoutMs ?? 5000,
    tls: tls && resolveTls(tls, 'tls'),
    token: options.token ?? (ca && tokenFromFile(join(accountFolder, 'token'), "The pod's service account")),
  };
}

function urlOfCluster({
  KUBERNETES_SERVICE_HOST: host,
  KUBERNETES_SERVICE_PORT: port,
}: NodeJS.ProcessEnv): string {
  const url = `https://${urlHost(host ?? '')}:${port ?? ''}`;
  if (host && URL.canParse(url)) return url;
  throw new DiscoveryOptionsError(
    'kubernetes() needs the option url outside a pod, as KUBERNETES_SERVICE_HOST and KUBERNETES_SERVICE_PORT name no ' +
      'server. For a cluster that kubectl can reach, run "kubectl proxy", and give http://127.0.0.1:8001',
  );
}

/** With a wrong name, every service would seem to be empty. */
async function namespaceOfPod(accountFolder: string): Promise<string | undefined> {
  const name = (await readIfMounted(accountFolder, 'namespace'))?.trim();
  if (name === undefined || isDnsLabel(name)) return name;
  throw new DiscoveryOptionsError(
    `kubernetes() finds no namespace's name in ${join(accountFolder, 'namespace')}. Give the option namespace`,
  );
}

async function readIfMounted(folder: string, name: string): Promise<string | undefined> {
  try {
    return await readFile(join(folder, name), 'utf8');
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw new DiscoveryOptionsError(
      `kubernetes() cannot read the pod's service account: ${messageOf(error)}`,
    );
  }
}
