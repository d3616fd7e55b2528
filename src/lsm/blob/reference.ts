// What a table holds in place of a large value:  file number (8, a double) | offset (4) | length (4)

import { BLOB, type Entry } from '../table/entry.ts'

export const REFERENCE_BYTES = 16

export function writeReference(
  view: DataView,
  at: number,
  fileNumber: number,
  offset: number,
  length: number,
): void {
  view.setFloat64(at, fileNumber, true)
  view.setInt32(at + 8, offset, true)
  view.setInt32(at + 12, length, true)
}

/** -1, which no file has, if the entry is not a well-formed reference. */
export function referredFile(entry: Entry): number {
  const isReference = entry.kind === BLOB && entry.valueEnd - entry.valueStart === REFERENCE_BYTES
  return isReference ? entry.view.getFloat64(entry.valueStart, true) : -1
}

export function referredOffset(entry: Entry): number {
  return entry.view.getUint32(entry.valueStart + 8, true)
}

export function referredLength(entry: Entry): number {
  return entry.view.getUint32(entry.valueStart + 12, true)
}
