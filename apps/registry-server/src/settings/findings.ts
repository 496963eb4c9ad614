import { RegistryStartError } from './start-error.js';

/** What an operator is to be told. A problem ends only its own step, so that one run can name them all. */
export class Findings {
  /** Each of these stops the start. */
  readonly problems: Set<string> = new Set();
  readonly warnings: Set<string> = new Set();

  /** The result of `step`, or `undefined` if it found a problem. */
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
