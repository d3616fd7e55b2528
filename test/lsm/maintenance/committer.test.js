import { cpSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { debtBytes } from '../../../dist/lsm/compaction/debt.js'
import { fullCompaction } from '../../../dist/lsm/compaction/full-compaction.js'
import { native } from '../../../dist/native/binding.js'
import { runNode } from '../../support/run.js'
import { scratchFolder } from '../../support/scratch.js'
import { FAST_PARENT, ShardHandle, scan, shardConfig } from '../open-shard.js'

import { takeLease } from './lease.js'

const KEYS = 70
const PLANS_ONLY = { isFlushing: false, isQuiet: false, takesOnJobs: false }

afterEach(() => vi.restoreAllMocks())

/** A shard whose only maintenance is what the test does with its leases. */
function openShard(folder = scratchFolder(FAST_PARENT), memtableSizeBytes = undefined) {
  const config = shardConfig(folder, memtableSizeBytes)
  const handle = new ShardHandle(config)
  const locks = native.openLockFile(config.lockPath, false)
  handle.throttle.beforeWrite = () => 0
  onTestFinished(() => {
    handle.close()
    locks.close()
  })
  const fillMemtable = () => {
    for (let key = 0; key < KEYS; key++) handle.put(key, 'v'.repeat(1000))
  }
  return { folder, handle, fillMemtable, takeLease: () => takeLease(handle, locks) }
}

test('the next holder finishes a compaction edit that came after a flush', () => {
  const { handle, fillMemtable, takeLease } = openShard()
  const { committer, flusher, compactor } = takeLease()
  const flush = () => {
    fillMemtable()
    flusher.flushNext()
  }
  for (let round = 0; round < 3; round++) flush()
  compactor.follow(fullCompaction(() => committer.version, handle.board, Date.now())).next()
  // The first step only starts the job.
  compactor.step(PLANS_ONLY)
  flush()
  for (const call of ['reopenFile', 'rename']) {
    vi.spyOn(native, call).mockImplementation(() => {
      throw new Error('died before the manifest')
    })
  }
  expect(() => compactor.step(PLANS_ONLY)).toThrow('died before the manifest')
  vi.restoreAllMocks()
  expect(takeLease().committer.version.editNumber).toBe(handle.tree.version().editNumber)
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

test('a flush that overwrites adds its size to the debt, and one that adds keys only its share', () => {
  const { handle, takeLease } = openShard(scratchFolder(FAST_PARENT), 2 ** 20)
  const { committer, flusher } = takeLease()
  const debtOfFlush = (firstKey) => {
    const before = debtBytes(committer.version, 2 ** 20)
    for (let key = firstKey; key < firstKey + 400; key++) handle.put(key, 'v'.repeat(2000))
    flusher.flushThrough(handle.log.committed[0]).next()
    while (flusher.isDue) flusher.flushNext()
    return debtBytes(committer.version, 2 ** 20) - before
  }
  expect(debtOfFlush(0)).toBe((11 * 2 ** 20) / 32)
  handle.board.memtableSizeBytes = 2 ** 24
  expect(debtOfFlush(400)).toBe((11 * 2 ** 20) / 32)
  expect(debtOfFlush(0) / 800_000).toBeCloseTo(1, 1)
})
