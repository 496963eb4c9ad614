export { consul } from './consul.js';
export type { ConsulOptions } from './consul-options.js';
