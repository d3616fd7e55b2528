import { expect, test } from 'vitest'
import { allowanceBytes } from '../../../src/lsm/compaction/debt.ts'
import {
  delayMs,
  firstWriteLimit,
  raisedWriteLimit,
} from '../../../src/lsm/maintenance/write-limit.ts'
import { EMPTY_VERSION, LAST_LEVEL } from '../../../src/lsm/manifest/version.ts'

const MEMTABLE = 8 * 2 ** 20

/** A small shard, whose allowance is 11 memtables, with this many that overwrite in level 0. */
function owing(memtables, flushedPosition = 100 * MEMTABLE) {
  const table = { sizeBytes: MEMTABLE, hiddenBytes: MEMTABLE, blobUses: [] }
  const levels = EMPTY_VERSION.levels.with(0, new Array(memtables).fill(table))
  return { ...EMPTY_VERSION, levels, flushedPosition }
}

test.each([
  [0, 105],
  [6, 105],
  [9, 102],
  [11, 100],
  [40, 100],
])('with %i memtables of debt and 100 flushed, the first limit is at %i', (debt, limit) => {
  expect(firstWriteLimit(owing(debt), MEMTABLE)).toBe(limit * MEMTABLE)
})

test.each([
  [10, 11],
  [25, 20],
  [100, 32],
])('%i memtables of settled data are allowed a debt of %i', (settled, allowed) => {
  const table = { sizeBytes: settled * MEMTABLE, blobUses: [] }
  const version = { ...EMPTY_VERSION, levels: EMPTY_VERSION.levels.with(LAST_LEVEL, [table]) }
  expect(allowanceBytes(version, MEMTABLE)).toBe(allowed * MEMTABLE)
})

test('a flush that only adds to a debt past the allowance makes no room', () => {
  const after = owing(12, 101 * MEMTABLE)
  expect(raisedWriteLimit(100 * MEMTABLE, owing(11), after, MEMTABLE)).toBe(100 * MEMTABLE)
})

test('a shard that owes too much takes writes in step with what it pays', () => {
  expect(raisedWriteLimit(100 * MEMTABLE, owing(80), owing(72), MEMTABLE)).toBe(102 * MEMTABLE)
  expect(raisedWriteLimit(100 * MEMTABLE, owing(80), owing(20), MEMTABLE)).toBe(105 * MEMTABLE)
})

test('the delay starts from nothing and grows as the room shrinks, without a jump', () => {
  const delayAt = (memtables) => delayMs(memtables * MEMTABLE, 32 * 1024, MEMTABLE)
  expect(delayAt(3)).toBe(0)
  for (let room = 3; room > 0.01; room -= 0.005) {
    expect(delayAt(room - 0.005)).toBeGreaterThan(delayAt(room))
    expect(delayAt(room - 0.005)).toBeLessThan(1.1 * delayAt(room) + 0.01)
  }
  expect(delayAt(0)).toBeGreaterThan(10)
})
