// A shard's debt is the part of its files that compaction still has to put in order:
//
// - each table of level 0, by the bytes that it overwrites, and at least a 32nd of the allowance
// - what a deeper level holds beyond its target
// - the garbage in blob files beyond their share
//
// The allowance is the size of the settled data less the room that the log takes, kept between 11 and
// 32 memtables. The throttle holds the debt under it, which bounds both the space on disk and the
// tables that a read consults.
import { LAST_LEVEL, sizesOf, type Version } from '../manifest/version.ts'
import { sumOf } from '../table/table-meta.ts'
import { excessBytes, excessGarbageBytes, spaceOf } from './scores.ts'

export const MAX_LEVEL0_TABLES = 32
/** How far the log may run ahead of the tables. */
export const LOG_MEMTABLES = 5
const LEAST_ALLOWED_MEMTABLES = 11
const MOST_ALLOWED_MEMTABLES = 32
const LEAST_UNIT_BYTES = 1024 * 1024

/** What the limits count as one memtable. Smaller ones are flushed together when they queue up. */
export function unitBytes(memtableSizeBytes: number): number {
  return Math.max(memtableSizeBytes, LEAST_UNIT_BYTES)
}

export function allowanceBytes(version: Version, memtableSizeBytes: number): number {
  const unit = unitBytes(memtableSizeBytes)
  const { tableBytes, blobBytes } = sizesOf(version.levels[LAST_LEVEL])
  const settledBytes = tableBytes + blobBytes
  return Math.min(
    Math.max(settledBytes - LOG_MEMTABLES * unit, LEAST_ALLOWED_MEMTABLES * unit),
    MOST_ALLOWED_MEMTABLES * unit,
  )
}

export function debtBytes(version: Version, memtableSizeBytes: number): number {
  const leastBytes = allowanceBytes(version, memtableSizeBytes) / MAX_LEVEL0_TABLES
  let debt = sumOf(version.levels[0], (table) =>
    Math.max(Math.min(table.hiddenBytes, spaceOf([table])), leastBytes),
  )
  for (let level = 1; level < LAST_LEVEL; level++) {
    debt += excessBytes(version, level, memtableSizeBytes)
  }
  return debt + excessGarbageBytes(version, memtableSizeBytes)
}

/** How much more the shard may owe. Negative once it owes too much. */
export function creditBytes(version: Version, memtableSizeBytes: number): number {
  return allowanceBytes(version, memtableSizeBytes) - debtBytes(version, memtableSizeBytes)
}
