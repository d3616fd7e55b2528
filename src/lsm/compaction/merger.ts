// A merge goes through the lower level one table at a time, and publishes as it goes, so that it
// never needs room for a second copy of the level. An upper run stays in the version until all of it
// is merged. Meanwhile it shadows copies of its own entries, which no reader can tell from the old
// state, so a merge may be abandoned after any change.

import { compareBytes, compareToKey, viewOf } from '../../codec/bytes.ts'
import { DELETED, type KeyRange } from '../keys/cursor.ts'
import { clipRanges, covers, overlapping, spanOf } from '../keys/key-ranges.ts'
import { LAST_LEVEL, type Version } from '../manifest/version.ts'
import { MergeCursor } from '../read/merge-cursor.ts'
import { BLOB } from '../table/entry.ts'
import { hasPassed, sizeOf, type TableMeta } from '../table/table-meta.ts'
import type { Change, Merge, Work } from './job.ts'
import { MergeInputs } from './merge-inputs.ts'
import type { NewFiles } from './new-files.ts'
import { OlderTables } from './older-tables.ts'
import { Output } from './output.ts'
import {
  blobTargetBytes,
  MAX_FLUSH_FILE_BYTES,
  smallFileBytes,
  type TreeSettings,
  tableTargetBytes,
} from './tuning.ts'
import { type MergedTails, UpperRuns } from './upper-runs.ts'

/** A few milliseconds of work, counted in bytes copied. An entry costs more than its own. */
const BYTES_PER_TURN = 4 * 1024 * 1024
const COST_PER_ENTRY = 128
const MOST_UNPUBLISHED_TABLES = 2

export interface MergedShard {
  readonly files: NewFiles
  readonly settings: TreeSettings
  readonly mergedTails: MergedTails
  /** With every change committed so far, this merge's and flushes'. */
  latest(): Version
  /** Entries that had expired by this time are dropped. */
  nowMs(): number
}

export class Merger {
  private readonly shard: MergedShard
  private readonly merge: Merge
  private readonly smallBytes: number
  private readonly older: OlderTables
  private readonly inputs: MergeInputs
  private readonly output: Output
  /** The tables that the untaken output replaces. */
  private replaced: TableMeta[] = []

  constructor(shard: MergedShard, merge: Merge) {
    const { files, settings } = shard
    const version = shard.latest()
    const { level } = merge
    const { memtableSizeBytes } = settings
    const rank = level === 0 ? merge.lower[0].rank : 0
    const olderBeside = level === 0 ? version.levels[0].filter((table) => table.rank < rank) : []
    const below = version.levels.slice(level + 1).flat()
    this.shard = shard
    this.merge = merge
    this.smallBytes = smallFileBytes(memtableSizeBytes)
    this.older = new OlderTables(files.folder, [...olderBeside, ...below])
    this.inputs = new MergeInputs(files.folder, version.blobs)
    this.output = new Output(files, {
      rank,
      compression: settings.compression,
      isLastLevel: level === LAST_LEVEL,
      tableBytes: level === 0 ? MAX_FLUSH_FILE_BYTES : tableTargetBytes(version, memtableSizeBytes),
      blobFileBytes: blobTargetBytes(version, memtableSizeBytes),
      older: this.older,
    })
  }

  *run(): Work {
    try {
      yield* this.mergeAll()
    } finally {
      this.inputs.close()
      this.output.close()
    }
  }

  private *mergeAll(): Work {
    const { lower, admitsFlushes } = this.merge
    const upper = new UpperRuns(this.inputs, this.shard.mergedTails, this.merge.upper)
    let { start } = spanOf([...upper.tables, ...lower])
    for (const table of lower) {
      if (this.isTimeToPublish()) yield this.takeChange(upper, start)
      if (admitsFlushes) upper.admit(this.shard.latest(), start)
      if (this.mustRewrite(upper, table)) {
        const read = this.isDead(upper, table) ? undefined : table
        yield* this.mergeSlice(upper, { start, end: table.end }, read)
        this.replaced.push(table)
      } else {
        yield* this.mergeSlice(upper, { start, end: table.start }, undefined)
        const change = this.takeChange(upper, table.end)
        if (change.addedTables.length + change.removedTables.length > 0) yield change
      }
      start = table.end
    }
    const { end } = spanOf([...upper.tables, ...lower])
    yield* this.mergeSlice(upper, { start, end }, undefined)
    const change = this.takeChange(upper, end)
    this.inputs.close()
    if (change.addedTables.length + change.removedTables.length > 0) yield change
    upper.noteMergedTails()
  }

  /** A small table is better filled further, unless that keeps too much on the disk twice. */
  private isTimeToPublish(): boolean {
    const { openTableBytes, endedTables } = this.output
    return openTableBytes >= this.smallBytes || endedTables >= MOST_UNPUBLISHED_TABLES
  }

  private mustRewrite({ layers, deletedRanges }: UpperRuns, table: TableMeta): boolean {
    if (this.merge.forced.has(table) || overlapping(deletedRanges, table).length > 0) return true
    if (layers.length > 0 && table.sizeBytes < this.smallBytes) return true
    return layers.some(({ cursor }) => {
      cursor.seek(table.start)
      return (
        cursor.valid && compareToKey(cursor.bytes, cursor.keyStart, cursor.keyEnd, table.end) < 0
      )
    })
  }

  /** Whether nothing of the table would survive, so that it need not be read. */
  private isDead(upper: UpperRuns, table: TableMeta): boolean {
    if (covers(upper.deletedRanges, table)) return true
    return hasPassed(table.deadAtMs, this.shard.nowMs()) && !this.older.overlap(table)
  }

  private *mergeSlice(upper: UpperRuns, slice: KeyRange, lowerTable: TableMeta | undefined): Work {
    const lower = lowerTable ? [this.inputs.layerOf([lowerTable])] : []
    this.output.addDeletedRanges([
      ...clipRanges(upper.deletedRanges, slice),
      ...lower.flatMap((layer) => layer.deletedRanges),
    ])
    const cursor = new MergeCursor([...upper.layers, ...lower], false)
    const end = viewOf(slice.end)
    cursor.seek(slice.start)
    while (this.copyForOneTurn(cursor, end, slice.end.length)) yield
    if (lowerTable) this.inputs.release(lowerTable.number)
  }

  /** Returns whether entries are left before the key `end`. */
  private copyForOneTurn(cursor: MergeCursor, end: DataView, endLength: number): boolean {
    const { output } = this
    const nowMs = this.shard.nowMs()
    for (let budget = BYTES_PER_TURN; budget > 0; cursor.next()) {
      const { view, keyStart, keyEnd, kind } = cursor
      if (!cursor.valid || compareBytes(view, keyStart, keyEnd, end, 0, endLength) >= 0)
        return false
      budget -= COST_PER_ENTRY + cursor.valueEnd - keyStart
      // An expired entry becomes a deletion, because it must go on hiding what it overwrote.
      if (kind === DELETED || hasPassed(cursor.expiresAtMs, nowMs)) output.addDeletion(cursor)
      else if (kind !== BLOB) output.addValue(cursor)
      else budget -= this.copyReference(cursor)
    }
    return true
  }

  /** Returns the bytes of the value if it had to be copied too. */
  private copyReference(cursor: MergeCursor): number {
    const { inputs, output } = this
    if (this.merge.evacuated.has(inputs.blobOf(cursor).number) || !output.keepsReference(cursor)) {
      return output.moveLargeValue(cursor, inputs.blobFileOf(cursor))
    }
    output.addReference(cursor)
    return 0
  }

  /** All keys before `key` must have been merged. */
  private takeChange(upper: UpperRuns, key: Uint8Array): Change {
    const { level } = this.merge
    const { tables, blobs } = this.output.take()
    const removedTables = [...this.replaced, ...upper.takeDoneAt(key)].map((table) => table.number)
    this.replaced = []
    return {
      removedTables,
      addedTables: tables.map((table) => ({ level, table })),
      addedBlobs: blobs,
      totals: { compactedBytes: sizeOf(tables) + sizeOf(blobs) },
    }
  }
}
