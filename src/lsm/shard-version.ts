import { join } from 'node:path'
import { corruptFile, type PmkvError } from '../errors.ts'
import { CHECKPOINT_NAME, readCheckpoint } from './manifest/checkpoint.ts'
import type { Version } from './manifest/version.ts'

/** A shard gets its first checkpoint when it is made, so a missing one is damage. */
export function loadVersion(directory: string): Version {
  const version = readCheckpoint(directory)
  if (version === undefined) throw corruptFile(join(directory, CHECKPOINT_NAME), 'it is missing')
  return version
}

export function logOutOfStep(directory: string): PmkvError {
  return corruptFile(
    join(directory, CHECKPOINT_NAME),
    'the log does not hold the writes that follow it',
  )
}
