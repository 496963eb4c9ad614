// The packages of the app that these programs are copied into, as it would load them.
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';

export const load = process.env.COMMONJS ? createRequire(import.meta.url) : (name) => import(name);

export const common = await load('@nestjs/common');
export const { NestFactory } = await load('@nestjs/core');
export const microservices = await load('@nestjs/microservices');
export const { DiscoveryModule } = await load('nestjs-rookery');
export const { clientByServiceName } = await load('nestjs-rookery/microservices');

export const PROTO = { package: 'work', protoPath: fileURLToPath(new URL('work.proto', import.meta.url)) };
