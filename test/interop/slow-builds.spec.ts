// These take every core for minutes, so `.ci/run` runs them ahead of the suites that keep time.
import { existsSync } from 'node:fs';
import { expect, it } from '@jest/globals';
import { consulCommand } from './support/consul.js';
import { BUILD_TIMEOUT_MS, springJar } from './support/spring.js';

it(
  'the Consul agent and the Spring programs build',
  async () => {
    const built = await Promise.all([consulCommand(), springJar('client')]);
    expect(built.filter((file) => !existsSync(file))).toEqual([]);
  },
  2 * BUILD_TIMEOUT_MS,
);
