import { LAST_LEVEL, type Version } from '../manifest/version.ts'
import { garbageScore, levelScore } from './scores.ts'

/** The scores at which writers begin to slow down, and at which they stop. */
type Ramp = readonly [slowAt: number, stopAt: number]

const LEVEL0_RAMP: Ramp = [1.25, 2.5]
const LEVEL_RAMP: Ramp = [2, 4]
const GARBAGE_RAMP: Ramp = [1.25, 1.75]

/**
 * How far compaction is behind: 0 while it keeps up, and 1 or more when writers should wait for it.
 * While it is above 0, a compaction is due.
 */
export function writePressure(version: Version, memtableSizeBytes: number): number {
  let pressure = along(GARBAGE_RAMP, garbageScore(version, memtableSizeBytes))
  for (let level = 0; level < LAST_LEVEL; level++) {
    const score = levelScore(version, level, memtableSizeBytes)
    pressure = Math.max(pressure, along(level === 0 ? LEVEL0_RAMP : LEVEL_RAMP, score))
  }
  return pressure
}

function along([slowAt, stopAt]: Ramp, score: number): number {
  return Math.max(0, (score - slowAt) / (stopAt - slowAt))
}
