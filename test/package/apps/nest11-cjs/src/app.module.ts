import { Controller, Get, Module, Param } from '@nestjs/common';
import { DiscoveryClient, EnableDiscoveryClient } from 'nestjs-rookery';

@Controller()
export class HostsController {
  constructor(private readonly discovery: DiscoveryClient) {}

  @Get('hosts/:name')
  async hosts(@Param('name') name: string): Promise<string[]> {
    return (await this.discovery.getInstances(name)).map(({ uri }) => uri);
  }
}

@EnableDiscoveryClient()
@Module({ controllers: [HostsController] })
export class AppModule {}
