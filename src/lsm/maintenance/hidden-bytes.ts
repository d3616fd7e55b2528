import type { Folder } from '../../native/folder.ts'
import { referredLength } from '../blob/reference.ts'
import { OlderTables } from '../compaction/older-tables.ts'
import { DELETED, type Lookup } from '../keys/cursor.ts'
import { hashKey } from '../keys/hash.ts'
import { findRange } from '../keys/key-ranges.ts'
import { DELETE, HEADER_BYTES, keyEndOf } from '../log/record.ts'
import { runsOf, type Version } from '../manifest/version.ts'
import type { Memtable } from '../memtable/memtable.ts'
import { wholeLayer } from '../memtable/memtable-cursor.ts'
import { BLOB } from '../table/entry.ts'
import { BlockEntry, Table } from '../table/table.ts'
import { sumOf, type TableMeta } from '../table/table-meta.ts'

/** Puts and deletes are sampled apart, so that a few deletes among many puts are not missed. */
const SAMPLES = 32
/** About what an entry takes beside its key and value: a head, and its part of the table's indexes. */
const ENTRY_OVERHEAD_BYTES = 16

/** About how many bytes of the version's files the memtable overwrites or deletes. */
export function hiddenBytesOf(memtable: Memtable, folder: Folder, version: Version): number {
  const { bytes, view, index } = memtable
  const records = index.newest.subarray(0, index.count)
  const deletes = records.filter((record) => bytes[record] === DELETE)
  const puts = deletes.length === 0 ? records : records.filter((record) => bytes[record] !== DELETE)
  const sizes = new StoredSizes(folder, version)
  try {
    const sizeUnder = (record: number): number => {
      const [start, end] = [record + HEADER_BYTES, keyEndOf(view, record)]
      return sizes.of({ bytes, view, start, end, hash: hashKey(view, start, end) })
    }
    const older = new OlderTables(folder, version.levels.flat())
    return Math.round(
      older.bytesUnder(wholeLayer(memtable).deletedRanges) +
        sumOf([puts, deletes], (group) => estimateSum(group, sizeUnder)),
    )
  } finally {
    sizes.close()
  }
}

function estimateSum(records: Int32Array, measure: (record: number) => number): number {
  const stride = Math.max(records.length / SAMPLES, 1)
  let sum = 0
  for (let at = stride / 2; at < records.length; at += stride)
    sum += measure(records[Math.floor(at)])
  return sum * stride
}

/** Finds how much space keys take. It maps only the tables that it needs, and reads no value. */
class StoredSizes {
  readonly #folder: Folder
  readonly #runs: (readonly TableMeta[])[]
  readonly #tables = new Map<TableMeta, Table>()
  readonly #entry = new BlockEntry()

  constructor(folder: Folder, version: Version) {
    this.#folder = folder
    this.#runs = runsOf(version.levels)
  }

  of(lookup: Lookup): number {
    const entry = this.#entry
    for (const run of this.#runs) {
      const meta = findRange(run, lookup.bytes, lookup.start, lookup.end)
      if (meta === undefined) continue
      const table = this.#tables.get(meta) ?? new Table(this.#folder, meta)
      this.#tables.set(meta, table)
      if (!table.find(lookup, entry, false)) continue
      if (entry.kind === DELETED) return 0
      const valueBytes =
        entry.kind === BLOB ? referredLength(entry) : entry.valueEnd - entry.valueStart
      return ENTRY_OVERHEAD_BYTES + lookup.end - lookup.start + valueBytes
    }
    return 0
  }

  close(): void {
    for (const table of this.#tables.values()) table.file.release()
  }
}
