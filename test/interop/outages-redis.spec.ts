import { describe } from '@jest/globals';
import { outageContract } from '../support/outage-contract.js';
import { startRedis } from './support/redis.js';

describe('nodes that share a Redis', () => {
  outageContract(async () => `--rookery.redis.url=${(await startRedis()).url}`);
});
