import { ServiceUnavailableException } from '@nestjs/common';
import type { HealthCheckResult, HealthCheckService, HealthIndicatorFunction } from '@nestjs/terminus';
import { isPlainObject } from '@rookery/support';

/**
 * Terminus checks as the reply of a health route, in the words of Spring's Actuator: `UP`, or `DOWN` with 503.
 * Each indicator stands beside `status`, which is where Spring Boot Admin looks in plain JSON.
 */
export async function actuatorHealth(
  service: HealthCheckService,
  checks: HealthIndicatorFunction[],
): Promise<{ status: 'UP'; [indicator: string]: unknown }> {
  try {
    return { ...indicatorsOf(await service.check(checks)), status: 'UP' };
  } catch (error) {
    const result = error instanceof ServiceUnavailableException ? error.getResponse() : undefined;
    if (!isResult(result)) throw error;
    throw new ServiceUnavailableException({ ...indicatorsOf(result), status: 'DOWN' }, { cause: error });
  }
}

function isResult(value: unknown): value is HealthCheckResult {
  return isPlainObject(value) && isPlainObject(value.details);
}

function indicatorsOf({ details }: HealthCheckResult): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(details).map(([key, detail]) => [
      key,
      { ...detail, status: detail.status?.toUpperCase() },
    ]),
  );
}
