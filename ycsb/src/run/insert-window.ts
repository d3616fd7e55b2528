/** Tracks which inserts are acknowledged, so that no client asks for a record still on its way. */
export class InsertWindow {
  /** Every index below this one is in the store. */
  settledEnd: number
  #issuedEnd: number
  readonly #settledEarly = new Set<number>()

  constructor(loadedCount: number) {
    this.settledEnd = loadedCount
    this.#issuedEnd = loadedCount
  }

  issue(): void {
    this.#issuedEnd++
  }

  settle(index: number): void {
    if (index !== this.settledEnd) {
      this.#settledEarly.add(index)
      return
    }
    do this.settledEnd++
    while (this.#settledEarly.delete(this.settledEnd))
  }

  /** The record that is as recent among the settled ones as `index` is among those issued. */
  substitute(index: number): number {
    return Math.max(0, index - (this.#issuedEnd - this.settledEnd))
  }
}
