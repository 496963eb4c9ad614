import type { Type } from '@nestjs/common';
import { createApp } from '../../apps/registry-server/src/create-app.js';
import { RouteTable } from '../../apps/registry-server/src/http/route-table.js';
import { Log } from '../../apps/registry-server/src/logging/log.js';
import { withoutNestLogs } from '../../apps/registry-server/src/logging/nest-logging.js';
import { ServerModule } from '../../apps/registry-server/src/server.module.js';
import { givenSettings } from '../../apps/registry-server/src/given-settings.js';

/** The routes that a registry with a server of its own declares, with those of any more controllers. */
export async function declaredRoutes(controllers: Type[] = []) {
  const root = await ServerModule.forRoot(givenSettings({ 'rookery.data-dir': 'none' }), new Log(() => {}));
  return withoutNestLogs(async () => {
    const app = await createApp({ ...root, controllers });
    try {
      return (await app.init()).get(RouteTable).routes;
    } finally {
      await app.close();
    }
  });
}

/** By name. */
export const ROUTES = Object.fromEntries((await declaredRoutes()).map((route) => [route.name, route]));
