import { Controller, Delete, Get, Header, HttpCode } from '@nestjs/common';
import { quote } from '@rookery/support';
import { HttpError } from '../common/http-error.js';
import { type Call, CurrentCall } from '../http/call.js';
import { Route } from '../http/route.js';
import { OUTAGES_PATH, type OutagesView } from './outage-views.js';
import { Outages } from './outages.js';

@Controller(`eureka/${OUTAGES_PATH}`)
export class OutagesController {
  constructor(private readonly outages: Outages) {}

  @Get()
  @Header('cache-control', 'no-store')
  @Route({ name: 'getOutages', access: 'reader' })
  list(): OutagesView {
    this.outages.review();
    return { spared: this.outages.spared, lostServices: this.outages.lostServices };
  }

  @Delete(':app')
  @Route({
    name: 'dismissLostService',
    access: 'operator',
    audit: ({ params }) => `dismiss the lost service ${quote(params.app)}`,
  })
  @HttpCode(204)
  dismiss(@CurrentCall() { params, principal }: Call): void {
    if (!this.outages.dismiss(params.app, principal.name))
      throw new HttpError(404, `${quote(params.app)} is not a service that has lost all its instances`);
  }
}
