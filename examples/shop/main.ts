// The rest of the shop, which gives the dashboard's map something to show. Its apps share this process to keep the demo light.
import { NestFactory } from '@nestjs/core';
import { type Part, ShopModule } from './shop.module.js';

const PARTS: readonly Part[] = [
  { name: 'stock', id: 'stock-1', workMs: 4 },
  { name: 'stock', id: 'stock-2', workMs: 4 },
  { name: 'stock', id: 'stock-3', workMs: 4, failureShare: 0.4 },
  { name: 'catalog', id: 'catalog-1', workMs: 2 },
  { name: 'search', id: 'search-1', workMs: 12, calls: ['catalog/work'] },
  { name: 'cart', id: 'cart-1', workMs: 3, calls: ['catalog/work', 'stock/work'] },
  {
    name: 'storefront',
    id: 'storefront-1',
    visits: { 'catalog/work': 12, 'search/work': 5, 'cart/work': 8, 'billing/invoices/1': 2 },
  },
];

const apps = await Promise.all(
  PARTS.map((part) => NestFactory.create(ShopModule.of(part), { logger: ['error'] })),
);
for (const signal of ['SIGINT', 'SIGTERM'])
  process.on(signal, () => void Promise.all(apps.map((app) => app.close())));
for (const app of apps) await app.listen(0, '127.0.0.1');
