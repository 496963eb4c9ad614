/** The retries that a service starts with, which are enough for every call that is under way when an instance dies. */
const RESERVE = 100;

/** Each call to a service earns a part of a retry, and each retry spends a whole one. */
export class RetryBudget {
  /** What each service has spent and not earned back. A service that owes nothing takes no memory. */
  private readonly debts = new Map<string, number>();

  earn(service: string, retries: number): void {
    const debt = (this.debts.get(service) ?? 0) - retries;
    if (debt > 0) this.debts.set(service, debt);
    else this.debts.delete(service);
  }

  canSpend(service: string): boolean {
    return (this.debts.get(service) ?? 0) + 1 <= RESERVE;
  }

  trySpend(service: string): boolean {
    if (!this.canSpend(service)) return false;
    this.debts.set(service, (this.debts.get(service) ?? 0) + 1);
    return true;
  }
}
