import { Controller, Get, Module, Param } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DiscoveryClient, DiscoveryModule, type ServiceInstance } from 'nestjs-rookery';

@Controller()
class LookupController {
  constructor(private readonly discovery: DiscoveryClient) {}

  @Get('lookup/:name')
  lookup(@Param('name') name: string): Promise<ServiceInstance[]> {
    return this.discovery.getInstances(name);
  }
}

@Module({ imports: [DiscoveryModule.forRoot()], controllers: [LookupController] })
class AppModule {}

const app = await NestFactory.create(AppModule);
app.enableShutdownHooks();
await app.listen(0, '127.0.0.1');
