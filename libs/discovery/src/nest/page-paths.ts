import { VERSION_NEUTRAL, VersioningType } from '@nestjs/common';
import type { AbstractHttpAdapter, ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { type DeclaredRoute, declaredRoutes, isOutsideGlobalPrefix } from './nest-internals.js';

/** A page's route, and the version that Nest puts before it, if any. */
interface Match {
  readonly route: string;
  readonly version: string;
  /** Whether the page's path needs no version added. */
  readonly isAsGiven: boolean;
}

/** Where the app serves a page, given the route that its controller declares. */
export class PagePaths {
  private routes: DeclaredRoute[] | undefined;

  constructor(
    private readonly modules: ModulesContainer,
    private readonly config: ApplicationConfig,
    private readonly adapter: AbstractHttpAdapter | undefined,
  ) {}

  pathOf(page: string): string {
    const [path = ''] = page.split(/[?#]/, 1);
    const match = this.match(path);
    const { route, version } = match ?? { route: path, version: '' };
    const prefix = isOutsideGlobalPrefix(this.config, route) ? '' : this.config.getGlobalPrefix();
    const full = `/${prefix}/${version}/${route}`.replace(/\/+/g, '/');
    // Nest's routes end in no slash, and only Express forgives one.
    const isExact = match && (version || this.adapter?.getType() !== 'express');
    return (isExact ? full.replace(/(?<=.)\/$/, '') : full) + page.slice(path.length);
  }

  private match(path: string): Match | undefined {
    this.routes ??= declaredRoutes(this.modules);
    const wanted = segmentsOf(path);
    const matches = this.routes.flatMap((declared) => {
      const pattern = segmentsOf(declared.path);
      return this.versionsOf(declared).flatMap((version): Match[] => {
        const named = segmentsOf(version);
        const rest = wanted.slice(named.length);
        const isAsGiven = named.every((segment, at) => segment === wanted[at]) && fits(pattern, rest);
        if (isAsGiven) return [{ version, route: version ? `/${rest.join('/')}` : path, isAsGiven }];
        return fits(pattern, wanted) ? [{ version, route: path, isAsGiven }] : [];
      });
    });
    return matches.find(({ isAsGiven }) => isAsGiven) ?? matches[0];
  }

  /** The route's versions, as they are written in a path. */
  private versionsOf({ version }: DeclaredRoute): string[] {
    const versioning = this.config.getVersioning();
    if (versioning?.type !== VersioningType.URI) return [''];
    const prefix = versioning.prefix === false ? '' : (versioning.prefix ?? 'v');
    return [version ?? versioning.defaultVersion ?? VERSION_NEUTRAL]
      .flat()
      .map((one) => (typeof one === 'string' ? prefix + one : ''));
  }
}

function segmentsOf(path: string): string[] {
  return path.split('/').filter(Boolean);
}

/** A route that begins with a parameter, such as `:id`, would match any page, so it does not count. */
function fits(pattern: string[], segments: string[]): boolean {
  return (
    pattern.length === segments.length &&
    pattern.every((part, at) => part === segments[at] || (at > 0 && part.startsWith(':')))
  );
}
