// The bounds that docs/maintenance.md states, for any test that has a store's `stats()`.
import { ok } from 'node:assert'

const MIB = 2 ** 20

/** `liveBytes` is the most that has been live at once, and `largestWriteBytes` is one entry's. */
export function checkBounds(stats, { memtableSize, liveBytes, largestWriteBytes }) {
  const unitBytes = Math.max(memtableSize, MIB)
  const shards = stats.shards.length
  ok(stats.levels[0].tables <= 32 * shards, `${stats.levels[0].tables} tables in level 0`)
  for (const { backlogBytes } of stats.shards) {
    // A write may also bring its share of a manifest's edit and of the log's framing.
    ok(backlogBytes <= 6.1 * unitBytes + largestWriteBytes, `${backlogBytes} bytes of log`)
  }
  const mostBytes = 2.5 * liveBytes + shards * (13 * unitBytes + largestWriteBytes)
  ok(stats.bytes <= mostBytes, `${stats.bytes} bytes of files, for ${liveBytes} live`)
}
