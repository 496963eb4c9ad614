/** An option, or the environment variable that stands for it, has a value that it does not take. */
export class DiscoveryOptionsError extends Error {
  override readonly name: string = 'DiscoveryOptionsError';
}
