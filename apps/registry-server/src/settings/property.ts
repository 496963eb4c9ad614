/** One setting as somebody wrote it. */
export interface Property {
  readonly key: string;
  readonly value: string;
  /** Where it was written, such as `the environment` or `application.yml:12`. */
  readonly origin: string;
}
