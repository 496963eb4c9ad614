/** Whether the registry has its own Nest app, or is a module of someone else's. */
export class Hosting {
  constructor(readonly isEmbedded: boolean) {}
}
