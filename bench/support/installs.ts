import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, temporaryFolder } from './processes.js';

/** The folder of a Nest app, outside the checkout, whose optional packages Nest would find and load. */
export class NestInstall {
  readonly folder: string = temporaryFolder();

  constructor(platform: 'express' | 'fastify') {
    const nest = ['common', 'core', `platform-${platform}`].map((name) => `@nestjs/${name}@12`);
    this.npm('install', '--prefix', this.folder, ...nest, 'reflect-metadata', 'rxjs');
  }

  get packages(): number {
    const lock = readFileSync(join(this.folder, 'node_modules/.package-lock.json'), 'utf8');
    return Object.keys((JSON.parse(lock) as { packages: object }).packages).length;
  }

  get megabytes(): number {
    return Number.parseInt(execFileSync('du', ['-sk', join(this.folder, 'node_modules')]).toString()) / 1024;
  }

  /** Packs a folder of the checkout, and installs that. */
  add(source: string): void {
    this.npm('install', `./${this.npm('pack', join(ROOT, source)).trim()}`);
  }

  private npm(...args: string[]): string {
    return execFileSync('npm', [...args, '--prefer-offline', '--silent'], { cwd: this.folder }).toString();
  }
}
