import { join } from 'node:path'
import '../native/probe/probe.js'

// After the probe, which chooses the addon.
const { native } = await import('../../dist/native/binding.js')
const { LOCK_NAME, PRESENCE_LOCK } = await import('../../dist/store/folder/layout.js')

/**
 * Ends a handle and leaves its store unclosed, with its pool and its logs: the handle is made to
 * think that another stays.
 */
export async function leaveUnclosed(db) {
  const lockFile = native.openLockFile(join(db.path, LOCK_NAME), true)
  try {
    lockFile.lock(PRESENCE_LOCK, false)
    await db.close()
  } finally {
    lockFile.close()
  }
}
