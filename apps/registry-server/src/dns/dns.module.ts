import { Module } from '@nestjs/common';
import { ClientSightingsModule } from '../clients/client-sightings.module.js';
import { CoreModule } from '../core/core.module.js';
import { DnsServer } from './dns-server.js';

@Module({ imports: [ClientSightingsModule, CoreModule], providers: [DnsServer] })
export class DnsModule {}
