// The throttle's one model. Maintenance publishes a write limit: the position that the log may reach.
// It lies five memtables past what is flushed, or less if the shard would otherwise owe more than its
// allowance (compaction/debt.ts). Writers slow down over the last three memtables before the limit,
// and their promises wait at it. A writer that does not wait is stopped one memtable after it.
import { creditBytes, debtBytes, LOG_MEMTABLES, unitBytes } from '../compaction/debt.ts'
import type { Version } from '../manifest/version.ts'

const SLOW_MEMTABLES = 3
/** A shard that owes too much takes one byte of new writes for this many that it pays. */
const PAID_BYTES_PER_WRITTEN_BYTE = 4
/** Writers are paced so that the room that is left would last about this long. */
const HORIZON_MS = 200
/** A writer is never paced more slowly than it would be with this much room. */
const LEAST_PACED_ROOM_BYTES = 512 * 1024

function writeLimitOf(version: Version, memtableSizeBytes: number): number {
  const roomBytes = Math.min(
    LOG_MEMTABLES * unitBytes(memtableSizeBytes),
    creditBytes(version, memtableSizeBytes),
  )
  return version.flushedPosition + roomBytes
}

/** For a log that has no limit yet. */
export function firstWriteLimit(version: Version, memtableSizeBytes: number): number {
  return Math.floor(Math.max(writeLimitOf(version, memtableSizeBytes), version.flushedPosition))
}

/** Whether the debt alone would slow writers before their next memtable is full. */
export function isPressed(version: Version, memtableSizeBytes: number): boolean {
  return (
    creditBytes(version, memtableSizeBytes) < (SLOW_MEMTABLES + 1) * unitBytes(memtableSizeBytes)
  )
}

/**
 * The limit once `before` has become `after`. Debt can jump, as when a merge finds many large values
 * deleted. Writers then go on in step with its payment, and need not wait for all of it.
 */
export function raisedWriteLimit(
  limit: number,
  before: Version,
  after: Version,
  memtableSizeBytes: number,
): number {
  const paidBytes = debtBytes(before, memtableSizeBytes) - debtBytes(after, memtableSizeBytes)
  const earned = Math.min(
    (limit || before.flushedPosition) + Math.max(paidBytes, 0) / PAID_BYTES_PER_WRITTEN_BYTE,
    after.flushedPosition + LOG_MEMTABLES * unitBytes(memtableSizeBytes),
  )
  return Math.floor(Math.max(writeLimitOf(after, memtableSizeBytes), earned))
}

/** From 0, where writes run freely, to 1 at the limit. `roomBytes` is the distance to the limit. */
export function pressureOf(roomBytes: number, memtableSizeBytes: number): number {
  return Math.min(Math.max(1 - roomBytes / (SLOW_MEMTABLES * unitBytes(memtableSizeBytes)), 0), 1)
}

/** The delay that `writtenBytes` of log earn. It grows from nothing, without a jump. */
export function delayMs(
  roomBytes: number,
  writtenBytes: number,
  memtableSizeBytes: number,
): number {
  const shareOfRoom = writtenBytes / Math.max(roomBytes, LEAST_PACED_ROOM_BYTES)
  return pressureOf(roomBytes, memtableSizeBytes) * shareOfRoom * HORIZON_MS
}

/** Whether even a writer that does not wait for its promises has to stop. */
export function isPastStop(roomBytes: number, memtableSizeBytes: number): boolean {
  return roomBytes < -unitBytes(memtableSizeBytes)
}
