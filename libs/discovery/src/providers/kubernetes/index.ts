export { kubernetes } from './kubernetes.js';
export type { KubernetesOptions } from './kubernetes-options.js';
