import { PassThrough, type Readable } from 'node:stream';

/** What axios asks of a form from the `form-data` package. */
const FORM_METHODS = ['append', 'getHeaders', 'getLength', 'toString'] as const;

type Source = Readable & Partial<Record<(typeof FORM_METHODS)[number], (...parameters: never[]) => unknown>>;

export function isNodeStream(data: unknown): data is Readable {
  return typeof (data as Partial<Readable> | undefined)?.pipe === 'function';
}

/** A stream that is not read until an attempt has connected, so that it is still whole for a retry if none does. */
export class HeldUpload {
  private receiver: PassThrough | undefined;

  hasEnded = false;

  /** `onFailure` gets no error if the stream was closed before its end. */
  constructor(
    private readonly source: Source,
    onFailure: (error?: Error) => void,
  ) {
    const fail = (error?: Error): void => {
      onFailure(error);
      this.receiver?.destroy(error);
    };
    source.once('end', () => (this.hasEnded = true));
    source.on('error', fail);
    source.once('close', () => this.hasEnded || fail());
  }

  get isReleased(): boolean {
    return this.receiver !== undefined;
  }

  /** What axios is given in the source's place. It stays empty until it is passed to `release`. */
  standIn(onRead: () => void): PassThrough {
    const { source } = this;
    const standIn = new StandIn(onRead);
    if (!source.getHeaders) return standIn;
    const methods = FORM_METHODS.map((name) => [name, source[name]?.bind(source)]);
    return Object.assign(standIn, Object.fromEntries(methods) as object);
  }

  release(standIn: PassThrough): void {
    if (this.receiver) return;
    this.receiver = standIn;
    this.source.pipe(standIn);
  }
}

class StandIn extends PassThrough {
  constructor(private readonly onRead: () => void) {
    super();
  }

  override _read(size: number): void {
    this.onRead();
    super._read(size);
  }
}
