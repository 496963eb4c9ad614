// The least that a Nest app on Express does before it answers.
import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';

const port = Number(/--server\.port=(\d+)/.exec(process.argv.join(' '))?.[1]);

@Controller()
class EmptyController {
  @Get()
  answer(): void {}
}

@Module({ controllers: [EmptyController] })
class EmptyModule {}

const app = await NestFactory.create(EmptyModule, { logger: ['error'] });
await app.listen(port, '127.0.0.1');
