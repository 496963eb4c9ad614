import { readdirSync } from 'node:fs';
import { describe, expect, it } from '@jest/globals';
import { flag } from '@rookery/support';
import { FEATURES } from './features.js';
import { combined, declarationsOf, type Group, Setting } from './settings/declarations.js';

describe('the list of features', () => {
  it('has the settings of every file that declares some', async () => {
    const files = readdirSync(new URL('.', import.meta.url), { recursive: true, encoding: 'utf8' });
    const listed: unknown[] = FEATURES.map(({ settings }) => settings);
    const unlisted: string[] = [];
    for (const file of files.filter((name) => name.endsWith('.settings.ts'))) {
      const exported = Object.values(await import(`./${file.replace(/ts$/, 'js')}`));
      if (!exported.some((value) => listed.includes(value))) unlisted.push(file);
    }
    expect(unlisted).toEqual([]);
  });
});

describe('combined settings', () => {
  class First {
    @Setting(flag, 'The first.')
    readonly first: boolean = true;
  }

  it('count an inherited key once, and have every default', () => {
    class Second extends First {
      @Setting(flag, 'The second.')
      readonly second: boolean = false;
    }
    const Both: Group = combined([First, Second]);
    expect(declarationsOf(Both).map(({ key }) => key)).toEqual(['first', 'second']);
    expect({ ...new Both() }).toEqual({ first: true, second: false });
  });

  it('refuse a key that two features declare', () => {
    class Rival {
      @Setting(flag, 'The first again.')
      readonly first: boolean = false;
    }
    expect(() => combined([First, Rival])).toThrow('The setting first is declared twice');
  });
});
