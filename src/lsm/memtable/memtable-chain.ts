import type { NativeLog } from '../../native/types.ts'
import { RecordReader } from '../log/record.ts'
import { cutAfter, Memtable, type RecordObserver } from './memtable.ts'

/** A handle that has appended this much without reading is taken for one that only writes. */
const MAX_UNREAD_BYTES = 256 * 1024

/** The memtables that hold the log from some position up to `endPosition`. */
export class MemtableChain {
  /** Newest first. */
  memtables: Memtable[] = []
  endPosition = -1
  /** The newest memtable takes the entries that begin before this position. */
  private cut = -1
  /**
   * Retired memtables, newest last. A reader that catches up in leaps retires several at once, and V8
   * would be slow to free them. Each is used again if its snapshots have closed by then.
   */
  private spares: Memtable[] = []
  /** How many spares have lain unused since `dropUnusedSpare`. */
  private unusedSpares = 0
  private readonly memtableSizeBytes: () => number
  private readonly reader: RecordReader

  /** The size is asked for as each memtable starts, since the store's setting may change. */
  constructor(directory: string, memtableSizeBytes: () => number) {
    this.memtableSizeBytes = memtableSizeBytes
    this.reader = new RecordReader(directory)
  }

  get startPosition(): number {
    return this.memtables.at(-1)?.startPosition ?? this.endPosition
  }

  /** Forgets every memtable, to go on from `position`. */
  restartAt(position: number): void {
    this.dropBefore(Number.POSITIVE_INFINITY)
    this.endPosition = position
  }

  /** Retires the memtables that end at or before `position`. */
  dropBefore(position: number): void {
    const { memtables } = this
    while (memtables.length > 0 && memtables[memtables.length - 1].endPosition <= position) {
      const memtable = memtables.pop() as Memtable
      if (!memtable.isOversized) this.spares.push(memtable)
    }
    if (memtables.length === 0) this.cut = -1
  }

  dropSpares(): void {
    for (const spare of this.spares.splice(0)) spare.discard()
    this.unusedSpares = 0
  }

  /** For a timer. Lets go of one spare that was not needed since the last call, but not of the last. */
  dropUnusedSpare(): void {
    if (this.unusedSpares > 1) this.spares.shift()?.discard()
    this.unusedSpares = this.spares.length
  }

  /**
   * Keeps a copy of the entry that this handle has just put at `endPosition`, if a read is likely to
   * need it. It allocates nothing, as the write is committed and must not fail now.
   */
  offer(entry: DataView, length: number, positionAfter: number): void {
    if (this.endPosition >= this.cut) return
    const newest = this.memtables[0]
    if (newest.length + length - newest.indexedBytes > MAX_UNREAD_BYTES) return
    if (newest.length + length > newest.bytes.length) return
    newest.copyEntry(entry, length, positionAfter)
    this.endPosition = positionAfter
  }

  /** Reads and indexes the log up to `committed`. False if what comes next was trimmed. */
  follow(log: NativeLog, committed: number, observer: RecordObserver): boolean {
    if (this.memtables.length > 0) this.memtables[0].indexRecords(this.reader, observer)
    while (this.endPosition < committed) {
      if (this.endPosition >= this.cut) this.startMemtable()
      const newest = this.memtables[0]
      if (!newest.readLog(log, Math.min(this.cut, committed))) return false
      if (newest.endPosition === this.endPosition) return false
      this.endPosition = newest.endPosition
      newest.indexRecords(this.reader, observer)
    }
    return true
  }

  private startMemtable(): void {
    const spare = this.spares.pop()
    this.unusedSpares = Math.min(this.unusedSpares, this.spares.length)
    const sizeBytes = this.memtableSizeBytes()
    const canReuse = spare?.snapshots === 0 && spare.sizeBytes === sizeBytes
    const memtable = canReuse ? spare : new Memtable(sizeBytes)
    memtable.reset(this.endPosition)
    this.memtables.unshift(memtable)
    this.cut = cutAfter(this.endPosition, sizeBytes)
  }
}
