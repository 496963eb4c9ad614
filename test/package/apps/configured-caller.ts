import { HttpModule, HttpService } from '@nestjs/axios';
import { Module } from '@nestjs/common';
import { ConfigModule, ConfigService } from '@nestjs/config';
import { NestFactory } from '@nestjs/core';
import { DiscoveryModule } from 'nestjs-rookery';
import { httpByServiceName } from 'nestjs-rookery/axios';
import { firstValueFrom } from 'rxjs';

@Module({
  imports: [
    ConfigModule.forRoot({ isGlobal: true }),
    DiscoveryModule.forRootAsync({
      inject: [ConfigService],
      useFactory: (config: ConfigService) => ({
        register: config.get<string>('USES_REGISTRY'),
        fetchRegistry: config.get<string>('USES_REGISTRY'),
        backup: { instances: { billing: config.getOrThrow<string>('BILLING') } },
        http: { services: { billing: { basePath: '/api', timeoutMs: config.get<string>('TIMEOUT_MS') } } },
      }),
    }),
    HttpModule.registerAsync(
      httpByServiceName({
        inject: [ConfigService],
        useFactory: (config: ConfigService) => ({ baseURL: config.get<string>('BILLING_URL') }),
      }),
    ),
  ],
})
class AppModule {}

async function main(): Promise<void> {
  const app = await NestFactory.createApplicationContext(AppModule, { logger: ['error'] });
  const sent = app.get(HttpService).get<string>('invoices', { discovery: { key: 'a' } });
  console.log((await firstValueFrom(sent)).data);
  await app.close();
}

void main();
