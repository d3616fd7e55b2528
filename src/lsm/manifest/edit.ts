import { compareKeys } from '../../codec/bytes.ts'
import { corruptFile } from '../../errors.ts'
import type { BlobMeta } from '../blob/blob-file.ts'
import type { FileMeta } from '../table/paged-format.ts'
import type { TableMeta } from '../table/table-meta.ts'
import type { Totals, Version } from './version.ts'

export interface PlacedTable {
  readonly level: number
  readonly table: TableMeta
}

/** A table that moves is removed and added. A blob file goes when no table refers to it. */
export interface FileChanges {
  readonly removedTables: readonly number[]
  readonly addedTables: readonly PlacedTable[]
  readonly addedBlobs: readonly FileMeta[]
}

/** The step from one version to the next: the new counters, and only the files that change. */
export interface Edit extends FileChanges {
  readonly number: number
  readonly flushedPosition: number
  readonly nextFileNumber: number
  readonly totals: Totals
}

/** Returns `version` itself unless the edit is the next one. `path` is for errors. */
export function applyEdit(version: Version, edit: Edit, path: string): Version {
  return edit.number === version.editNumber + 1 ? versionAfter(version, edit, path) : version
}

/** Applies an edit whatever its number. */
export function versionAfter(version: Version, edit: Edit, path: string): Version {
  const { number: editNumber, flushedPosition, nextFileNumber, totals } = edit
  const levels = levelsAfter(version, edit, path)
  const tables = levels.flat()
  const blobs = blobsInUse([...version.blobs, ...edit.addedBlobs], tables, path)
  const numbers = [...tables, ...blobs].map((file) => file.number)
  if (new Set(numbers).size < numbers.length || numbers.some((used) => used >= nextFileNumber)) {
    throw corruptFile(path, `edit ${editNumber} lets two files have one number`)
  }
  return { editNumber, flushedPosition, nextFileNumber, levels, blobs, totals }
}

function levelsAfter(version: Version, edit: Edit, path: string): TableMeta[][] {
  const removed = new Set(edit.removedTables)
  const levels = version.levels.map((level) =>
    level.filter(({ number }) => !removed.delete(number)),
  )
  if (removed.size > 0) throw corruptFile(path, `edit ${edit.number} removes an unknown table`)
  for (const { level, table } of edit.addedTables) levels[level].push(table)
  levels[0].sort((a, b) => b.rank - a.rank || compareKeys(a.start, b.start))
  for (const level of levels.slice(1)) {
    level.sort((a, b) => compareKeys(a.start, b.start))
    if (level.some((table, at) => at > 0 && compareKeys(level[at - 1].end, table.start) > 0)) {
      throw corruptFile(path, `edit ${edit.number} makes the tables of a level overlap`)
    }
  }
  return levels
}

function blobsInUse(files: FileMeta[], tables: TableMeta[], path: string): BlobMeta[] {
  const liveBytes = new Map<number, number>()
  for (const table of tables) {
    for (const { number, valueBytes } of table.blobUses) {
      liveBytes.set(number, (liveBytes.get(number) ?? 0) + valueBytes)
    }
  }
  const blobs = files.flatMap(({ number, sizeBytes, digest }) => {
    const live = liveBytes.get(number)
    liveBytes.delete(number)
    return live === undefined ? [] : [{ number, sizeBytes, digest, liveBytes: live }]
  })
  if (liveBytes.size > 0) throw corruptFile(path, 'a table refers to an unknown blob file')
  return blobs
}
