import { setImmediate, setTimeout } from 'node:timers'
import { native } from '../../native/binding.ts'
import type { NativeLog } from '../../native/types.ts'
import { Deferred, RESOLVED } from '../waiting.ts'

/** Below this, blocking the event loop for a sync costs less than a trip to another thread. */
const INLINE_SYNC_LIMIT_MS = 0.5
/** One very slow sync moves the average no further than this would. */
const SYNC_SAMPLE_CAP_MS = 4
const SYNC_SAMPLE_WEIGHT = 1 / 8
/** How long writes that resolve at once may keep the event loop from turning. */
const TURN_LIMIT_MS = 1.5
/** The clock is read once per this much writing, where a write weighs its size and a constant. */
const BYTES_PER_CLOCK_READ = 8192
const WRITE_WEIGHT_BYTES = 256
/** Delays add up over concurrent writes, but must not outlast the backlog that caused them. */
const MAX_OWED_DELAY_MS = 100

export type DurableLog = Pick<NativeLog, 'persist' | 'persistAsync'>

/** A log, and how far the writes of the gathering group reach in it: 0 if it has none. */
export interface AwaitedLog {
  readonly log: DurableLog
  awaitedPosition: number
}

interface Group {
  done: Deferred
  ends: { log: DurableLog; position: number }[]
}

/**
 * Makes the promises of a store's asynchronous writes. Writes that have to wait, for a sync, for
 * the throttle or for the event loop to turn, join the group that is gathering and share its
 * promise. One group at a time is synced, while the next one gathers.
 */
export class Acknowledger {
  readonly mustPersist: boolean
  readonly counts = { groups: 0, writes: 0, inlineSyncs: 0, backgroundSyncs: 0 }
  #gathering: Deferred | undefined
  #awaitedLogs: AwaitedLog[] = []
  #syncing: Group | undefined
  #resumeAtMs = 0
  #lastTurnAtMs = native.monotonicMs()
  #bytesUntilClockRead = BYTES_PER_CLOCK_READ
  #averageSyncMs = 0

  constructor(mustPersist: boolean) {
    this.mustPersist = mustPersist
  }

  acknowledge(to: AwaitedLog, position: number, sizeBytes: number, delayMs: number): Promise<void> {
    if (delayMs > 0) this.#owe(delayMs)
    if (this.mustPersist) {
      if (position > to.awaitedPosition) {
        if (to.awaitedPosition === 0) this.#awaitedLogs.push(to)
        to.awaitedPosition = position
      }
      this.counts.writes++
    } else if (this.#gathering === undefined && delayMs === 0) {
      this.#bytesUntilClockRead -= sizeBytes + WRITE_WEIGHT_BYTES
      if (this.#bytesUntilClockRead > 0 || !this.#isTurnDue()) return RESOLVED
    }
    if (this.#gathering === undefined) {
      this.#gathering = new Deferred()
      if (this.#syncing === undefined) setImmediate(this.#endGathering)
    }
    return this.#gathering.promise
  }

  /** The promises that are not settled yet. */
  pending(): Promise<void>[] {
    return [this.#syncing?.done, this.#gathering].flatMap((done) => done?.promise ?? [])
  }

  /** Settles them now, blocking. */
  finishSync(): void {
    for (const group of [this.#syncing, this.#takeGroup()]) {
      if (group !== undefined) this.#syncInline(group)
    }
  }

  #isTurnDue(): boolean {
    this.#bytesUntilClockRead = BYTES_PER_CLOCK_READ
    return native.monotonicMs() - this.#lastTurnAtMs > TURN_LIMIT_MS
  }

  #owe(delayMs: number): void {
    const nowMs = native.monotonicMs()
    const owedMs = Math.max(this.#resumeAtMs - nowMs, 0) + delayMs
    this.#resumeAtMs = nowMs + Math.min(owedMs, Math.max(delayMs, MAX_OWED_DELAY_MS))
  }

  readonly #endGathering = (): void => {
    // Timers count whole milliseconds, so a smaller debt is carried over to the next group.
    const owedMs = this.#resumeAtMs - native.monotonicMs()
    if (owedMs >= 1) setTimeout(this.#commitGroup, owedMs)
    else this.#commitGroup()
  }

  readonly #commitGroup = (): void => {
    const group = this.#takeGroup()
    if (group === undefined) return
    const startedAtMs = native.monotonicMs()
    this.#lastTurnAtMs = startedAtMs
    if (group.ends.length === 0) {
      group.done.resolve()
      return
    }
    this.counts.groups++
    if (this.#averageSyncMs < INLINE_SYNC_LIMIT_MS) {
      this.counts.inlineSyncs++
      this.#syncInline(group)
      this.#noteSync(startedAtMs)
    } else {
      this.counts.backgroundSyncs++
      void this.#syncInBackground(group, startedAtMs)
    }
  }

  #takeGroup(): Group | undefined {
    const done = this.#gathering
    if (done === undefined) return undefined
    const ends = this.#awaitedLogs.map(({ log, awaitedPosition }) => ({
      log,
      position: awaitedPosition,
    }))
    for (const awaited of this.#awaitedLogs) awaited.awaitedPosition = 0
    this.#awaitedLogs = []
    this.#gathering = undefined
    return { done, ends }
  }

  #syncInline({ done, ends }: Group): void {
    try {
      for (const { log, position } of ends) log.persist(position)
      done.resolve()
    } catch (error) {
      done.reject(error)
    }
  }

  async #syncInBackground(group: Group, startedAtMs: number): Promise<void> {
    this.#syncing = group
    try {
      await Promise.all(group.ends.map(async ({ log, position }) => log.persistAsync(position)))
      group.done.resolve()
    } catch (error) {
      group.done.reject(error)
    }
    this.#noteSync(startedAtMs)
    this.#syncing = undefined
    if (this.#gathering !== undefined) setImmediate(this.#endGathering)
  }

  #noteSync(startedAtMs: number): void {
    const sampleMs = Math.min(native.monotonicMs() - startedAtMs, SYNC_SAMPLE_CAP_MS)
    this.#averageSyncMs += (sampleMs - this.#averageSyncMs) * SYNC_SAMPLE_WEIGHT
  }
}
