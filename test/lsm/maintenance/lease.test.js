import { cpSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { Lease } from '../../../dist/lsm/maintenance/lease.js'
import { native } from '../../../dist/native/binding.js'
import { runNode } from '../../support/run.js'
import { scratchFolder } from '../../support/scratch.js'
import { FAST_PARENT, ShardHandle, scan, shardConfig } from '../open-shard.js'

const KEYS = 70

afterEach(() => vi.restoreAllMocks())

/** A shard whose only maintenance is what the test does with its leases. */
function openShard(folder = scratchFolder(FAST_PARENT)) {
  const config = shardConfig(folder)
  const handle = new ShardHandle(config)
  const locks = native.openLockFile(config.lockPath, false)
  handle.maintainer.beforeWrite = () => 0
  onTestFinished(() => {
    handle.close()
    locks.close()
  })
  const fillMemtable = () => {
    for (let key = 0; key < KEYS; key++) handle.put(key, 'v'.repeat(1000))
  }
  return { folder, handle, fillMemtable, takeLease: () => new Lease(config, handle.log, locks) }
}

test('the next holder finishes a compaction edit that came after a flush', () => {
  const { handle, fillMemtable, takeLease } = openShard()
  const lease = takeLease()
  const flush = () => {
    fillMemtable()
    lease.flushNext()
  }
  for (let round = 0; round < 3; round++) flush()
  const job = lease.compactor.pickFull(lease.version, Date.now())
  // A long merge pauses like this before its first change.
  const run = lease.compactor.run.bind(lease.compactor)
  vi.spyOn(lease.compactor, 'run').mockImplementation(function* (...args) {
    yield undefined
    yield* run(...args)
  })
  const steps = lease.compact(job)
  steps.next()
  flush()

  const rename = vi.spyOn(native, 'rename').mockImplementation(() => {
    throw new Error('died before the checkpoint')
  })
  expect(() => [...steps]).toThrow('died before the checkpoint')
  rename.mockRestore()
  expect(takeLease().version.editNumber).toBe(handle.tree.version().editNumber)
  expect(scan(handle.tree)).toHaveLength(KEYS)
})

test('an edit that a dead holder left uncommitted cannot return once its table is swept', async () => {
  const { folder, fillMemtable, takeLease } = openShard()
  fillMemtable()
  const holder = fileURLToPath(new URL('dying-holder.js', import.meta.url))
  expect(await runNode([holder, folder])).toMatchObject({ status: null, stderr: '' })
  takeLease()

  const crashed = scratchFolder(FAST_PARENT)
  cpSync(folder, crashed, { recursive: true })
  expect(scan(openShard(crashed).handle.tree)).toHaveLength(KEYS)
})

test('the size of level 0 slows writers that overwrite, and not those that add', () => {
  const { handle, takeLease } = openShard()
  const lease = takeLease()
  const flush = (firstKey) => {
    for (let key = firstKey; key < firstKey + KEYS; key++) handle.put(key, 'v'.repeat(1000))
    Array.from(lease.flushThrough(handle.log.committed[0]))
  }
  for (let round = 0; round < 8; round++) flush(round * KEYS)
  Array.from(lease.compact(lease.compactor.pickFull(lease.version, Date.now())))
  for (let round = 8; round < 12; round++) flush(round * KEYS)
  expect(lease.version.levels[0].length).toBeGreaterThanOrEqual(7)
  expect(handle.maintainer.stats().pressure).toBe(0)
  flush(0)
  expect(handle.maintainer.stats().pressure).toBe(1)
})
