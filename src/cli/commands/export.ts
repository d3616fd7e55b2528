import type { Snapshot, Store } from '../../index.ts'
import { formatEntryLine } from '../entry-lines.ts'
import { writeLines } from '../output.ts'
import { withProgress } from '../progress.ts'
import { existingFamily, TO_READ, withStore } from '../store-access.ts'

function* familyLines(
  store: Store,
  snapshot: Snapshot,
  family: string | undefined,
): Generator<string> {
  const { encoding } = existingFamily(store, family)
  const reader = family === undefined ? snapshot : snapshot.family(family)
  let isEmpty = true
  for (const [key, value] of reader.range()) {
    const expiresAt = reader.expiresAt(key)
    // An entry that expired since the range read it must not come out as one that never expires.
    if (expiresAt === undefined && !reader.has(key)) continue
    isEmpty = false
    yield formatEntryLine({ key, value, family, encoding, expiresAt })
  }
  if (isEmpty && (family !== undefined || encoding !== 'msgpack')) {
    yield formatEntryLine({ family, encoding })
  }
}

export async function exportEntries(directory: string, flags: { family?: string }): Promise<void> {
  await withStore(directory, TO_READ, async (store) => {
    const snapshot = store.snapshot()
    const families =
      flags.family === undefined ? [undefined, ...snapshot.families()] : [flags.family]
    function* lines(reportProgress: (doneBytes: number) => void): Generator<string> {
      let doneBytes = 0
      for (const family of families) {
        for (const line of familyLines(store, snapshot, family)) {
          doneBytes += line.length + 1
          reportProgress(doneBytes)
          yield line
        }
      }
    }
    // Progress and entries on one terminal would overwrite each other.
    await withProgress('Exporting', (report) => writeLines(lines(report)), !process.stdout.isTTY)
  })
}
