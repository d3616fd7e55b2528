// A merge goes through the lower level one table at a time, and publishes as it goes, so that it
// never needs room for a second copy of the level. The upper runs stay in the version until the end.
// Meanwhile they shadow copies of their own entries, which no reader can tell from the old state,
// so a merge may be abandoned after any change.

import { compareBytes, compareToKey, viewOf } from '../../codec/bytes.ts'
import { DELETED, type KeyRange, type Layer, VALUE } from '../cursor.ts'
import { clipRanges, covers, overlapping, spanOf, unionOf } from '../key-ranges.ts'
import { LAST_LEVEL, type Version } from '../manifest/version.ts'
import { MergeCursor } from '../merge-cursor.ts'
import { hasPassed, sizeOf, type TableMeta } from '../table/table-meta.ts'
import type { Change, Merge, Work } from './job.ts'
import { MergeInputs } from './merge-inputs.ts'
import type { NewFiles } from './new-files.ts'
import { OlderTables } from './older-tables.ts'
import { Output } from './output.ts'
import {
  blobTargetBytes,
  type CompactorOptions,
  MAX_FLUSH_FILE_BYTES,
  smallFileBytes,
  tableTargetBytes,
} from './tuning.ts'

/** A few milliseconds of work, counted in bytes copied. An entry costs more than its own. */
const BYTES_PER_TURN = 4 * 1024 * 1024
const COST_PER_ENTRY = 128

export class Merger {
  private readonly merge: Merge
  private readonly nowMs: number
  private readonly smallBytes: number
  private readonly older: OlderTables
  private readonly inputs: MergeInputs
  private readonly output: Output
  private upperLayers: Layer[] = []
  private upperRanges: readonly KeyRange[] = []
  /** The tables that the untaken output replaces. */
  private replaced: TableMeta[] = []

  constructor(
    files: NewFiles,
    options: CompactorOptions,
    version: Version,
    merge: Merge,
    nowMs: number,
  ) {
    const { level } = merge
    const { memtableSizeBytes } = options
    const rank = level === 0 ? merge.lower[0].rank : 0
    const olderBeside = level === 0 ? version.levels[0].filter((table) => table.rank < rank) : []
    const below = version.levels.slice(level + 1).flat()
    this.merge = merge
    this.nowMs = nowMs
    this.smallBytes = smallFileBytes(memtableSizeBytes)
    this.older = new OlderTables(files.directory, [...olderBeside, ...below])
    this.inputs = new MergeInputs(files.directory, version.blobs)
    this.output = new Output(files, {
      rank,
      isCompressed: level === LAST_LEVEL && options.compression === 'lz4',
      hasFilter: level !== LAST_LEVEL,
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
    const { upper, lower } = this.merge
    this.upperLayers = upper.map((run) => this.inputs.layerOf(run))
    this.upperRanges = unionOf(this.upperLayers.flatMap((layer) => layer.deletedRanges))
    const span = spanOf([...upper.flat(), ...lower])
    let start = span.start
    for (const table of lower) {
      if (this.mustRewrite(table)) {
        if (this.output.openTableBytes >= this.smallBytes) yield this.takeChange()
        yield* this.mergeSlice({ start, end: table.end }, this.isDead(table) ? undefined : table)
        this.replaced.push(table)
      } else {
        yield* this.mergeSlice({ start, end: table.start }, undefined)
        const change = this.takeChange()
        if (change.addedTables.length + change.removedTables.length > 0) yield change
      }
      start = table.end
    }
    yield* this.mergeSlice({ start, end: span.end }, undefined)
    this.replaced.push(...upper.flat())
    this.inputs.close()
    const change = this.takeChange()
    if (change.removedTables.length > 0) yield change
  }

  private mustRewrite(table: TableMeta): boolean {
    if (this.merge.forced.has(table) || overlapping(this.upperRanges, table).length > 0) return true
    if (this.upperLayers.length > 0 && table.sizeBytes < this.smallBytes) return true
    return this.upperLayers.some(({ cursor }) => {
      cursor.seek(table.start)
      return (
        cursor.valid && compareToKey(cursor.bytes, cursor.keyStart, cursor.keyEnd, table.end) < 0
      )
    })
  }

  /** Whether nothing of the table would survive, so that it need not be read. */
  private isDead(table: TableMeta): boolean {
    if (covers(this.upperRanges, table)) return true
    return hasPassed(table.deadAtMs, this.nowMs) && !this.older.overlap(table)
  }

  private *mergeSlice(slice: KeyRange, lowerTable: TableMeta | undefined): Work {
    const lower = lowerTable ? [this.inputs.layerOf([lowerTable])] : []
    this.output.addDeletedRanges([
      ...clipRanges(this.upperRanges, slice),
      ...lower.flatMap((layer) => layer.deletedRanges),
    ])
    const cursor = new MergeCursor([...this.upperLayers, ...lower], false)
    const end = viewOf(slice.end)
    cursor.seek(slice.start)
    while (this.copyForOneTurn(cursor, end, slice.end.length)) yield
    if (lowerTable) this.inputs.release(lowerTable.number)
  }

  /** Returns whether entries are left before the key `end`. */
  private copyForOneTurn(cursor: MergeCursor, end: DataView, endLength: number): boolean {
    const { output, nowMs } = this
    for (let budget = BYTES_PER_TURN; budget > 0; cursor.next()) {
      const { view, keyStart, keyEnd, kind } = cursor
      if (!cursor.valid || compareBytes(view, keyStart, keyEnd, end, 0, endLength) >= 0)
        return false
      budget -= COST_PER_ENTRY + cursor.valueEnd - keyStart
      // An expired entry becomes a deletion, because it must go on hiding what it overwrote.
      if (kind === DELETED || hasPassed(cursor.expiresAtMs, nowMs)) output.addDeletion(cursor)
      else if (kind === VALUE) output.addValue(cursor)
      else budget -= this.copyReference(cursor)
    }
    return true
  }

  /** Returns the bytes of the value if it had to be copied too. */
  private copyReference(cursor: MergeCursor): number {
    if (!this.merge.evacuated.has(this.inputs.blobOf(cursor).number)) {
      this.output.addReference(cursor)
      return 0
    }
    const value = this.inputs.valueOf(cursor)
    this.output.addLargeValue(cursor, value)
    return value.end - value.start
  }

  private takeChange(): Change {
    const { level } = this.merge
    const { tables, blobs } = this.output.take()
    const removedTables = this.replaced.map((table) => table.number)
    this.replaced = []
    return {
      removedTables,
      addedTables: tables.map((table) => ({ level, table })),
      addedBlobs: blobs,
      totals: { compactedBytes: sizeOf(tables) + sizeOf(blobs) },
    }
  }
}
