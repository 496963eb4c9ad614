import { Controller, Get } from '@nestjs/common';
import { encodeSteering, STEERING_PATH } from '@rookery/protocol';
import type { Call } from '../http/call.js';
import { Route } from '../http/route.js';
import { sendText } from '../http/send.js';
import { Registry } from '../registry/registry.js';
import { RuleFeed } from './rule-feed.js';
import { agesOf } from './young-instances.js';

/** Tells a caller that polls what the change stream tells the others. */
@Controller(`eureka/${STEERING_PATH}`)
export class SteeringController {
  constructor(
    private readonly registry: Registry,
    private readonly rules: RuleFeed,
  ) {}

  @Get()
  @Route({ name: 'listSteering', access: 'reader', bypassesExpress: true, needsWholeRegistry: true })
  list({ query, response }: Call): void {
    const { instances, hlc } = this.registry;
    const services = new Set(query.params.getAll('service').map((name) => name.toLowerCase()));
    const ages = new Map([...services].map((name) => [name, agesOf(instances.ofService(name), hlc.timeMs)]));
    const reply = encodeSteering({ coverage: this.rules.coverage, rules: this.rules.all(), ages });
    response.setHeader('cache-control', 'no-store');
    sendText(response, 200, 'application/json', reply);
  }
}
