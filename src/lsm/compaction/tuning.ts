import type { Version } from '../manifest/version.ts'
import type { Compression } from '../table/compression.ts'
import { sizeOf } from '../table/table-meta.ts'

export interface TreeSettings {
  /** Every size here scales from it. */
  readonly memtableSizeBytes: number
  readonly compression: Compression
}

const MIB = 1024 * 1024

/** A flush cuts its tables and blob files here. */
export const MAX_FLUSH_FILE_BYTES = 256 * MIB

/** Mapping a much larger file makes V8 collect the program's whole heap. */
const MAX_TABLE_BYTES = 48 * MIB

/** Grows with the shard, so that a small memtable does not mean thousands of files. */
export function tableTargetBytes(version: Version, memtableSizeBytes: number): number {
  const targetBytes = Math.max(memtableSizeBytes, sizeOf(version.levels.flat()) / 64)
  return Math.min(targetBytes, MAX_TABLE_BYTES)
}

export function blobTargetBytes(version: Version, memtableSizeBytes: number): number {
  const targetBytes = Math.max(2 * memtableSizeBytes, sizeOf(version.blobs) / 64)
  return Math.min(targetBytes, MAX_FLUSH_FILE_BYTES)
}

/** A smaller file is merged into its neighbours when the chance comes. */
export function smallFileBytes(memtableSizeBytes: number): number {
  return Math.min(memtableSizeBytes, MAX_TABLE_BYTES) / 4
}
