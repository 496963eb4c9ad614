import { Module } from '@nestjs/common';
import { CoreModule } from '../core/core.module.js';
import { DnsServer } from './dns-server.js';

@Module({ imports: [CoreModule], providers: [DnsServer] })
export class DnsModule {}
