import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'

/** Prime, so that sampling cannot fall in step with a store's blocks or batches. */
export const DEFAULT_SAMPLE_INTERVAL = 17

export interface Limits {
  operationCount?: number
  seconds?: number
  targetPerSecond?: number
  /** One operation in this many is timed; reading the clock twice costs a fifth of a get. */
  sampleInterval?: number
  /** How long clients may keep the event loop from turning. */
  turnMs?: number
}

/** Tells the clients of one phase when to go on, to wait, to time an operation and to stop. */
export class Pacer {
  /** Set while the event loop is owed a turn; every client must wait for it. */
  pause: Promise<void> | undefined
  readonly throttled: boolean
  readonly #startMs = performance.now()
  readonly #deadlineMs: number
  readonly #spacingMs: number
  readonly #sampleInterval: number
  readonly #turnMs: number
  #limit: number
  #claimed = 0
  #untilSample = 1
  #turnEndMs: number

  constructor(limits: Limits) {
    this.#limit = limits.operationCount ?? Number.POSITIVE_INFINITY
    this.#deadlineMs = this.#startMs + (limits.seconds ?? Number.POSITIVE_INFINITY) * 1000
    this.throttled = limits.targetPerSecond !== undefined
    this.#spacingMs = 1000 / (limits.targetPerSecond ?? Number.POSITIVE_INFINITY)
    this.#sampleInterval = limits.sampleInterval ?? DEFAULT_SAMPLE_INTERVAL
    this.#turnMs = limits.turnMs ?? 50
    this.#turnEndMs = this.#startMs + this.#turnMs
  }

  /** Claims up to `wanted` operations and returns how many; none once the phase is over. */
  claim(wanted: number): number {
    const granted = this.#claimed + wanted <= this.#limit ? wanted : this.#limit - this.#claimed
    this.#claimed += granted
    return granted
  }

  /** Waits until the last claim is due under the target rate. False if that is past the deadline. */
  async waitUntilDue(): Promise<boolean> {
    const dueMs = this.#startMs + this.#claimed * this.#spacingMs
    const waitMs = Math.min(dueMs, this.#deadlineMs) - performance.now()
    if (waitMs > 0) await sleep(waitMs)
    return dueMs <= this.#deadlineMs
  }

  takeSample(): boolean {
    if (--this.#untilSample > 0) return false
    this.#untilSample = this.#sampleInterval
    return true
  }

  /** Learns the time from a timed operation, so that the others need not read the clock. */
  observe(nowMs: number): void {
    if (nowMs >= this.#deadlineMs) this.stop()
    else if (nowMs >= this.#turnEndMs) this.pause ??= this.#turn()
  }

  stop(): void {
    this.#limit = this.#claimed
  }

  async #turn(): Promise<void> {
    await nextTurn()
    this.pause = undefined
    this.#turnEndMs = performance.now() + this.#turnMs
  }
}
