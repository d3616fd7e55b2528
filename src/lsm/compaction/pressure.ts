import { LAST_LEVEL, type Version } from '../manifest/version.ts'
import {
  bytesBelowLevel0,
  garbageScore,
  level0CountScore,
  level0SpaceBytes,
  level0SpaceScore,
  levelScore,
} from './scores.ts'

/** The scores at which writers begin to slow down, and at which they stop. */
type Ramp = readonly [slowAt: number, stopAt: number]

const LEVEL0_COUNT_RAMP: Ramp = [2, 4]
/** A small shard has no other limit on its level 0. */
const SMALL_LEVEL0_COUNT_RAMP: Ramp = [1.25, 2.5]
const LEVEL0_SPACE_RAMP: Ramp = [1.45, 1.75]
const LEVEL_RAMP: Ramp = [2, 4]
const GARBAGE_RAMP: Ramp = [1.25, 1.75]
/** With less than this under level 0, as in a first load, space is no reason to slow writers. */
const SMALL_SHARD_MEMTABLES = 6

/**
 * The unflushed log is bound for level 0. Writers count it in, and so slow down smoothly, where
 * they would overshoot by all that they wrote between two flushes.
 */
export interface SpaceOutlook {
  /** Negative while there is room. */
  pressure: number
  pressurePerLogByte: number
}

export function spaceOutlook(
  version: Version,
  memtableSizeBytes: number,
  isGrowing: boolean,
): SpaceOutlook {
  if (isGrowing || isSmall(version, memtableSizeBytes))
    return { pressure: 0, pressurePerLogByte: 0 }
  const [slowAt, stopAt] = LEVEL0_SPACE_RAMP
  return {
    pressure: along(LEVEL0_SPACE_RAMP, level0SpaceScore(version)),
    pressurePerLogByte: 1 / (stopAt - slowAt) / level0SpaceBytes(version, memtableSizeBytes),
  }
}

/**
 * How far compaction is behind: 0 while it keeps up, and 1 or more when writers should wait for it.
 * While it is above 0, a compaction is due.
 */
export function writePressure(
  version: Version,
  memtableSizeBytes: number,
  isGrowing = false,
): number {
  const countRamp = isSmall(version, memtableSizeBytes)
    ? SMALL_LEVEL0_COUNT_RAMP
    : LEVEL0_COUNT_RAMP
  let pressure = Math.max(
    0,
    along(GARBAGE_RAMP, garbageScore(version, memtableSizeBytes)),
    along(countRamp, level0CountScore(version)),
    spaceOutlook(version, memtableSizeBytes, isGrowing).pressure,
  )
  for (let level = 1; level < LAST_LEVEL; level++) {
    pressure = Math.max(pressure, along(LEVEL_RAMP, levelScore(version, level, memtableSizeBytes)))
  }
  return pressure
}

function isSmall(version: Version, memtableSizeBytes: number): boolean {
  return bytesBelowLevel0(version) < SMALL_SHARD_MEMTABLES * memtableSizeBytes
}

function along([slowAt, stopAt]: Ramp, score: number): number {
  return (score - slowAt) / (stopAt - slowAt)
}
