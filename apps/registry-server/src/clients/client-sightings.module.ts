import { Module } from '@nestjs/common';
import { Timers } from '../node/timers.js';
import { ClientSightings } from './client-sightings.js';

const PRUNE_MS = 10_000;

@Module({ providers: [ClientSightings], exports: [ClientSightings] })
export class ClientSightingsModule {
  constructor(sightings: ClientSightings, timers: Timers) {
    timers.every('sightings of clients', PRUNE_MS, () => sightings.prune());
  }
}
