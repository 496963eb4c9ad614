export { readRedisAddress } from '../cluster/redis-address.js';
