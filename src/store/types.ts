// The public types of `pmkv`. docs/api.md describes their behaviour.
import type { Key } from '../codec/key.ts'
import type { Encoding } from '../codec/value.ts'
import type { Medium } from '../native/types.ts'
import type { Durability, PoolOptions } from '../pool-options.ts'
import type { Stats } from './stats-types.ts'

export type { Encoding, Key }
export type Compression = 'none' | 'lz4'

export interface Options {
  /** What an acknowledged write survives: a power cut (the default) or a kill. */
  durability?: Durability
  pool?: PoolOptions
  /** Stored at creation, like `shards` and `shardPrefix`. Default: 'msgpack'. */
  encoding?: Encoding
  /** Independent trees, chosen by a hash of the key: 1 (the default) to 256. */
  shards?: number
  /** Hash only this many elements of a tuple key. */
  shardPrefix?: number
  compression?: Compression
  /** Bytes per shard, from 64 KiB. */
  memtableSize?: number
  readOnly?: boolean
  createIfMissing?: boolean
}

export interface Bounds {
  gt?: Key
  gte?: Key
  lt?: Key
  lte?: Key
  /** The start of a string, of bytes or of a tuple. */
  prefix?: string | Uint8Array | readonly Key[]
}

export interface RangeOptions extends Bounds {
  reverse?: boolean
  limit?: number
}

export interface PutOptions {
  /** Milliseconds until the entry expires. */
  ttl?: number
  /** In place of `ttl`: when it expires, in milliseconds since the epoch. */
  expiresAt?: number
}

export interface FamilyOptions {
  /** Stored when the family is created. Default: the store's. */
  encoding?: Encoding
}

export interface ChangesOptions extends Bounds {
  signal?: AbortSignal
}

export type BatchOperation<V = unknown> =
  | ({ type: 'put'; key: Key; value: V; family?: undefined } & PutOptions)
  | ({ type: 'put'; key: Key; value: unknown; family: string } & PutOptions)
  | { type: 'delete'; key: Key; family?: string }

export type Change<V = unknown> =
  | { type: 'put'; key: Key; value: V; expiresAt?: number }
  | { type: 'delete'; key: Key; value?: undefined }
  /** A sharded store deletes a range in each shard apart, and says in which. */
  | ({ type: 'deleteRange'; shard?: number; key?: undefined; value?: undefined } & Bounds)

/** One pass over the store as it was at the call. Ending or leaving the loop releases it. */
export interface RangeIterator<T> extends IterableIterator<T>, Disposable {
  return(): IteratorResult<T>
}

export interface Reader<V = unknown> {
  get(key: Key): V | undefined
  has(key: Key): boolean
  getMany(keys: readonly Key[]): (V | undefined)[]
  /** Milliseconds since the epoch. Undefined if the key is missing or never expires. */
  expiresAt(key: Key): number | undefined
  range(options?: RangeOptions): RangeIterator<[Key, V]>
  keys(options?: RangeOptions): RangeIterator<Key>
}

export interface Snapshot<V = unknown> extends Reader<V>, Disposable, AsyncDisposable {
  family<F = unknown>(name: string): Reader<F>
  /** The names of the families at the time of the snapshot. */
  families(): string[]
  close(): void
}

export interface Transaction<V = unknown> extends Reader<V> {
  put(key: Key, value: V, options?: PutOptions): void
  delete(key: Key): void
  family<F = unknown>(name: string, options?: FamilyOptions): Transaction<F>
}

/** A key space. The store itself is the one without a name. */
export interface Family<V = unknown> extends Reader<V> {
  readonly encoding: Encoding

  put(key: Key, value: V, options?: PutOptions): Promise<void>
  putSync(key: Key, value: V, options?: PutOptions): void
  delete(key: Key): Promise<void>
  deleteSync(key: Key): void
  batch(operations: readonly BatchOperation<V>[]): Promise<void>
  batchSync(operations: readonly BatchOperation<V>[]): void
  deleteRange(bounds?: Bounds): Promise<void>
  deleteRangeSync(bounds?: Bounds): void

  /** `change` may run more than once. Undefined deletes the key. Without options its expiry stays. */
  update<R extends V | undefined>(
    key: Key,
    change: (old: V | undefined) => R,
    options?: PutOptions,
  ): Promise<R>
  updateSync<R extends V | undefined>(
    key: Key,
    change: (old: V | undefined) => R,
    options?: PutOptions,
  ): R
  /** Serializable. `body` runs again after a conflict, and a throw aborts it. */
  transaction<R>(body: (tx: Transaction<V>) => R | Promise<R>): Promise<R>
  transactionSync<R>(body: (tx: Transaction<V>) => R): R

  snapshot(): Snapshot<V>
  changes(options?: ChangesOptions): AsyncIterableIterator<Change<V>>
}

export interface Store<V = unknown> extends Family<V>, Disposable, AsyncDisposable {
  /** The folder, as an absolute path. */
  readonly path: string
  readonly medium: Medium
  /** What is really promised, which on a volatile medium is 'process'. */
  readonly durability: Durability

  /** Creates the family if it does not exist. */
  family<F = unknown>(name: string, options?: FamilyOptions): Family<F>
  families(): string[]
  dropFamily(name: string): Promise<void>
  dropFamilySync(name: string): void

  checkpoint(directory: string | URL): Promise<void>
  compact(): Promise<void>
  /** Makes all earlier writes survive a power cut, in every mode. */
  sync(): Promise<void>
  stats(): Stats
  shardOf(key: Key): number
  close(): Promise<void>
}
