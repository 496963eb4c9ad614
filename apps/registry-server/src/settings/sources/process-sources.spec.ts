import { describe, expect, it } from '@jest/globals';
import { load } from '../../../../../test/support/settings.js';

const withJson = (SPRING_APPLICATION_JSON: string) => load({}, [], { SPRING_APPLICATION_JSON });

describe('SPRING_APPLICATION_JSON', () => {
  it.each([
    ['has a key twice', '{"server.port": 1, "server.port": 2}'],
    ['is YAML', '{server: {port: 2}}'],
  ])('is read if it %s', async (_title, text) => {
    expect((await withJson(text)).settings['server.port']).toBe(2);
  });

  it.each([
    ['{"server.port":\n2', 'SPRING_APPLICATION_JSON:2: not valid'],
    ['{"spring.security.user.password": null}', 'spring.security.user.password is empty'],
  ])('stops the start if it is %j', async (text, problem) => {
    await expect(withJson(text)).rejects.toThrow(problem);
  });
});
