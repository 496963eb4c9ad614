import type { AxiosStatic, InternalAxiosRequestConfig } from 'axios';
import { NoInstanceError } from '../balancing/load-balancer.js';
import type { CallRules } from '../http/call-rules.js';

/** Turns an error of this package into the one that axios would have thrown, with the original as its `cause`. */
export function inAxiosTerms(
  { AxiosError, CanceledError, isAxiosError }: AxiosStatic,
  thrown: unknown,
  config: InternalAxiosRequestConfig,
  rules: CallRules,
): unknown {
  if (isAxiosError(thrown)) return thrown;
  if (config.signal?.aborted) return new CanceledError(undefined, config);
  if (thrown instanceof NoInstanceError) return AxiosError.from(thrown, undefined, config);
  if (!(thrown instanceof DOMException) || thrown.name !== 'TimeoutError') return thrown;

  const message = config.timeoutErrorMessage ?? `timeout of ${rules.timeoutMs}ms exceeded`;
  const code = config.transitional?.clarifyTimeoutError ? AxiosError.ETIMEDOUT : AxiosError.ECONNABORTED;
  return Object.assign(new AxiosError(message, code, config), { cause: thrown });
}
