// What `stats()` returns. Sizes are summed over the shards unless a field says otherwise.
import type { Medium, PoolStats } from '../native/types.ts'
import type { Durability } from '../pool-options.ts'

export interface LevelStats {
  level: number
  tables: number
  bytes: number
  entries: number
  deletions: number
}

export interface ShardStats {
  shard: number
  bytes: number
  /** The most tables that one lookup can consult. */
  sortedRuns: number
  /** The log that is not yet in tables. */
  backlogBytes: number
  /** From 0, where writes run freely, to 1, where they almost stop. */
  pressure: number
}

export interface Stats {
  medium: Medium
  durability: Durability
  /** Tables and the files of large values. */
  bytes: number
  levels: LevelStats[]
  shards: ShardStats[]
  /** The files that hold large values apart from their keys. */
  blobs: { files: number; bytes: number; garbageBytes: number }
  /** This handle's. */
  memtables: { count: number; bytes: number }
  amplification: {
    /** The most tables that one lookup can consult, in the worst shard. */
    read: number
    /** Bytes written to tables and large-value files per byte that left the log. */
    write: number
    /** Bytes on disk per byte estimated to be live. */
    space: number
  }
  /** Since the store was created. */
  maintenance: {
    flushes: number
    compactions: number
    bytesIngested: number
    bytesFlushed: number
    bytesCompacted: number
  }
  /** The delays that the throttle gave this handle's writes. */
  stalls: { count: number; totalMs: number }
  /** This handle's asynchronous writes that waited for a sync, and the groups that they formed. */
  groupCommit: { writes: number; groups: number; inlineSyncs: number; backgroundSyncs: number }
  /** This handle's retries of transactions and updates, and the claims that they posted. */
  transactions: { conflicts: number; claims: number }
  /** What this handle holds open. Views are iterators, snapshots and running transactions. */
  open: { views: number; feeds: number }
  /** The whole pool's, whoever uses it. Null for a read-only handle on a closed store. */
  pool: (PoolStats & { occupancy: number; blocksPerFlushBatch: number }) | null
}
