import type { ExpiryTimes } from './table-meta.ts'

/** A table is stale when this share of its entries or bytes has expired... */
const STALE_SHARE = 1 / 4
/** ...or when all that can expire has, if that is at least this share. */
const LEAST_SHARE = 1 / 32
const MAX_SAMPLES = 512

/** A run of expiring entries, and the expiry of its first. */
interface Sample {
  expiresAtMs: number
  entries: number
  bytes: number
}

/** Sums up when a table's entries expire, in bounded memory. */
export class ExpiryTally {
  private samples: Sample[] = []
  private entriesPerSample = 1
  private entries = 0
  private firstMs = Number.POSITIVE_INFINITY
  private lastMs = 0

  add(expiresAtMs: number, bytes: number): void {
    this.firstMs = Math.min(this.firstMs, expiresAtMs)
    this.lastMs = Math.max(this.lastMs, expiresAtMs)
    if (this.entries++ % this.entriesPerSample === 0) {
      if (this.samples.length === MAX_SAMPLES) this.halveSamples()
      this.samples.push({ expiresAtMs, entries: 0, bytes: 0 })
    }
    const sample = this.samples[this.samples.length - 1]
    sample.entries++
    sample.bytes += bytes
  }

  /** Takes the totals of all the table's values, expiring or not. */
  times(tableValues: number, tableBytes: number): ExpiryTimes {
    if (this.entries === 0) return { firstExpiryMs: 0, staleAtMs: 0, deadAtMs: 0 }
    return {
      firstExpiryMs: wholeMs(this.firstMs),
      staleAtMs: this.staleAtMs(tableValues, tableBytes),
      deadAtMs: this.entries === tableValues ? wholeMs(this.lastMs) : 0,
    }
  }

  private staleAtMs(tableValues: number, tableBytes: number): number {
    let entries = 0
    let bytes = 0
    let share = 0
    for (const sample of this.samples.toSorted((a, b) => a.expiresAtMs - b.expiresAtMs)) {
      entries += sample.entries
      bytes += sample.bytes
      share = Math.max(entries / tableValues, bytes / tableBytes)
      if (share >= STALE_SHARE) return wholeMs(sample.expiresAtMs)
    }
    return share >= LEAST_SHARE ? wholeMs(this.lastMs) : 0
  }

  private halveSamples(): void {
    const { samples } = this
    this.samples = Array.from({ length: MAX_SAMPLES / 2 }, (_, index) => {
      const [kept, joined] = [samples[2 * index], samples[2 * index + 1]]
      const { expiresAtMs } = kept
      return {
        expiresAtMs,
        entries: kept.entries + joined.entries,
        bytes: kept.bytes + joined.bytes,
      }
    })
    this.entriesPerSample *= 2
  }
}

/** Rounded up, so that the entry has expired by then, and kept to what a varint holds. */
function wholeMs(timeMs: number): number {
  return Math.min(Math.max(Math.ceil(timeMs), 1), Number.MAX_SAFE_INTEGER) || 0
}
