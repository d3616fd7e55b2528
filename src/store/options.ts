import { PmkvError } from '../errors.ts'
import { checkFields, optionalBoolean, optionalChoice, optionalInteger } from '../option-checks.ts'
import {
  type Durability,
  type PoolSettings,
  parseDurability,
  parsePoolOptions,
} from '../pool-options.ts'
import type { Compression, Encoding } from './types.ts'

export const MAX_SHARDS = 256
export const MIN_MEMTABLE_BYTES = 64 * 2 ** 10
export const ENCODINGS: readonly Encoding[] = ['msgpack', 'binary', 'utf8']

const MAX_SHARD_PREFIX = 8192
const MAX_MEMTABLE_BYTES = 2 ** 30
const DEFAULT_TOTAL_MEMTABLE_BYTES = 16 * 2 ** 20
const MIN_DEFAULT_MEMTABLE_BYTES = 256 * 2 ** 10
const MAX_DEFAULT_MEMTABLE_BYTES = 8 * 2 ** 20
const POOL_MEMTABLES = 3
const MIN_PRIVATE_POOL_BYTES = 24 * 2 ** 20
const MAX_PRIVATE_POOL_BYTES = 2 ** 30

/** What is fixed when a store is created. */
export interface Shape {
  encoding: Encoding
  shards: number
  /** 0 hashes the whole key. */
  shardPrefix: number
}

/** The checked options of `open`. */
export interface Settings {
  shape: Partial<Shape>
  durability: Durability
  pool: PoolSettings
  compression: Compression
  memtableSizeBytes: number | undefined
  readOnly: boolean
  createIfMissing: boolean
}

const OPTION_NAMES = [
  'durability',
  'pool',
  'encoding',
  'shards',
  'shardPrefix',
  'compression',
  'memtableSize',
  'readOnly',
  'createIfMissing',
]

export function parseOptions(options: unknown = {}): Settings {
  const given = checkFields(options, OPTION_NAMES)
  return {
    shape: {
      encoding: optionalChoice('encoding', given.encoding, ENCODINGS),
      shards: optionalInteger('shards', given.shards, 1, MAX_SHARDS),
      shardPrefix: optionalInteger('shardPrefix', given.shardPrefix, 1, MAX_SHARD_PREFIX),
    },
    durability: parseDurability(given.durability),
    pool: parsePoolOptions(given.pool === undefined ? {} : given.pool, 'pool.'),
    compression: optionalChoice('compression', given.compression, ['none', 'lz4']) ?? 'none',
    memtableSizeBytes: optionalInteger(
      'memtableSize',
      given.memtableSize,
      MIN_MEMTABLE_BYTES,
      MAX_MEMTABLE_BYTES,
    ),
    readOnly: optionalBoolean('readOnly', given.readOnly) ?? false,
    createIfMissing: optionalBoolean('createIfMissing', given.createIfMissing) ?? true,
  }
}

export function shapeForNewStore({ shape }: Settings): Shape {
  return {
    encoding: shape.encoding ?? 'msgpack',
    shards: shape.shards ?? 1,
    shardPrefix: shape.shardPrefix ?? 0,
  }
}

export function checkShape(directory: string, stored: Shape, { shape }: Settings): void {
  for (const name of ['encoding', 'shards', 'shardPrefix'] as const) {
    if (shape[name] === undefined || shape[name] === stored[name]) continue
    const created = stored[name] === 0 ? `without ${name}` : `with ${name} ${stored[name]}`
    throw new PmkvError(
      'PMKV_INVALID_OPTION',
      `${directory} was created ${created}, which cannot change to ${shape[name]}. ` +
        'Leave the option out, or copy the data into a new store.',
    )
  }
}

export function memtableSizeOf(settings: Settings, shards: number): number {
  const share = Math.floor(DEFAULT_TOTAL_MEMTABLE_BYTES / shards)
  const bounded = Math.min(Math.max(share, MIN_DEFAULT_MEMTABLE_BYTES), MAX_DEFAULT_MEMTABLE_BYTES)
  return settings.memtableSizeBytes ?? bounded
}

/** A private pool grows on demand. With room for three memtables, most of the log dies in it. */
export function privatePoolSizeOf(settings: Settings, shards: number): number {
  const roomy = POOL_MEMTABLES * shards * memtableSizeOf(settings, shards)
  const bounded = Math.min(Math.max(roomy, MIN_PRIVATE_POOL_BYTES), MAX_PRIVATE_POOL_BYTES)
  return settings.pool.sizeBytes ?? bounded
}
