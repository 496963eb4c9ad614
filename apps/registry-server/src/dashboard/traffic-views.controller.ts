import { Controller, Get } from '@nestjs/common';
import { namesOfApps } from '../calls/names-of-apps.js';
import { AnswerCache } from '../common/answer-cache.js';
import { HttpError } from '../common/http-error.js';
import { type Call, CurrentCall } from '../http/call.js';
import { Registry } from '../registry/registry.js';
import { TrafficReader } from '../traffic/traffic-reader.js';
import { TrafficRules } from '../traffic/traffic-rules.js';
import { View, VIEWS_PATH } from './view-route.js';
import type { ServiceTrafficView } from './views.js';

const MAX_RULES = 10;

/** Serves the traffic rules on a service's page. */
@Controller(VIEWS_PATH)
export class TrafficViewsController {
  private readonly answers = new AnswerCache<ServiceTrafficView>();
  private ruleChanges = 0;

  constructor(
    private readonly registry: Registry,
    private readonly rules: TrafficRules,
    private readonly reader: TrafficReader,
  ) {
    rules.changes.subscribe(() => (this.ruleChanges += 1));
  }

  @Get('service-traffic')
  @View('uiServiceTraffic')
  ofService(@CurrentCall() { query }: Call): Promise<ServiceTrafficView> {
    const app = query.get('app')?.toLowerCase();
    if (!app) throw new HttpError(400, 'app is needed');
    return this.answers.get(String(this.ruleChanges), app, () => this.find(app));
  }

  private async find(app: string): Promise<ServiceTrafficView> {
    const ruled = [...namesOfApps(this.registry, [app])].flatMap((name) => {
      const stored = this.rules.all.get(name);
      return stored ? { name, stored } : [];
    });
    const reading = ruled.slice(0, MAX_RULES).map(({ name, stored }) => this.reader.read(name, stored));
    return { rules: await Promise.all(reading) };
  }
}
