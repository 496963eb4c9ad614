import { Controller, Get, Injectable, Module, Param } from '@nestjs/common';
import { DiscoveryClient, DiscoveryEvents, EnableDiscoveryClient } from 'nestjs-rookery';
import { DiscoveryHealthIndicator } from 'nestjs-rookery/terminus';

@Controller()
export class HostsController {
  constructor(private readonly discovery: DiscoveryClient) {}

  @Get('hosts/:name')
  async hosts(@Param('name') name: string): Promise<string[]> {
    return (await this.discovery.getInstances(name)).map(({ uri }) => uri);
  }
}

@Injectable()
class Database {
  constructor(events: DiscoveryEvents) {
    events.deregistered.subscribe(() => console.log('cancelled'));
  }

  onModuleDestroy(): void {
    console.log('database closed');
  }
}

@EnableDiscoveryClient()
@Module({ controllers: [HostsController], providers: [Database, DiscoveryHealthIndicator] })
export class AppModule {}
