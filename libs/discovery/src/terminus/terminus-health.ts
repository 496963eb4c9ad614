import type { HealthCheckService, HealthIndicatorFunction } from '@nestjs/terminus';
import type { HealthCheck } from '../registration/registration-options.js';

/** Terminus checks as the `health` option: the instance is `UP` while all of them pass. */
export function terminusHealth(service: HealthCheckService, checks: HealthIndicatorFunction[]): HealthCheck {
  return async () => {
    await service.check(checks);
    return true;
  };
}
