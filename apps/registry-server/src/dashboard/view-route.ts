import { applyDecorators, Header } from '@nestjs/common';
import { Route } from '../http/route.js';

export const VIEWS_PATH: string = 'eureka/ext/v1/ui';

/** Declares a route that the page polls. */
export function View(name: string): MethodDecorator {
  return applyDecorators(Route({ name, access: 'reader' }), Header('cache-control', 'no-store'));
}
