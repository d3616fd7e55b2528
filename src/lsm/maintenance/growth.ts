import { hashKey } from '../hash.ts'
import { newFound } from '../live-cursor.ts'
import type { Version } from '../manifest/version.ts'
import type { Memtable } from '../memtable/memtable.ts'
import { HEADER_BYTES, keyEndOf } from '../record.ts'
import { TableSet } from '../table-set.ts'

const SAMPLES = 16
const MOST_OVERWRITES = 3

/** Whether few in a sample of the memtable's keys are in the tables, so it makes little garbage. */
export function mostlyAddsKeys(memtable: Memtable, directory: string, version: Version): boolean {
  const { bytes, view, index } = memtable
  if (index.count === 0 || memtable.tombstones !== undefined) return false
  const found = newFound()
  const tables = TableSet.open(directory, version)
  try {
    for (let sample = 0, overwrites = 0; sample < SAMPLES; sample++) {
      const record = index.newest[Math.floor(((sample + 0.5) * index.count) / SAMPLES)]
      const start = record + HEADER_BYTES
      const end = keyEndOf(view, record)
      const hash = hashKey(view, start, end)
      if (tables.get({ bytes, view, start, end, hash }, found)) overwrites++
      if (overwrites > MOST_OVERWRITES) return false
    }
    return true
  } finally {
    tables.release()
  }
}
