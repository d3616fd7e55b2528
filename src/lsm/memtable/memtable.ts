import { compareKeys, copyBytes, viewOf } from '../../codec/bytes.ts'
import { native } from '../../native/binding.ts'
import type { NativeLog } from '../../native/types.ts'
import type { Found, Lookup } from '../keys/cursor.ts'
import { copyKey } from '../keys/key-copy.ts'
import { type RangeMap, rangeHolding, withRange } from '../keys/range-map.ts'
import {
  DELETE,
  DELETE_RANGE,
  EDIT,
  EXPIRING_PUT,
  EXPIRY_BYTES,
  HEADER_BYTES,
  keyEndOf,
  PUT,
  type RecordReader,
  valueBytesOf,
} from '../log/record.ts'
import { NONE } from './key-history.ts'
import { KeyIndex } from './key-index.ts'
import { KeyOrder } from './key-order.ts'
import { recordAfter } from './snapshot-entry.ts'
import { Tallies } from './tally.ts'

/** What a lookup learns: nothing, so that it goes on to older data, or the answer. */
export const UNKNOWN = 0
export const PRESENT = 1
export const ABSENT = 2

const MIN_ARENA_BYTES = 4096
/** Room for the entry that crosses a memtable's last position. */
const ARENA_SLACK_BYTES = 256 * 1024
const NO_BYTES: Buffer = Buffer.alloc(0)
const NO_VIEW = viewOf(NO_BYTES)

/** The range deletes. A range's value is the offset of its record, and it hides earlier records. */
export type Tombstones = RangeMap<number>

/** Hears of records as they are indexed. The offsets are the reader's. */
export interface RecordObserver {
  onPut(bytes: Buffer, keyStart: number, keyEnd: number): void
  onEdit(bytes: Buffer, start: number, end: number): void
}

/**
 * A copy of a stretch of the log, the arena, with an index into it. The arena only grows, so the
 * memtable as it once was is just a limit on offsets.
 */
export class Memtable {
  bytes = NO_BYTES
  view = NO_VIEW
  /** The bytes held, of which the first `indexedBytes` are visible. */
  length = 0
  indexedBytes = 0
  /** The log positions that the arena spans. */
  startPosition = 0
  endPosition = 0
  readonly index = new KeyIndex()
  readonly order = new KeyOrder(this.index)
  tallies = new Tallies()
  tombstones: Tombstones = undefined
  /** The number of open snapshots, and the largest limit among them. */
  snapshots = 0
  private snapshotLimit = 0
  readonly sizeBytes: number

  /** The arena starts empty, and grows towards `sizeBytes` in large steps. */
  constructor(sizeBytes: number) {
    this.sizeBytes = sizeBytes
  }

  get isEmpty(): boolean {
    return this.index.count === 0 && this.tombstones === undefined
  }

  /** Whether a large entry has stretched the arena too far to be worth keeping. */
  get isOversized(): boolean {
    return this.bytes.length > 2 * this.sizeBytes + ARENA_SLACK_BYTES
  }

  /** Empties it for another stretch of the log. No snapshot may be open. */
  reset(position: number): void {
    this.index.clear()
    this.order.clear()
    this.tallies = new Tallies()
    this.tombstones = undefined
    this.length = 0
    this.indexedBytes = 0
    this.startPosition = position
    this.endPosition = position
  }

  /** For one that will not be used again. V8 frees it late, and the allocator may then keep it. */
  discard(): void {
    if (this.snapshots === 0) native.returnPages(this.bytes)
  }

  /** Copies the committed entries that begin before `until`. False if they were trimmed. */
  readLog(log: NativeLog, until: number): boolean {
    let neededBytes = Math.min(until - this.endPosition, this.sizeBytes - this.length)
    do {
      this.reserve(Math.max(neededBytes, 1))
      const position = log.read(this.endPosition, until, this.bytes, this.length)
      if (position < 0) return false
      this.endPosition = position
      this.length += log.result[0]
      neededBytes = log.result[1]
    } while (neededBytes > 0)
    return true
  }

  /** Takes the entry that follows `endPosition` from its writer, which spares a read of the log. */
  copyEntry(source: DataView, length: number, endPosition: number): void {
    this.reserve(length)
    copyBytes(source, 0, length, this.view, this.length)
    this.length += length
    this.endPosition = endPosition
  }

  /** Calls `visit` with the key of each visible put from the offset `from` on. */
  forEachPut(from: number, visit: RecordObserver['onPut']): void {
    const { bytes, view } = this
    for (let record = from; record < this.indexedBytes; record = recordAfter(view, record)) {
      if (bytes[record] !== PUT && bytes[record] !== EXPIRING_PUT) continue
      visit(bytes, record + HEADER_BYTES, keyEndOf(view, record))
    }
  }

  /** Makes all the records held visible. */
  indexRecords(reader: RecordReader, observer?: RecordObserver): void {
    const { bytes, view, length, index } = this
    for (let record = this.indexedBytes; record < length; ) {
      const next = reader.read(bytes, record, length)
      const { type, keyStart, keyEnd } = reader
      if (type === EDIT) {
        observer?.onEdit(bytes, reader.valueStart, next)
      } else if (type === DELETE_RANGE) {
        this.addTombstone(record, reader)
      } else {
        index.add(view, record, keyEnd, this.snapshotLimit)
        if (type === PUT) observer?.onPut(bytes, keyStart, keyEnd)
      }
      record = next
    }
    this.indexedBytes = length
  }

  /** Looks among the records before `limit`. PRESENT fills `found`, expired or not. */
  get(lookup: Lookup, limit: number, tombstones: Tombstones, found: Found): number {
    const { view, index } = this
    const id = index.find(view, lookup.view, lookup.start, lookup.end, lookup.hash)
    const record = id === NONE ? NONE : index.recordBefore(id, limit)
    if (tombstones !== undefined) {
      const range = rangeHolding(tombstones, lookup.bytes, lookup.start, lookup.end)
      if (range !== undefined && range.value > record) return ABSENT
    }
    if (record === NONE) return UNKNOWN
    const type = view.getUint8(record)
    if (type === DELETE) return ABSENT
    const keyEnd = keyEndOf(view, record)
    const expires = type === EXPIRING_PUT
    found.bytes = this.bytes
    found.view = view
    found.start = expires ? keyEnd + EXPIRY_BYTES : keyEnd
    found.end = found.start + valueBytesOf(view, record)
    found.expiresAtMs = expires ? view.getFloat64(keyEnd, true) : 0
    return PRESENT
  }

  /** Keeps what is visible now readable, until the matching `closeSnapshot`. */
  openSnapshot(): MemtableSnapshot {
    this.snapshots++
    this.snapshotLimit = this.indexedBytes
    return new MemtableSnapshot(this)
  }

  closeSnapshot(): void {
    if (--this.snapshots === 0) this.snapshotLimit = 0
  }

  private addTombstone(record: number, reader: RecordReader): void {
    // Copies, because a flush hands them on, and the arena is then used again.
    const start = copyKey(this.bytes, reader.keyStart, reader.keyEnd)
    const end = copyKey(this.bytes, reader.valueStart, reader.valueEnd)
    if (compareKeys(start, end) >= 0) return
    this.tombstones = withRange(this.tombstones, { start, end }, record)
  }

  private reserve(moreBytes: number): void {
    if (this.length + moreBytes > this.bytes.length) this.grow(this.length + moreBytes)
  }

  /** A cursor may still point into the old arena, which stays right as far as it goes. */
  private grow(neededBytes: number): void {
    const roomyBytes = Math.max(4 * neededBytes, MIN_ARENA_BYTES)
    const fullBytes = this.sizeBytes + Math.min(this.sizeBytes >>> 2, ARENA_SLACK_BYTES)
    const beyondBytes = Math.max(neededBytes, this.bytes.length + (this.bytes.length >>> 1))
    const bytes = Buffer.allocUnsafeSlow(
      neededBytes <= fullBytes ? Math.min(roomyBytes, fullBytes) : beyondBytes,
    )
    native.preferHugePages(bytes)
    this.bytes.copy(bytes, 0, 0, this.length)
    this.view = viewOf(bytes)
    this.bytes = bytes
  }
}

/** A memtable as it was at one moment. */
export class MemtableSnapshot {
  readonly memtable: Memtable
  /** It sees the records before this offset. */
  readonly limit: number
  /** It sees the keys with lower numbers. */
  readonly keyCount: number
  readonly tombstones: Tombstones

  constructor(memtable: Memtable) {
    this.memtable = memtable
    this.limit = memtable.indexedBytes
    this.keyCount = memtable.index.count
    this.tombstones = memtable.tombstones
  }
}

/**
 * Where the memtable that holds the entry at `position` ends. Every handle and the flush cut the log
 * at the same places, so one flush retires exactly one memtable in each handle.
 */
export function cutAfter(position: number, memtableSizeBytes: number): number {
  return (Math.floor(position / memtableSizeBytes) + 1) * memtableSizeBytes
}
