import type { AbstractOpenOptions } from 'abstract-level'
import { type Durability, open, PmkvError, type PoolOptions, type Store } from '../index.ts'
import { isStore } from '../inspect/store-folder.ts'
import { MIN_MEMTABLE_BYTES } from '../store/options.ts'

export interface OpenOptions extends AbstractOpenOptions {
  /** Default: 'process', as in classic-level, where only a write with `sync` survives a power cut. */
  durability?: Durability
  pool?: PoolOptions
  readOnly?: boolean
  /** LZ4 for the colder tables. Default: false. */
  compression?: boolean
  /** The memtable's size in bytes. */
  writeBufferSize?: number

  // These tune LevelDB's internals. They are accepted, and have no effect.
  cacheSize?: number
  blockSize?: number
  blockRestartInterval?: number
  maxOpenFiles?: number
  maxFileSize?: number
  multithreading?: boolean
}

export function openStore(location: string, options: OpenOptions): Store<Uint8Array> {
  const { durability = 'process', pool, readOnly, compression, writeBufferSize } = options
  const { createIfMissing, errorIfExists } = options
  if (errorIfExists && isStore(location)) {
    throw new PmkvError('PMKV_INVALID_OPTION', `${location} exists, and errorIfExists is true.`)
  }
  if (!createIfMissing && !isStore(location)) {
    const message = `The database ${location} does not exist, and createIfMissing is false.`
    throw new PmkvError('PMKV_NOT_A_STORE', message)
  }
  return open(location, {
    encoding: 'binary',
    // A Level batch is atomic whatever its keys.
    shards: 1,
    durability,
    pool,
    readOnly,
    createIfMissing,
    compression: compression ? 'lz4' : 'none',
    memtableSize: writeBufferSize ? Math.max(writeBufferSize, MIN_MEMTABLE_BYTES) : undefined,
  })
}
