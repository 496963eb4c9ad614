import { inspect } from 'node:util';
import { expect, it } from '@jest/globals';
import { basicAuthorization, ServiceUrl } from './service-url.js';

it.each([
  ['http://localhost:8761/eureka', 'http://localhost:8761/eureka/'],
  [' https://localhost/context/eureka/v2// ', 'https://localhost/context/eureka/v2/'],
  ['http://[::1]:8761', 'http://[::1]:8761/eureka/'],
])('reads %j', (text, expected) => {
  expect(String(new ServiceUrl(text))).toBe(expected);
});

it.each([
  ['p%40ss%3A%2F', 'p@ss:/'],
  ['p@s:s/?#', 'p@s:s/?#'],
  ['100%', '100%'],
  ['pässword', 'pässword'],
])('takes the password %j, and never shows it', (written, password) => {
  const url = new ServiceUrl(`http://admin:${written}@localhost:8761/eureka`);
  expect(url.authorization).toBe(basicAuthorization('admin', password));
  expect(String(url)).toBe('http://localhost:8761/eureka/');
  expect(inspect(url) + JSON.stringify(url)).not.toMatch(/admin|Basic/);
});

it.each([
  'localhost:8761',
  'ftp://localhost',
  'http://localhost:1/eureka,http://localhost:2/eureka',
  'http://',
  'http://admin:secret@localhost:port',
])('refuses %j', (text) => {
  expect(() => new ServiceUrl(text)).toThrow('A service URL must look like http://host:8761/eureka');
});
