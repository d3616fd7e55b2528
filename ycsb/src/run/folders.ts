import { execFileSync } from 'node:child_process'
import { lstatSync, readdirSync, statfsSync } from 'node:fs'
import { join } from 'node:path'
import { scratchFolder } from './cleanup.ts'
import { UsageError } from './command.ts'

const TMPFS_MAGIC = 0x01021994

/** A scratch folder on a real disk: on tmpfs a sync is free, and every figure would mislead. */
export function diskScratchFolder(parent: string | undefined): string {
  const folder = scratchFolder(parent)
  if (statfsSync(folder).type === TMPFS_MAGIC) {
    throw new UsageError(`${join(folder, '..')} is in memory; name a folder on a disk with --dir`)
  }
  return folder
}

/** Writes back the folder's file system, so that earlier writes do not slow a measurement. */
export function syncFileSystem(folder: string): void {
  execFileSync('sync', ['--file-system', folder])
}

/** The disk space that a folder takes. Files may come and go meanwhile. */
export function allocatedBytes(folder: string): number {
  let total = 0
  for (const name of readdirSync(folder, { recursive: true, encoding: 'utf8' })) {
    total += (lstatSync(join(folder, name), { throwIfNoEntry: false })?.blocks ?? 0) * 512
  }
  return total
}
