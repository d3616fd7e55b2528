import { PmkvError } from '../errors.ts'
import type { Folder } from '../native/folder.ts'
import type { NativeLog } from '../native/types.ts'
import { Board } from './board.ts'
import { type Found, type Lookup, newFound } from './keys/cursor.ts'
import { OthersWrites } from './log/others-writes.ts'
import { LogAppender, type RecordWriter } from './log/record-writer.ts'
import { DECLINED, NEW_EDIT, SharedIndex } from './log/shared-index.ts'
import { logOutOfStep } from './manifest/load-version.ts'
import type { Version } from './manifest/version.ts'
import { PRESENT, type RecordObserver, UNKNOWN } from './memtable/memtable.ts'
import type { MemtableChain } from './memtable/memtable-chain.ts'
import { CurrentTables } from './read/current-tables.ts'
import { explainLackOfMemory } from './read/lack-of-memory.ts'
import { LazyViews } from './read/lazy-views.ts'
import { LogCopy } from './read/log-copy.ts'
import type { TableSet } from './read/table-set.ts'
import { View } from './read/view.ts'

export interface TreeOptions {
  folder: Folder
  /** A closed store has no log. */
  log: NativeLog | undefined
}

const UNLOADED = -1
/** Replaying this much of the log costs more than reading the manifest. */
const RELOAD_DISTANCE_BYTES = 128 * 1024
/** A handle that is far behind, and appends this much more without reading, only writes. */
const MAX_BLIND_BYTES = 64 * 1024

/** Used only while the board does not have the store's setting. */
const FALLBACK_MEMTABLE_BYTES = 8 * 2 ** 20

const found = newFound()

/**
 * One handle's picture of one shard: tables, and the log that follows them. It loads at the first
 * read and catches up at each later one, so writing alone costs it nothing.
 *
 * It reads the log in one of two ways. Memtables are a copy of its own, which scans need. Gets use
 * them too, unless that would mean copying what others have written: then they ask the shared index.
 */
export class Tree implements RecordObserver {
  /** The log position that reads see. Every edit before it has been applied. */
  position = UNLOADED
  readonly folder: Folder
  /** Equal to `position` if the memtables reach that far, and otherwise UNLOADED. */
  private copiedPosition = UNLOADED
  private readonly log: NativeLog | undefined
  private readonly board: Board | undefined
  private readonly appender: LogAppender | undefined
  private committed: Float64Array
  private readonly tables: CurrentTables
  private readonly copy: LogCopy
  private readonly chain: MemtableChain
  private readonly others: OthersWrites
  /** With the shared index, from its first use on. */
  private lazyViews: LazyViews | undefined = undefined
  private positionAtRefresh = UNLOADED
  private blindBytes = 0
  private isClosed = false
  private readonly memtableSizeBytes = (): number =>
    this.board?.memtableSizeBytes || FALLBACK_MEMTABLE_BYTES

  constructor({ folder, log }: TreeOptions) {
    this.folder = folder
    this.log = log
    this.board = log && Board.of(log)
    this.appender = log && LogAppender.of(log)
    this.committed = log?.committed ?? new Float64Array(1)
    this.tables = new CurrentTables(folder)
    this.copy = new LogCopy(folder.path, this.memtableSizeBytes)
    this.chain = this.copy.chain
    this.others = new OthersWrites(this.committed[0], this.memtableSizeBytes)
  }

  /** Commits the writer's records as one entry, and returns the position after it. */
  append(writer: RecordWriter): number {
    return this.appendAt(writer, undefined)
  }

  /** Appends only if the log ends at `position`, and otherwise returns a negative number. */
  appendAt(writer: RecordWriter, position: number | undefined): number {
    const { log, appender, chain } = this
    if (log === undefined || appender === undefined) throw this.notWritable()
    const after = appender.append(writer, position)
    if (after < 0) return after
    const start = log.result[0]
    this.others.note(start, after)
    if (this.position === UNLOADED) return after
    if (start === chain.endPosition) chain.offer(writer.view, writer.length, after)
    // A loop that only writes never lets the timer call `refresh`, so stale memory is freed here.
    else if (this.isFarBehind(this.position)) {
      this.blindBytes += after - start
      if (this.blindBytes > MAX_BLIND_BYTES) this.unload()
    }
    return after
  }

  catchUp(): void {
    if (this.committed[0] !== this.copiedPosition) this.advance(undefined, true)
  }

  /** The result holds until the next call into any tree. */
  get(lookup: Lookup): Found | undefined {
    let outcome = this.committed[0] === this.copiedPosition ? DECLINED : this.advance(lookup, true)
    if (outcome === DECLINED) {
      const { memtables } = this.chain
      outcome = UNKNOWN
      for (let age = 0; outcome === UNKNOWN && age < memtables.length; age++) {
        const memtable = memtables[age]
        outcome = memtable.get(lookup, memtable.indexedBytes, memtable.tombstones, found)
      }
    }
    const tables = this.tables.set as TableSet
    if (outcome === UNKNOWN ? !tables.get(lookup, found) : outcome !== PRESENT) return undefined
    return found.expiresAtMs === 0 || found.expiresAtMs > Date.now() ? found : undefined
  }

  /** The tables that the last read used. The caller must release them. */
  retainTables(): TableSet {
    const tables = this.tables.set as TableSet
    tables.retain()
    return tables
  }

  /** The caller must release it. It judges expiry by `nowMs`, or else by the clock at the call. */
  view(nowMs?: number): View {
    if (this.committed[0] !== this.copiedPosition) {
      this.advance(undefined, false)
      this.others.forgive(this.position)
    }
    return this.copiedView(nowMs)
  }

  /** The same, for a reader that may only get keys. It can be lost: see read/lazy-views.ts. */
  lazyView(nowMs?: number): View {
    this.catchUp()
    if (this.copiedPosition === this.position) return this.copiedView(nowMs)
    const { position, tables, lazyViews } = this
    const view = new View(position, nowMs ?? Date.now(), tables.set as TableSet, lazyViews)
    if (lazyViews?.add(view)) return view
    view.release()
    return this.view(nowMs)
  }

  version(): Version {
    this.catchUp()
    return this.tables.version
  }

  /** For a timer. If nothing was read since the last call, it lets go of what has gone stale. */
  refresh(): void {
    this.lazyViews?.supplyIfOld()
    if (this.board !== undefined && !this.isClosed && this.position === this.positionAtRefresh) {
      if (this.board.editNumber > this.tables.version.editNumber) this.unload()
      this.chain.dropSpares()
    }
    this.chain.dropUnusedSpare()
    this.positionAtRefresh = this.position
  }

  stats(): { memtables: number; memtableBytes: number; sharedRecords: number } {
    const { memtables } = this.chain
    const memtableBytes = memtables.reduce((sum, memtable) => sum + memtable.length, 0)
    const sharedRecords = this.lazyViews?.index.addedRecords ?? 0
    return { memtables: memtables.length, memtableBytes, sharedRecords }
  }

  /** Leaves the log open. Views that have memtables stay usable until they are released. */
  close(): void {
    this.isClosed = true
    this.committed = new Float64Array(1)
    this.lazyViews?.loseAll()
    this.unload()
    this.chain.dropSpares()
  }

  onPut(bytes: Buffer, keyStart: number, keyEnd: number): void {
    this.copy.deadRanges.notePut(bytes, keyStart, keyEnd)
  }

  onEdit(bytes: Buffer, start: number, end: number): void {
    // An edit that replaces every table may bring a replica keys that were never put in its log.
    if (this.tables.apply(bytes, start, end)) this.copy.forgetDeadRanges()
    // However much of the log one catch-up reads, it holds only what was unflushed at one time.
    this.chain.dropBefore(this.tables.version.flushedPosition)
  }

  private copiedView(nowMs: number | undefined): View {
    const view = new View(this.position, nowMs ?? Date.now(), this.tables.set as TableSet)
    return view.take(this.chain.memtables, this.copy.deadRanges)
  }

  /** Returns what the shared index says of the key, or DECLINED once the memtables can tell. */
  private advance(lookup: Lookup | undefined, mayShare: boolean): number {
    try {
      if (this.isClosed) throw this.notWritable()
      if (this.position === UNLOADED) this.reload()
      this.blindBytes = 0
      const outcome = mayShare && this.prefersIndex() ? this.askIndex(lookup) : DECLINED
      if (outcome === DECLINED) this.follow()
      return outcome
    } catch (error) {
      this.unload()
      this.chain.dropSpares()
      throw explainLackOfMemory(error, this.folder.path)
    }
  }

  private prefersIndex(): boolean {
    const { log, others } = this
    const committed = this.committed[0]
    others.note(committed, committed)
    if (log === undefined || others.excessPosition <= this.chain.endPosition) return false
    if (others.excessPosition <= (this.board as Board).flushedPosition) return false
    if (this.lazyViews !== undefined) return true
    const index = SharedIndex.open(log, this.memtableSizeBytes())
    if (index === undefined) return false
    const supply = (view: View): void =>
      this.copy.supply(view, log, view.tables === this.tables.set)
    this.lazyViews = new LazyViews(log, index, supply)
    return true
  }

  private askIndex(lookup: Lookup | undefined): number {
    const { index } = this.lazyViews as LazyViews
    const { tables } = this
    this.copiedPosition = UNLOADED
    for (;;) {
      const { flushedPosition, editNumber } = tables.version
      const until = this.committed[0]
      const outcome = index.find(lookup, flushedPosition, this.position, until, found)
      if (outcome === NEW_EDIT) {
        this.onEdit(found.bytes, found.start, found.end)
        this.position = index.editEnd
      } else if (outcome !== DECLINED && (tables.areOpen || this.openTables() === undefined)) {
        this.position = until
        return outcome
      } else {
        // The manifest has the edits that the log no longer has.
        if ((this.board as Board).editNumber > editNumber) this.reload()
        if (tables.version.editNumber <= editNumber) return DECLINED
      }
    }
  }

  private follow(): void {
    const { tables, chain } = this
    if (this.copiedPosition === UNLOADED) {
      this.lazyViews?.supplyAll()
      this.copy.beginAt(tables.version.flushedPosition)
    }
    if (this.isFarBehind(chain.endPosition)) this.reload()
    while (!this.tryToFollow()) {
      const staleNumber = tables.version.editNumber
      const stalePosition = chain.endPosition
      this.reload()
      const { editNumber, flushedPosition } = tables.version
      const hasMoved = editNumber > staleNumber || flushedPosition > stalePosition
      if (!hasMoved) throw logOutOfStep(this.folder)
    }
    this.position = chain.endPosition
    this.copiedPosition = chain.endPosition
    this.copy.settle()
  }

  /** False if maintenance has removed something that this needs, so that it has to reload. */
  private tryToFollow(): boolean {
    const { log, chain, tables } = this
    for (let incomplete: Version | undefined; ; ) {
      const committed = this.committed[0]
      if (committed < chain.endPosition) return false
      if (log !== undefined && !chain.follow(log, committed, this)) return false
      if (tables.areOpen) return true
      const missing = this.openTables()
      // The edit that removed a file is in the log by now, so the same version cannot fail twice.
      if (missing !== undefined && incomplete === tables.version) throw missing
      incomplete = tables.version
      this.others.forgive(committed)
    }
  }

  /** Returns the error of a file that is gone. */
  private openTables(): Error | undefined {
    const missing = this.tables.open()
    if (missing === undefined) this.copy.beginAt(this.tables.version.flushedPosition)
    return missing
  }

  private isFarBehind(position: number): boolean {
    return (this.board?.flushedPosition ?? 0) - position > RELOAD_DISTANCE_BYTES
  }

  private reload(): void {
    this.tables.reload()
    const { flushedPosition } = this.tables.version
    this.position = flushedPosition
    this.copiedPosition = UNLOADED
    this.copy.restartAt(flushedPosition)
    this.others.noteEarlier(flushedPosition)
    if (this.log === undefined) this.committed[0] = flushedPosition
  }

  private unload(): void {
    this.position = UNLOADED
    this.copiedPosition = UNLOADED
    this.copy.restartAt(UNLOADED)
    this.tables.close()
  }

  private notWritable(): PmkvError {
    return this.isClosed
      ? new PmkvError('PMKV_CLOSED', `The store of ${this.folder.path} is closed. Open it again.`)
      : new PmkvError('PMKV_READ_ONLY', `${this.folder.path} is read-only. Open it for writing.`)
  }
}
