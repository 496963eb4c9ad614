import { Module } from '@nestjs/common';
import { RulesModule } from '../rules/rules.module.js';
import { TrafficRules } from './traffic-rules.js';

@Module({ imports: [RulesModule], providers: [TrafficRules], exports: [TrafficRules] })
export class TrafficRulesModule {}
