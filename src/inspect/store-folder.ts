import { rmdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { native } from '../native/binding.ts'
import { fileError, fileSize, listFolder } from '../store/folder/files.ts'
import {
  GATE_LOCK,
  LOCK_NAME,
  METADATA_NAME,
  METADATA_TEMP_NAME,
  PRESENCE_LOCK,
  PRIVATE_POOL_NAME,
  shardDirectory,
} from '../store/folder/layout.ts'
import { open } from '../store/open.ts'
import { MAX_SHARDS } from '../store/options.ts'
import { isDamage } from './damage.ts'

/** Whether a store was created here, sound or not. */
export function isStore(directory: string): boolean {
  const names = listFolder(directory)
  return Array.isArray(names) && names.includes(METADATA_NAME)
}

/** By the folders, for when the metadata cannot say. */
export function countShardFolders(directory: string): number {
  let count = MAX_SHARDS
  while (count > 0 && fileSize(shardDirectory(directory, count - 1)) === undefined) count--
  return count
}

/** Deletes the store's own files, and its folder if that empties it. False if it is in use. */
export async function destroyStore(directory: string): Promise<boolean> {
  if (!isStore(directory)) return true
  try {
    // A crashed store still holds space in its outside pool, and a clean close gives that back.
    await open(directory, { createIfMissing: false, durability: 'process' }).close()
  } catch (error) {
    if (!isDamage(error)) throw error
  }
  const lockFile = native.openLockFile(join(directory, LOCK_NAME), false)
  try {
    lockFile.lock(GATE_LOCK, true)
    if (lockFile.isHeldByOthers(PRESENCE_LOCK)) return false
    // The metadata goes after the data, so that an interrupted call can be repeated.
    for (let shard = countShardFolders(directory) - 1; shard >= 0; shard--) {
      rmSync(shardDirectory(directory, shard), { recursive: true, force: true })
    }
    for (const name of [PRIVATE_POOL_NAME, METADATA_TEMP_NAME, METADATA_NAME, LOCK_NAME]) {
      native.unlink(join(directory, name))
    }
    if (listFolder(directory).length === 0) rmdirSync(directory)
    return true
  } catch (error) {
    throw fileError('delete', directory, error)
  } finally {
    lockFile.close()
  }
}
