const MAX_ANSWERS = 32;

/** Caches answers until the version changes, so that many open dashboards cost no more than one. */
export class AnswerCache<Answer> {
  private readonly answers = new Map<string, Answer>();
  private version = '';

  async get(version: string, question: string, find: () => Promise<Answer>): Promise<Answer> {
    if (version !== this.version || this.answers.size > MAX_ANSWERS) this.answers.clear();
    this.version = version;
    const answer = this.answers.get(question) ?? (await find());
    this.answers.set(question, answer);
    return answer;
  }
}
