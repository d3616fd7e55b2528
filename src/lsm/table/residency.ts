// Lets the code that reads mapped files run without waiting for the disk.
//
// Between `forbidWaiting` and `allowWaiting`, each use of a file's bytes first asks whether they are in
// memory, and throws a NotInMemory if not. The reader fetches what that names, and starts again.
//
// Asking the kernel costs as much as a get, so an answer is believed until the period ends, within
// PERIOD_MS. The kernel evicts what has long been unused, so only two answers are kept: that a page
// which is about to be used is in memory, and that a whole stretch is.

import { PmkvError } from '../../errors.ts'
import { native } from '../../native/binding.ts'
import { PAGE_BYTES, PAGE_SHIFT } from './paged-format.ts'

const PERIOD_MS = 100
/** A stretch has 32 pages, one for each bit of a word. */
const STRETCH_SHIFT = 5
const STRETCH_BYTES = PAGE_BYTES << STRETCH_SHIFT
const ALL_PAGES = -1
/** A stretch of indexes is fetched whole at this miss in it. Only once, in case they do not fit. */
const MISS_THAT_FETCHES_STRETCH = 2

/** The state of this thread. */
export const reading = {
  mayWait: true,
  /** What was found in memory in an earlier period may be gone. Never 0. */
  period: 1,
}
let periodBeganAtMs = 0

function readClock(): number {
  const nowMs = native.monotonicMs()
  // A clock that was set back, as in a restored process, must not make a period last.
  if (Math.abs(nowMs - periodBeganAtMs) >= PERIOD_MS) {
    periodBeganAtMs = nowMs
    reading.period = (reading.period % 2 ** 30) + 1
  }
  return nowMs
}

/** No foreign code may run until `allowWaiting`. Returns the monotonic clock. */
export function forbidWaiting(): number {
  const nowMs = readClock()
  reading.mayWait = false
  return nowMs
}

export function allowWaiting(): void {
  reading.mayWait = true
}

/** What residency needs of a mapped file. */
export interface FetchableFile {
  readonly path: string
  readonly bytes: Buffer
  /** Its entries or values end here. What follows is indexes and checksums. */
  readonly indexesAt: number
  /** How far an entry typically reaches. Its head says how far it does, but has to be read first. */
  readonly entryBytes: number
  retain(): void
  release(): void
}

/** A read needs `[start, end)` of a file. It is no Error, since a stack trace would cost too much. */
export class NotInMemory {
  readonly residency: Residency
  readonly start: number
  readonly end: number

  constructor(residency: Residency, start: number, end: number) {
    this.residency = residency
    this.start = start
    this.end = end
  }

  get isAmongEntries(): boolean {
    return this.start < this.residency.file.indexesAt
  }

  /** Among entries, it also takes in that many bytes before and after. Rejects with PMKV_IO. */
  fetch(bytesBefore = 0, bytesAfter = 0): Promise<void> {
    return this.residency.fetch(this, bytesBefore, bytesAfter)
  }

  /** For the rest of the period. */
  assumeInMemory(): void {
    this.residency.notePages(this.start, this.end)
  }
}

/** Which pages of one file are known to be in memory. */
export class Residency {
  readonly file: FetchableFile
  /** Otherwise only a fetch shows that a page is in memory. */
  private readonly canAskKernel: boolean
  /** For each stretch: a period, then the pages that were found in that period. */
  private readonly known: Int32Array
  private readonly misses: Uint8Array

  constructor(file: FetchableFile, canAskKernel: boolean) {
    const stretches = Math.ceil(file.bytes.length / STRETCH_BYTES)
    this.file = file
    this.canAskKernel = canAskKernel
    this.known = new Int32Array(2 * stretches)
    this.misses = new Uint8Array(stretches)
  }

  /** Throws a NotInMemory unless all of `[start, end)` is in memory. */
  require(start: number, end: number): void {
    const { known } = this
    for (let page = start >>> PAGE_SHIFT; page * PAGE_BYTES < end; page++) {
      const at = 2 * (page >> STRETCH_SHIFT)
      // A shift uses the low five bits of its count.
      if (known[at] === reading.period && (known[at + 1] & (1 << page)) !== 0) continue
      if (!this.askKernel(page, end))
        throw new NotInMemory(this, Math.max(start, page * PAGE_BYTES), end)
    }
  }

  async fetch(miss: NotInMemory, bytesBefore: number, bytesAfter: number): Promise<void> {
    const { file } = this
    let [start, end] = this.widen(miss, bytesBefore, bytesAfter)
    file.retain()
    try {
      // Damage beside what the read needs is not its concern.
      while (!(await native.fetchPages(file.bytes, start, end))) {
        if (start === miss.start && end === miss.end) throw this.unreadable(miss)
        start = miss.start
        end = miss.end
      }
    } finally {
      file.release()
    }
    // The fetch may have outlasted the period, and its pages must count in the next attempt.
    readClock()
    this.notePages(start, end)
  }

  notePages(start: number, end: number): void {
    for (let page = start >>> PAGE_SHIFT; page * PAGE_BYTES < end; page++) {
      this.note(page >> STRETCH_SHIFT, 1 << page)
    }
  }

  /** Whether the page is in memory. It notes the answer for the stretch's later pages up to `end` too. */
  private askKernel(page: number, end: number): boolean {
    if (!this.canAskKernel) return false
    const { bytes } = this.file
    const stretch = page >> STRETCH_SHIFT
    const from = stretch * STRETCH_BYTES
    const to = Math.min(from + STRETCH_BYTES, bytes.length)
    const found = native.pagesInMemory(bytes, from, to)
    const wanted = (ALL_PAGES << page) & pagesUpTo(Math.min(end, to))
    this.note(stretch, found === pagesUpTo(to) ? ALL_PAGES : found & wanted)
    return (found & (1 << page)) !== 0
  }

  private note(stretch: number, pages: number): void {
    const { known } = this
    const at = 2 * stretch
    known[at + 1] = known[at] === reading.period ? known[at + 1] | pages : pages
    known[at] = reading.period
  }

  private widen(miss: NotInMemory, bytesBefore: number, bytesAfter: number): number[] {
    const { start, end } = miss
    const { indexesAt, entryBytes, bytes } = this.file
    if (miss.isAmongEntries) {
      const wantedEnd = Math.min(Math.max(end, start + entryBytes) + bytesAfter, indexesAt)
      return [Math.max(start - bytesBefore, 0), Math.max(end, wantedEnd)]
    }
    const stretch = Math.floor(start / STRETCH_BYTES)
    const { misses } = this
    if (misses[stretch] === MISS_THAT_FETCHES_STRETCH) return [start, end]
    if (++misses[stretch] < MISS_THAT_FETCHES_STRETCH) return [start, end]
    const stretchEnd = Math.min((stretch + 1) * STRETCH_BYTES, bytes.length)
    return [Math.max(stretch * STRETCH_BYTES, indexesAt), Math.max(end, stretchEnd)]
  }

  private unreadable({ start, end }: NotInMemory): PmkvError {
    return new PmkvError(
      'PMKV_IO',
      `Cannot read bytes ${start} to ${end} of ${this.file.path}. Check the disk, and that nothing ` +
        'else has shortened the file.',
    )
  }
}

/** The bits of a stretch's pages, from its first to the one in which a range ends at `end`. */
function pagesUpTo(end: number): number {
  return ~((ALL_PAGES << 1) << ((end - 1) >>> PAGE_SHIFT))
}
