import { flag } from '@rookery/support';
import { NodeSettings } from '../node/node.settings.js';
import { Setting } from '../settings/declarations.js';
import { urlPath } from '../settings/setting-types.js';

/** These are declared here and not in dashboard/, because the router keeps the dashboard's path apart from others. */
export class DashboardSettings extends NodeSettings {
  @Setting(flag, 'Serve the dashboard.')
  readonly 'eureka.dashboard.enabled': boolean = true;

  @Setting(urlPath, "The dashboard's path, under the context path.")
  readonly 'eureka.dashboard.path': string = '/';
}
