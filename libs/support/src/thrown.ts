/** The message of whatever was thrown. `instanceof Error` would miss errors from another realm. */
export function messageOf(error: unknown): string {
  if (typeof error !== 'object' || error === null) return String(error);
  // A connection that failed on each of a host's addresses has its causes in a list, and no message.
  if ('errors' in error && Array.isArray(error.errors)) return error.errors.map(messageOf).join('; ');
  return 'message' in error && typeof error.message === 'string' ? error.message : 'unknown error';
}

/** The `code` of a system or library error, such as `ECONNREFUSED`. */
export function codeOf(error: unknown): string | undefined {
  const hasCode = typeof error === 'object' && error !== null && 'code' in error;
  return hasCode && typeof error.code === 'string' ? error.code : undefined;
}
