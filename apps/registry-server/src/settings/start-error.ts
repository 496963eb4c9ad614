/** The registry cannot start, for a reason that its operator can correct. The message is one line. */
export class RegistryStartError extends Error {
  override readonly name: string = 'RegistryStartError';
}
