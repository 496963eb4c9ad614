const MAX_ANSWERS = 32;
const MAX_AGE_MS = 5000;
/** An answer is kept for this many times as long as it took to find. */
const AGE_PER_COST = 100;

/**
 * Caches answers until the version changes, so that many open dashboards cost no more than one. A lease that falls
 * silent or is renewed changes no version, so an answer also expires, and the sooner the cheaper it is to find again.
 */
export class AnswerCache<Answer> {
  private readonly answers = new Map<string, { readonly answer: Answer; readonly expiresAt: number }>();
  private version = '';

  constructor(private readonly now: () => number = () => performance.now()) {}

  async get(version: string, question: string, find: () => Promise<Answer>): Promise<Answer> {
    if (version !== this.version || this.answers.size > MAX_ANSWERS) this.answers.clear();
    this.version = version;
    const askedAt = this.now();
    const known = this.answers.get(question);
    if (known && askedAt < known.expiresAt) return known.answer;
    const answer = await find();
    const expiresAt = askedAt + Math.min(MAX_AGE_MS, AGE_PER_COST * (this.now() - askedAt));
    this.answers.set(question, { answer, expiresAt });
    return answer;
  }
}
