import { accessSync, constants, readdirSync, readFileSync, statSync } from 'node:fs'
import { dirname } from 'node:path'
import { PmkvError } from '../../errors.ts'
import { native } from '../../native/binding.ts'

/** Turns an error of node:fs into a coded one. */
export function fileError(action: string, path: string, cause: unknown): PmkvError {
  if (cause instanceof PmkvError) return cause
  const { code, message } = cause as NodeJS.ErrnoException
  const isFull = code === 'ENOSPC' || code === 'EDQUOT'
  const remedy = isFull ? 'Free some space.' : 'Check the path, its permissions and the disk.'
  return new PmkvError(
    isFull ? 'PMKV_NO_SPACE' : 'PMKV_IO',
    `Cannot ${action} ${path}: ${message}. ${remedy}`,
    { cause },
  )
}

/** The names in a folder, or what stands in its place. */
export function listFolder(path: string): string[] | 'missing' | 'not a folder' {
  try {
    return readdirSync(path)
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException
    if (code === 'ENOENT') return 'missing'
    if (code === 'ENOTDIR') return 'not a folder'
    throw fileError('list', path, error)
  }
}

export function readIfPresent(path: string): Buffer | undefined {
  try {
    return readFileSync(path)
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined
    throw fileError('read', path, error)
  }
}

/** Undefined if there is no such file. */
export function fileSize(path: string): number | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false })?.size
  } catch (error) {
    throw fileError('examine', path, error)
  }
}

/** Survives a rename and a reboot, and differs in a copy. */
export function folderIdentity(path: string): string {
  try {
    const { ino, birthtimeNs } = statSync(path, { bigint: true })
    return `${ino}:${birthtimeNs}`
  } catch (error) {
    throw fileError('examine', path, error)
  }
}

/** Creates what is missing of a folder and its parents, and sees that they survive a power cut. */
export function createFolder(path: string): void {
  if (fileSize(path) === undefined) {
    createFolder(dirname(path))
    native.makeDirectory(path)
  }
  syncParent(path)
}

/** Whoever made the folder may not have synced its name. A parent that we may not read cannot be. */
export function syncParent(directory: string): void {
  const parent = dirname(directory)
  try {
    accessSync(parent, constants.R_OK)
  } catch {
    return
  }
  native.syncDirectory(parent)
}

export function writeDurably(path: string, bytes: Uint8Array): void {
  const file = native.createFile(path)
  try {
    file.write(bytes, 0, bytes.length)
    file.sync()
  } finally {
    file.close()
  }
}
