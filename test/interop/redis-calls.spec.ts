import { describe } from '@jest/globals';
import { callsContract } from '../support/calls-contract.js';
import { startRedis } from './support/redis.js';

describe('nodes that share a Redis', () => {
  callsContract(async () => `--rookery.redis.url=${(await startRedis()).url}`);
});
