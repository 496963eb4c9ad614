import { Setting } from './declarations.js';
import { additionalPath, names } from './setting-types.js';

/** One entry of `management.endpoint.health.group`. */
export class HealthGroupSettings {
  @Setting(
    names,
    "Spring's indicators in the group. It answers as readiness if `readinessState` is among them, else as liveness. Unset, it has all.",
  )
  readonly include?: readonly string[];

  @Setting(names, 'The indicators that the group leaves out.')
  readonly exclude?: readonly string[];

  @Setting(
    additionalPath,
    'One more path for the group: `server:/healthz`, or `management:/healthz` on that port.',
  )
  readonly 'additional-path'?: string;
}
