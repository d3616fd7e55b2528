import { hashedKey, orderedKey } from './keys.ts'
import type { Workload } from './workload.ts'

/** One process's place among those that run a workload together. */
export interface Share {
  index: number
  count: number
  /** Keeps the process to its own keys. Without it, every process uses every loaded key. */
  owns?: (key: string) => boolean
}

/**
 * The records that one process uses, indexed densely: the loaded ones, then those that it inserts.
 * No two processes insert the same record.
 */
export class RecordSpace {
  readonly loadedCount: number
  /** The indexes that this process writes while loading. */
  readonly loadStart: number
  readonly loadEnd: number
  readonly #workload: Workload
  readonly #share: Share
  readonly #ownLoaded: number[] | undefined
  readonly #ownInserted: number[] = []
  #nextCandidate: number

  constructor(workload: Workload, share: Share) {
    this.#workload = workload
    this.#share = share
    this.#nextCandidate = workload.recordCount
    const { insertStart, insertCount } = workload
    if (share.owns) {
      this.#ownLoaded = []
      for (let record = insertStart; record < insertStart + insertCount; record++) {
        if (share.owns(this.#keyOf(record))) this.#ownLoaded.push(record)
      }
      this.loadedCount = this.#ownLoaded.length
      this.loadStart = 0
      this.loadEnd = this.loadedCount
    } else {
      this.loadedCount = insertCount
      this.loadStart = Math.floor((insertCount * share.index) / share.count)
      this.loadEnd = Math.floor((insertCount * (share.index + 1)) / share.count)
    }
  }

  keyAt(index: number): string {
    if (index >= this.loadedCount) return this.#keyOf(this.#inserted(index - this.loadedCount))
    return this.#keyOf(this.#ownLoaded?.[index] ?? this.#workload.insertStart + index)
  }

  #inserted(ordinal: number): number {
    const { index, count, owns } = this.#share
    if (!owns) return this.#workload.recordCount + ordinal * count + index
    while (this.#ownInserted.length <= ordinal) {
      const record = this.#nextCandidate++
      if (owns(this.#keyOf(record))) this.#ownInserted.push(record)
    }
    return this.#ownInserted[ordinal]
  }

  #keyOf(record: number): string {
    const { hashedKeys, zeroPadding } = this.#workload
    return hashedKeys ? hashedKey(record, zeroPadding) : orderedKey(record, zeroPadding)
  }
}
