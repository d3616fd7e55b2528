import { clearTimeout, setTimeout } from 'node:timers'

export const RESOLVED: Promise<void> = Promise.resolve()

export class Deferred {
  resolve!: () => void
  reject!: (error: unknown) => void
  readonly promise = new Promise<void>((resolve, reject) => {
    this.resolve = resolve
    this.reject = reject
  })
}

/** Counts operations in flight, so that `close` can wait for them. */
export class InFlight {
  #count = 0
  #onEnd: (() => void) | undefined

  begin(): void {
    this.#count++
  }

  end(): void {
    this.#count--
    this.#onEnd?.()
  }

  async during<T>(operation: () => Promise<T>): Promise<T> {
    this.begin()
    try {
      return await operation()
    } finally {
      this.end()
    }
  }

  /** Resolves when all have ended, or once none has ended for `patienceMs`. */
  drained(patienceMs?: number): Promise<void> {
    if (this.#count === 0) return RESOLVED
    return new Promise((resolve) => {
      const finish = (): void => {
        clearTimeout(timer)
        this.#onEnd = undefined
        resolve()
      }
      const timer = patienceMs === undefined ? undefined : setTimeout(finish, patienceMs)
      this.#onEnd = () => (this.#count === 0 ? finish() : timer?.refresh())
    })
  }
}
