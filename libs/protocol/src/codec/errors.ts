/** A body that is not the JSON or XML it should be, or that has a field of the wrong kind. */
export class MalformedBodyError extends Error {
  override readonly name: string = 'MalformedBodyError';
}

/** A readable record that a registry must refuse. Where Eureka refuses it too, the text is Eureka's. */
export class InvalidRecordError extends Error {
  override readonly name: string = 'InvalidRecordError';
}

export class TooDeepError extends MalformedBodyError {
  constructor() {
    super('The body is nested too deeply');
  }
}
