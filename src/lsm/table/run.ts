import { compareBytes } from '../../codec/bytes.ts'
import type { KeyRange } from '../cursor.ts'
import { ByteSink } from './byte-sink.ts'
import type { Table } from './table.ts'

/** Tables in key order whose ranges are disjoint: a level, or one table of level 0. At least one. */
export class Run {
  readonly tables: readonly Table[]
  /** The tables' start keys, packed for a search that compares words. */
  private readonly starts = new ByteSink()
  private readonly startOffsets: number[] = [0]
  private ranges: readonly KeyRange[] | undefined

  constructor(tables: readonly Table[]) {
    this.tables = tables
    for (const table of tables) {
      this.starts.addBytes(table.meta.start)
      this.startOffsets.push(this.starts.length)
    }
  }

  deletedRanges(): readonly KeyRange[] {
    this.ranges ??= this.tables.flatMap((table) => table.deletedRanges())
    return this.ranges
  }

  /** The index of the only table that can hold the key. */
  tableOf(key: DataView, start: number, end: number): number {
    const { startOffsets } = this
    const { view } = this.starts
    let low = 0
    let high = this.tables.length - 1
    while (low < high) {
      const middle = (low + high + 1) >> 1
      const order = compareBytes(
        view,
        startOffsets[middle],
        startOffsets[middle + 1],
        key,
        start,
        end,
      )
      if (order <= 0) low = middle
      else high = middle - 1
    }
    return low
  }
}
