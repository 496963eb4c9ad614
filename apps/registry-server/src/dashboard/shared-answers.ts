const MAX_ANSWERS = 32;

/** Remembers the latest answers for as long as their version lasts, so that many pages cost what one does. */
export class SharedAnswers<Answer> {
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
