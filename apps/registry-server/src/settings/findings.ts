import { RegistryStartError } from './start-error.js';

/** The problems and warnings for the operator. A problem ends only its own step, so one run can report them all. */
export class Findings {
  /** Any problem stops the start. */
  readonly problems: Set<string> = new Set();
  readonly warnings: Set<string> = new Set();

  /** Gives the result of `step`. If `step` throws a `RegistryStartError`, records that and gives `undefined`. */
  attempt<Result>(step: () => Result): Result | undefined {
    try {
      return step();
    } catch (error) {
      if (!(error instanceof RegistryStartError)) throw error;
      this.problems.add(error.message);
      return undefined;
    }
  }

  adopt({ problems, warnings }: Findings): void {
    for (const problem of problems) this.problems.add(problem);
    for (const warning of warnings) this.warnings.add(warning);
  }
}
