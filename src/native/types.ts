// The addon as TypeScript sees it. Every call throws PmkvError, and PMKV_CLOSED after `close()`.
// Whatever a thread holds here is released when that thread ends, however it ends.

import type { CompressionBinding } from './compression-types.ts'
import type { FileBinding } from './file-types.ts'
import type { NativeIndex } from './index-types.ts'

/** What a pool is on: persistent memory, a disk, memory that stands in for the first, or tmpfs. */
export type Medium = 'pmem' | 'disk' | 'emulated' | 'memory'

/** Whether threads on a pool's NUMA nodes make its copies. 'auto' uses them where that pays. */
export type DelegationMode = 'auto' | 'always' | 'never'

export interface Binding extends FileBinding, CompressionBinding {
  /** CRC32C of `bytes[start, end)`, continuing from `seed`. */
  crc32c(bytes: Uint8Array, start: number, end: number, seed?: number): number
  /** Advice for a large buffer that is about to be filled, and then read at random. */
  preferHugePages(bytes: Uint8Array): void
  /** Gives the system back the memory of bytes that will not be read again. */
  returnPages(bytes: Uint8Array): void

  /** Milliseconds on a clock that all processes share and that never goes back. */
  monotonicMs(): number
  /** Whole milliseconds since 1970 by the system's clock, whatever has been done to `Date`. */
  systemTimeMs(): number

  /** Throws where this runtime or its settings do not let a store work. */
  checkRuntime(): void
  backEnd(): 'linux' | 'portable'
  /** Empty where the system does not tell. */
  hostName(): string
  /** A UUID that changes when the machine restarts. Empty where the system does not tell. */
  bootId(): string

  /** Opens a pool, creating it if allowed, and recovers it if no one else has it open. */
  openPool(options: NativePoolOptions): NativePool
  /**
   * Gives this thread the pool that another thread of the process has open, whatever has happened to
   * its path. The pool stays open until all have closed it, and then the token is PMKV_CLOSED.
   */
  joinPool(token: number): NativePool
}

export interface NativePoolOptions {
  /** Absolute. Several paths stripe the pool. Their folders must exist. */
  paths: string[]
  /** The pin of the first file's folder. The first path then need only be the file's name. */
  folder?: number
  /** Capacity of a new pool. An existing pool keeps its own. */
  sizeBytes: number
  emulate: boolean
  /** When false, a missing pool is PMKV_POOL_MISSING. */
  create: boolean
  /**
   * For a pool that lives in its store's folder and serves that store alone: the number of shards.
   * Such a pool grows in steps, moves with the folder, and is deleted when it is closed empty.
   */
  privateVolumes?: number
  /**
   * A reader leaves syncs and flushes to the writers. A guest also takes no lock that another would
   * wait for. It may only read logs that others have open, and gets PMKV_CLOSED if there are none.
   */
  role?: 'writer' | 'reader' | 'guest'
  /** The share of the pool that may be dirty before the flusher wakes. */
  watermark?: number
  delegation?: DelegationMode
  /** The NUMA node of each path. Ignored for a pool with another number of files. */
  nodes?: number[]
  /** Where sysfs is mounted. */
  sysfsPath?: string
}

export interface NativePool {
  readonly medium: Medium
  /** Changes when the pool is made anew. */
  readonly id: string
  /** Names this opening to `joinPool`. */
  readonly token: number
  /** Whether the log of that id is here, and whether it is this folder's or a copy's original's. */
  findLog(id: string, directory: string | number): 'absent' | 'ours' | 'foreign'
  openLog(options: NativeLogOptions): NativeLog
  /** Opens an ordinary file through the pool, and creates it if there is none. */
  openFile(options: NativeFileOptions): NativeFile
  /** Gives the files that no one has open their buffered writes. */
  recoverFiles(): void
  stats(): PoolStats
  /**
   * Calls back once, after the next commit by anyone to any log of this pool. Commits made before
   * this call do not count, so look at the logs again after it. Keeps the process alive until then.
   * A later call replaces the callback, and `undefined` cancels it.
   */
  onNextCommit(callback: (() => void) | undefined): void
  /** Also closes the logs opened through it. */
  close(): void
}

export interface NativeLogOptions {
  /** 32 hexadecimal digits, unique to one shard from its first open to its last close. */
  id: string
  /**
   * An absolute path, or a folder's pin. Blocks that the pool cannot keep go to files named
   * `<id>-<number>.log` here. A pool from `joinPool` ignores a path: it takes the folder of the
   * thread that has the log open, and throws PMKV_CLOSED if none has.
   */
  directory: string | number
  /**
   * Where the durable manifest says that the log begins. The first opener recovers from here, out
   * of the pool and those files. Ignored while others have the log open.
   */
  start: number
  /** Ends the log at damage, erasing the rest, instead of PMKV_CORRUPT. Never for a log in service. */
  salvage?: boolean
}

/** Entries are atomic. Positions are opaque, growing byte counts that fall between entries. */
export interface NativeLog {
  /** One shared word: the position before which every entry is committed. */
  readonly committed: Float64Array
  /** 32 words that all openers share, for their own use. Zero after a crash of all of them. */
  readonly board: Float64Array
  /** One shared word: how far a writer must have read the log for `append` to take its entry. */
  readonly leastSeen: Float64Array
  /** Further results of the last `append` or `read`. */
  readonly result: Float64Array

  /** Names the buffer that `append` reads from, and keeps it alive. */
  stage(bytes: Uint8Array): void
  /**
   * Commits `staged[start, end)` as one entry, and returns the position after it. `result[0]` is
   * the position before it. Waits while the pool is full. Except on 'disk', it is also persisted.
   * Returns -1, and writes nothing, if `seenPosition` is given and is less than `leastSeen`.
   */
  append(start: number, end: number, seenPosition?: number): number
  /** Every entry that is reserved after this call is checked against the new value. */
  raiseLeastSeen(position: number): void
  /** Like `append`, but only if the log ends at `position`. Otherwise -1, once the log has moved on. */
  appendAt(start: number, end: number, position: number): number
  /**
   * Copies the contents of whole, verified entries, back to back, to `target` from `offset` on.
   * It takes the committed entries that begin in `[from, until)`, as far as they fit, and returns
   * the position after them, or -1 if `from` was trimmed. `result[0]` is the bytes copied, and
   * `result[1]` the size of the entry that did not fit, or 0.
   */
  read(from: number, until: number, target: Uint8Array, offset: number): number
  /**
   * Like `read`, but 8 bytes precede each entry's contents and count in `result`: their size, and the
   * number of positions that the entry spans, both as 32-bit little-endian integers.
   */
  readFramed(from: number, until: number, target: Uint8Array, offset: number): number

  /**
   * The index of its records that all processes share, or undefined if that cannot be had now. The
   * first to ask creates it, with 16 segments of about `segmentRecords` each. It closes with the log.
   */
  openIndex(segmentRecords: number): NativeIndex | undefined

  /** Blocks until every append that was under way is committed, or is gone for good. */
  drain(): void

  /**
   * Blocks until the pool's medium holds the log up to `position`. Processes share one sync.
   * Like `sync`, it throws PMKV_IO if the log's folder or a durable pool has been deleted.
   */
  persist(position: number): void
  persistAsync(position: number): Promise<void>
  /** Makes the log survive a power cut, through its files if the pool is volatile. */
  sync(): void
  syncAsync(): Promise<void>

  /**
   * Asks trims to spare the log from `position` on, in place of any earlier wish, and returns whether
   * they will. A negative position ends the wish, and so does falling a pool's size, and 64 MiB, behind.
   */
  keep(position: number): boolean
  /** Frees the log before `position`. Only after a durable manifest has stopped needing it. */
  trim(position: number): void
  /** Removes the log from the pool, with its files, and closes it. For the last user only. */
  destroy(): void
  close(): void
}

export interface NativeFileOptions {
  path: string
  /** Whether a write to a pool on a disk waits for the sync. */
  waitsForSync: boolean
  /** A power of two. The first opener's counts. */
  segmentBytes?: number | undefined
  /** False only in the benchmark that shows what appending in place gains. */
  appendsInPlace?: boolean
}

export interface NativeFile {
  readonly segmentBytes: number
  size(): number
  /** Returns the offset. */
  append(bytes: Uint8Array): number
  write(bytes: Uint8Array, offset: number): void
  /** Returns the number of bytes read. */
  read(target: Uint8Array, offset: number): number
  flush(): Promise<void>
  /** Flushes too. Call it once. */
  close(): Promise<void>
}

/** A pool's use and counters, over every store and file that shares it. */
export interface PoolStats {
  /** The size that the pool may grow to. */
  capacityBytes: number
  /** The part of that size which its files have now. */
  allocatedBytes: number
  /** The size of one block. */
  blockBytes: number
  /** Blocks that hold nothing. */
  freeBlocks: number
  /** Blocks whose data is only in the pool. */
  dirtyBlocks: number
  /** Blocks whose data is in their file too, or is no longer needed. */
  cleanBlocks: number
  /** The logs and files that are buffered in it. */
  volumes: number
  /** Blocks written to their files. */
  blocksFlushed: number
  /** The batches that carried those blocks, each with one sync. */
  flushBatches: number
  /** Clean blocks that were freed. */
  blocksReclaimed: number
  /** Log blocks that were trimmed before they had to be flushed. */
  blocksDiscarded: number
  /** Reads and reloads of blocks that had left the pool. */
  blocksReadBack: number
  /** Times that a writer found no free block. */
  writerStalls: number
  /** Syncs of the pool. */
  syncs: number
  /** Rebuilds of the shared state after a process died inside it. */
  repairs: number
  /** The copies that threads on the pool's NUMA nodes made. */
  delegation: DelegationStats
}

/** The work of delegates, for this opening of the pool alone. */
export interface DelegationStats {
  /** Reads and writes that were split into requests for delegates. */
  accesses: number
  /** The delegates that this process has started on the pool's nodes. */
  threads: number
  /** One entry for each file of the pool. */
  files: {
    /** Its NUMA node, or null if that is unknown. */
    node: number | null
    /** The bytes that delegates copied to and from it. */
    bytes: number
  }[]
}
