import { satisfying, wholeNumber } from '@rookery/support';
import { isServerUrl, object, textOrCallback } from '../../options/option-types.js';
import { Option } from '../../options/schema.js';
import type { TlsOptions } from '../../options/tls-options.js';
import type { SpringNames } from '../spring-provider.js';
import { isDnsLabel } from './service-name.js';

const KUBERNETES = 'spring.cloud.kubernetes';

/** Inside a pod, what is left out comes from the pod's service account. */
export class KubernetesOptions {
  /** Where a service's name is looked up, unless it names a namespace itself. Default: the pod's, or else `default`. */
  @Option(satisfying('up to 63 lower-case letters, digits and dashes', isDnsLabel), {
    spring: [`${KUBERNETES}.client.namespace`],
  })
  readonly namespace?: string;

  /** The API server's URL. Default: that of the pod's cluster. */
  @Option(satisfying('a URL such as https://127.0.0.1:6443, with no credentials', isServerUrl), {
    isSecret: true,
  })
  readonly url?: string;

  /** A bearer token. A function is called for each request. Default: the pod's, which is read again as it changes. */
  @Option(textOrCallback, { isSecret: true })
  readonly token?: string | (() => string | Promise<string>);

  /** Default: trusts the authority of the pod's cluster. */
  @Option(object, { isSecret: true })
  readonly tls?: TlsOptions;

  /** The time limit for each page of a list, and for a watch to begin. Default: 5000. */
  @Option(wholeNumber(1))
  readonly requestTimeoutMs?: number;
}

export const SPRING_NAMES: SpringNames = {
  enabled: [`${KUBERNETES}.discovery.enabled`, `${KUBERNETES}.enabled`],
};
