import { Controller, Get } from '@nestjs/common';
import { Route } from '../http/route.js';

/** Older probes ask here, and want only the 200 that Spring Boot gives when it has nothing to tell. */
@Controller('actuator/info')
export class InfoController {
  @Get()
  @Route({ name: 'info', access: 'anyone' })
  info(): object {
    return {};
  }
}
