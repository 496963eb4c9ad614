// These take every core for minutes, so `.ci/run` runs them ahead of the suites that keep time.
import { existsSync } from 'node:fs';
import { expect, it } from '@jest/globals';
import { consulCommand } from './support/consul.js';
import { builtImage } from './support/image.js';
import { kubernetesPrograms } from './support/kubernetes.js';
import { appClassPath, starterJar } from './support/spring-apps.js';
import { BUILD_TIMEOUT_MS, springJar } from './support/spring.js';

it(
  'Kubernetes installs, and the image, the Consul agent, the Spring programs and the starter build',
  async () => {
    // In turn, because two runs of Maven at once can damage its cache.
    const withMaven = async () => [
      await springJar('client'),
      await starterJar(),
      ...(await appClassPath('servlet-2023.0')),
    ];
    const image = builtImage().then(({ root }) => root);
    const built = (await Promise.all([image, consulCommand(), kubernetesPrograms(), withMaven()])).flat();
    expect(built.filter((file) => !existsSync(file))).toEqual([]);
  },
  2 * BUILD_TIMEOUT_MS,
);
