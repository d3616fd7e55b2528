import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { PmkvError } from '../../errors.ts'
import { native } from '../../native/binding.ts'
import { fileNumberOf } from '../table/paged-format.ts'
import { UNFINISHED_CHECKPOINT_NAME } from './checkpoint.ts'
import { fileNamesOf, type Version } from './version.ts'

/**
 * Unlinks the tables and blob files that the durable version does not name, and an unfinished
 * checkpoint. Files of any other name are left alone. Only the holder of the lease may call it.
 */
export function sweep(
  directory: string,
  durable: Version,
  isSpared: (fileNumber: number) => boolean,
): void {
  const named = new Set(fileNamesOf(durable))
  for (const name of listFolder(directory)) {
    const number = fileNumberOf(name)
    const isObsolete = number !== undefined && !named.has(name) && !isSpared(number)
    if (isObsolete || name === UNFINISHED_CHECKPOINT_NAME) native.unlink(join(directory, name))
  }
}

function listFolder(directory: string): string[] {
  try {
    return readdirSync(directory)
  } catch (cause) {
    const message = `Cannot list ${directory}: ${cause}. Check the folder, then reopen the store.`
    throw new PmkvError('PMKV_IO', message, { cause })
  }
}
