// Which pool a handle ends up with: the one in use, the one a crash left, or the one it names.
import { realpathSync } from 'node:fs'
import { resolve } from 'node:path'
import { PmkvError, volatilePoolError } from '../../errors.ts'
import { native } from '../../native/binding.ts'
import type { Medium } from '../../native/types.ts'
import type { Settings } from '../options.ts'
import { Attachment, attachAfresh, isPrivate, type Site } from './attachment.ts'
import { folderIdentity } from './files.ts'
import { PRIVATE_POOL_NAME, shardDirectory } from './layout.ts'
import type { AttachmentRecord, LogLocation } from './metadata.ts'

export function isVolatile(medium: Medium): boolean {
  return medium === 'memory' || medium === 'emulated'
}

/** Refuses, before anything is created, a pool that would break the promise asked for. */
export function checkNamedPool(directory: string, settings: Settings): void {
  const { paths = [], emulate } = settings.pool
  if (emulate || !needsDurablePool(directory, settings)) return
  const inMemory = paths.find((path) => native.isInMemory(path))
  if (inMemory !== undefined) throw volatilePoolError(inMemory)
}

/** Opens the logs that other handles have open. */
export function joinOthers(site: Site, record: AttachmentRecord): Attachment {
  const { directory, settings } = site
  if (!settings.readOnly && !matchesOptions(site, record)) {
    throw new PmkvError(
      'PMKV_INVALID_OPTION',
      `${directory} is in use with the pool ${poolName(site, record)} and pool.emulate ` +
        `${record.emulate}. Leave pool.path and pool.emulate out, or close the other handles.`,
    )
  }
  if (record.medium === 'memory' && needsDurablePool(directory, settings)) {
    throw volatilePoolError(poolName(site, record))
  }
  const attachment = new Attachment(site, record, false)
  if (attachment.pool.id === record.poolId) return attachment.openLogs()
  attachment.close()
  throw poolMissingError(site, record, 'was replaced')
}

/** For the first opener after a crash: recovers, then changes pools if the options call for it. */
export function recover(site: Site, record: AttachmentRecord): Attachment {
  const { directory, settings } = site
  // A manifest may have been renamed and not synced, and recovery frees the log that it covers.
  for (const shard of record.logIds.keys()) native.syncDirectory(shardDirectory(directory, shard))
  const attachment = (reopenPool(site, record) ?? salvagePool(site, record)).openLogs().record()
  if (settings.readOnly) return attachment
  const isTooWeak =
    isVolatile(attachment.pool.medium) &&
    !settings.pool.emulate &&
    needsDurablePool(directory, settings)
  if (!isTooWeak && matchesOptions(site, attachment.location)) return attachment
  attachment.detach()
  return attachAfresh(site)
}

/** Undefined where the folder has to do without the pool that it remembers. */
function reopenPool(site: Site, record: AttachmentRecord): Attachment | undefined {
  let attachment: Attachment
  try {
    attachment = new Attachment(site, record, false)
  } catch (error) {
    if (!(error instanceof PmkvError) || error.code !== 'PMKV_POOL_MISSING') throw error
    if (isVolatile(record.medium)) return undefined
    throw poolMissingError(site, record, 'is missing')
  }
  const isUsable = attachment.closingOnError(() => {
    const owners = attachment.findLogs()
    const isLost = owners.includes('absent') || attachment.pool.id !== record.poolId
    if (!isPrivate(record)) {
      const isElsewhere = folderIdentity(site.directory) !== record.folderIdentity
      if (owners.includes('foreign') || (isLost && isElsewhere)) return false
    }
    if (!isLost || isVolatile(record.medium)) return true
    throw poolMissingError(site, record, "no longer holds the store's log")
  })
  if (isUsable) return attachment
  attachment.close()
  return undefined
}

/** The same logs in a private pool: they recover the prefix that reached the folder's own files. */
function salvagePool(site: Site, { logIds }: AttachmentRecord): Attachment {
  const emulate = site.settings.pool.emulate ?? false
  return new Attachment(site, { poolPaths: [PRIVATE_POOL_NAME], emulate, logIds }, true)
}

function needsDurablePool(directory: string, settings: Settings): boolean {
  return settings.durability === 'power' && !settings.readOnly && !native.isInMemory(directory)
}

function matchesOptions({ directory, settings }: Site, location: LogLocation): boolean {
  const { paths, emulate } = settings.pool
  if (emulate !== undefined && emulate !== location.emulate) return false
  if (paths === undefined) return true
  const used = location.poolPaths.map((path) => canonical(resolve(directory, path)))
  return paths.length === used.length && paths.every((path, at) => canonical(path) === used[at])
}

function canonical(path: string): string {
  try {
    return realpathSync.native(path)
  } catch {
    return path
  }
}

function poolName({ directory }: Site, location: LogLocation): string {
  return location.poolPaths.map((path) => resolve(directory, path)).join(', ')
}

function poolMissingError(site: Site, location: LogLocation, fault: string): PmkvError {
  return new PmkvError(
    'PMKV_POOL_MISSING',
    `${site.directory} was not closed, and its latest writes are in the pool ` +
      `${poolName(site, location)}, which ${fault}. Put that pool back, or salvage the rest ` +
      'with "pmkv repair".',
  )
}
