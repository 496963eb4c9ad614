import { Injectable } from '@nestjs/common';
import { HttpError } from '../common/http-error.js';
import { DECLARED_PATHS, joinPath, type ProbePath, probePaths } from '../node/probe-paths.js';
import { DashboardSettings } from './dashboard.settings.js';
import { canonicalSegments, decodeSegment, isSamePath, splitPath } from './paths.js';
import { RouteTable } from './route-table.js';

type Segments = readonly string[];

interface Move {
  readonly servedAt: Segments;
  readonly declaredAt: Segments;
}

/** Maps the path that the settings give a route to the path that it is declared at, where its access rule applies. */
@Injectable()
export class ServedPaths {
  private readonly contextPath: Segments;
  private readonly dashboardPath: Segments;
  /** Where Spring would serve the dashboard, if that differs from where Rookery serves it. */
  private readonly springDashboardPath: Segments | undefined;
  private readonly movesOnMainPort: readonly Move[];
  private readonly movesOnManagementPort: readonly Move[];

  constructor(
    private readonly routes: RouteTable,
    settings: DashboardSettings,
  ) {
    this.contextPath = splitPath(settings['server.servlet.context-path']);
    this.dashboardPath = splitPath(settings['eureka.dashboard.path']);
    const servletPath = splitPath(settings['spring.mvc.servlet.path']);
    const isMoved = servletPath.length > 0 && settings['eureka.dashboard.enabled'];
    this.springDashboardPath = isMoved ? [...servletPath, ...this.dashboardPath] : undefined;
    const paths = probePaths(settings);
    this.movesOnMainPort = paths
      .filter(({ listener, probe, path }) => listener === 'server' && path !== DECLARED_PATHS[probe])
      .map(moveOf);
    this.movesOnManagementPort = paths.filter(({ listener }) => listener === 'management').map(moveOf);
  }

  onMainPort(raw: Segments): Segments {
    const segments = canonicalSegments(raw, this.contextPath);
    return declaredPath(this.movesOnMainPort, segments) ?? this.withDashboardMoved(segments);
  }

  /** Throws a 404 for every path but those of the probes and the scrape. */
  onManagementPort(raw: Segments): Segments {
    const declared = declaredPath(this.movesOnManagementPort, raw.map(decodeSegment));
    if (!declared) throw new HttpError(404);
    return declared;
  }

  /** The dashboard is declared at the root, and served at `eureka.dashboard.path` unless another route is there. */
  private withDashboardMoved(segments: Segments): Segments {
    const { dashboardPath, springDashboardPath } = this;
    if (segments.length === 0 && dashboardPath.length > 0) throw new HttpError(404);
    if (this.isFreeAt(dashboardPath, segments)) return [];
    // The page derives the registry's URL from its own address, so Spring's path only redirects to it.
    if (springDashboardPath && this.isFreeAt(springDashboardPath, segments))
      throw new HttpError(302, '', { location: joinPath(...this.contextPath, ...dashboardPath) });
    return segments;
  }

  private isFreeAt(path: Segments, segments: Segments): boolean {
    return isSamePath(path, segments) && this.routes.methodsAt(segments).length === 0;
  }
}

function moveOf({ probe, path }: ProbePath): Move {
  return { servedAt: splitPath(path), declaredAt: splitPath(DECLARED_PATHS[probe]) };
}

function declaredPath(moves: readonly Move[], segments: Segments): Segments | undefined {
  for (const { servedAt, declaredAt } of moves) if (isSamePath(servedAt, segments)) return declaredAt;
  return undefined;
}
