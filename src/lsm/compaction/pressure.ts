import { LAST_LEVEL, type Version } from '../manifest/version.ts'
import { sizeOf } from '../table/table-meta.ts'
import { garbageScore, level0CountScore, levelScore } from './scores.ts'

/** The scores at which writers begin to slow down, and at which they stop. */
type Ramp = readonly [slowAt: number, stopAt: number]

const LEVEL0_RAMP: Ramp = [1.25, 2.5]
const LEVEL_RAMP: Ramp = [2, 4]
const GARBAGE_RAMP: Ramp = [1.25, 1.75]
/** With less than this under level 0, as in a first load, space is no reason to slow writers. */
const SMALL_SHARD_MEMTABLES = 6

/**
 * How far compaction is behind: 0 while it keeps up, and 1 or more when writers should wait for it.
 * While it is above 0, a compaction is due.
 */
export function writePressure(version: Version, memtableSizeBytes: number): number {
  const isSmall = sizeOf(version.levels.slice(1).flat()) < SMALL_SHARD_MEMTABLES * memtableSizeBytes
  let pressure = Math.max(
    along(GARBAGE_RAMP, garbageScore(version, memtableSizeBytes)),
    along(
      LEVEL0_RAMP,
      isSmall ? level0CountScore(version) : levelScore(version, 0, memtableSizeBytes),
    ),
  )
  for (let level = 1; level < LAST_LEVEL; level++) {
    pressure = Math.max(pressure, along(LEVEL_RAMP, levelScore(version, level, memtableSizeBytes)))
  }
  return pressure
}

function along([slowAt, stopAt]: Ramp, score: number): number {
  return Math.max(0, (score - slowAt) / (stopAt - slowAt))
}
