// | magic "PMKVMETA" | version u32 | length u32 | JSON of that length | CRC32C of all before u32 |
import { join } from 'node:path'
import { corruptFile, newerFormat } from '../../errors.ts'
import { native } from '../../native/binding.ts'
import type { Medium } from '../../native/types.ts'
import { ENCODINGS, MAX_SHARDS, type Shape } from '../options.ts'
import { readIfPresent, writeDurably } from './files.ts'
import { METADATA_NAME, METADATA_TEMP_NAME } from './layout.ts'

const MAGIC = 'PMKVMETA'
const FORMAT_VERSION = 1
const VERSION_OFFSET = 8
const LENGTH_OFFSET = 12
const HEADER_BYTES = 16
const CHECKSUM_BYTES = 4

/** Where the logs are, from a first open to the last close. */
export interface LogLocation {
  /** Absolute, but for the private pool, which is named relative to the folder. */
  poolPaths: string[]
  emulate: boolean
  /** One per shard. */
  logIds: string[]
}

export interface AttachmentRecord extends LogLocation {
  poolId: string
  medium: Medium
  folderIdentity: string
}

export type Metadata = Shape &
  (
    | { state: 'creating' }
    /** The tables hold everything. An outside pool may still hold the `leftover` logs. */
    | { state: 'closed'; leftover?: LogLocation }
    | { state: 'attached'; attachment: AttachmentRecord }
  )

export function shapeOf({ encoding, shards, shardPrefix }: Shape): Shape {
  return { encoding, shards, shardPrefix }
}

/** Replaces the file atomically and durably. */
export function writeMetadata(directory: string, metadata: Metadata): void {
  const json = Buffer.from(JSON.stringify(metadata))
  const checksumOffset = HEADER_BYTES + json.length
  const bytes = Buffer.alloc(checksumOffset + CHECKSUM_BYTES)
  bytes.write(MAGIC, 'latin1')
  bytes.writeUInt32LE(FORMAT_VERSION, VERSION_OFFSET)
  bytes.writeUInt32LE(json.length, LENGTH_OFFSET)
  json.copy(bytes, HEADER_BYTES)
  bytes.writeUInt32LE(native.crc32c(bytes, 0, checksumOffset), checksumOffset)

  const temp = join(directory, METADATA_TEMP_NAME)
  writeDurably(temp, bytes)
  native.rename(temp, join(directory, METADATA_NAME))
  native.syncDirectory(directory)
}

/** Undefined if there is no such file. */
export function readMetadata(directory: string): Metadata | undefined {
  const path = join(directory, METADATA_NAME)
  const bytes = readIfPresent(path)
  if (bytes === undefined) return undefined
  const checksumOffset = bytes.length - CHECKSUM_BYTES
  if (checksumOffset < HEADER_BYTES) throw corruptFile(path, 'it is too short')
  if (bytes.toString('latin1', 0, MAGIC.length) !== MAGIC) {
    throw corruptFile(path, 'its magic number is wrong')
  }
  const version = bytes.readUInt32LE(VERSION_OFFSET)
  if (version > FORMAT_VERSION) throw newerFormat(path, version, FORMAT_VERSION)
  if (bytes.readUInt32LE(LENGTH_OFFSET) !== checksumOffset - HEADER_BYTES) {
    throw corruptFile(path, 'its length is wrong')
  }
  if (bytes.readUInt32LE(checksumOffset) !== native.crc32c(bytes, 0, checksumOffset)) {
    throw corruptFile(path, 'its checksum is wrong')
  }
  const metadata = parse(bytes.toString('utf8', HEADER_BYTES, checksumOffset))
  if (metadata === undefined) throw corruptFile(path, 'it does not describe a store')
  return metadata
}

function parse(json: string): Metadata | undefined {
  try {
    const metadata: Metadata = JSON.parse(json)
    return isShape(metadata) && isState(metadata) ? metadata : undefined
  } catch {
    return undefined
  }
}

function isShape({ encoding, shards, shardPrefix }: Shape): boolean {
  const isShardCount = Number.isInteger(shards) && shards >= 1 && shards <= MAX_SHARDS
  const isPrefix = Number.isInteger(shardPrefix) && shardPrefix >= 0
  return ENCODINGS.includes(encoding) && isShardCount && isPrefix
}

function isState(metadata: Metadata): boolean {
  if (metadata.state === 'attached') return isLocation(metadata.attachment, metadata.shards)
  if (metadata.state !== 'closed') return metadata.state === 'creating'
  return metadata.leftover === undefined || isLocation(metadata.leftover, metadata.shards)
}

function isLocation({ poolPaths, emulate, logIds }: LogLocation, shards: number): boolean {
  return (
    typeof emulate === 'boolean' &&
    poolPaths.length > 0 &&
    poolPaths.every((path) => typeof path === 'string') &&
    logIds.length === shards &&
    logIds.every((id) => /^[0-9a-f]{32}$/.test(id))
  )
}
