import { linkSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { afterEach, expect, test, vi } from 'vitest'
import { PmkvError } from '../../../src/errors.ts'
import {
  allowanceBytes,
  creditBytes,
  debtBytes,
  MAX_LEVEL0_TABLES,
} from '../../../src/lsm/compaction/debt.ts'
import { mergeDown, pushDown, rewriteInPlace } from '../../../src/lsm/compaction/steps.ts'
import { fileNamesOf, LAST_LEVEL } from '../../../src/lsm/manifest/version.ts'
import { versionStats } from '../../../src/lsm/manifest/version-stats.ts'
import { fileName } from '../../../src/lsm/table/paged-format.ts'
import { native } from '../../../src/native/binding.ts'
import { seededRandom } from '../../support/seed.js'
import { DiskShard, entriesOf, keyAt, shardFolder } from '../disk-shard.js'

afterEach(() => vi.restoreAllMocks())

/** Its keys are in the last level, in several tables. */
function settledShard(count = 3000) {
  const shard = new DiskShard(shardFolder())
  shard.flush(entriesOf(0, count))
  shard.compactFully()
  return shard
}

const total = (shard, figure) => shard.tables.reduce((sum, table) => sum + table[figure], 0)

function expectNoStrayFiles(shard) {
  expect(readdirSync(shard.directory).sort()).toEqual(fileNamesOf(shard.version).sort())
}

test('a flush of nothing only moves the position', () => {
  const shard = new DiskShard(shardFolder())
  shard.flush([['never written', null]], [['a', 'z']])
  expect(shard.version.flushedPosition).toBe(1)
  expect(readdirSync(shard.directory)).toEqual([])
})

test('a load in key order is moved down, never rewritten', () => {
  const shard = new DiskShard(shardFolder())
  for (let start = 0; start < 2400; start += 300) {
    shard.flush(entriesOf(start, start + 300))
    shard.settle()
  }
  expect(shard.version.levels[LAST_LEVEL]).toHaveLength(8)
  expect(shard.version.totals).toMatchObject({ flushes: 8, compactions: 2, compactedBytes: 0 })
})

test('tiny flushes in key order do not pile up as tiny tables', () => {
  const shard = new DiskShard(shardFolder())
  for (let index = 0; index < 20; index++) {
    shard.flush(entriesOf(index, index + 1))
    shard.settle()
  }
  expect(shard.tables).toHaveLength(1)
})

test('a merge leaves alone the tables that nothing falls into', () => {
  const shard = settledShard()
  const inner = shard.tables.slice(1, -1)
  shard.flush([
    [keyAt(0), 'first'],
    [keyAt(2999), 'last'],
  ])
  shard.compactFully()
  expect(inner.length).toBeGreaterThan(2)
  expect(shard.tables).toEqual(expect.arrayContaining(inner))
})

test('random updates fill several levels and take little room beyond the live data', () => {
  const random = seededRandom()
  const shard = new DiskShard(shardFolder(), { memtableSizeBytes: 8192 })
  shard.flush(entriesOf(0, 4000))
  shard.compactFully()
  const liveBytes = versionStats(shard.version).sizeBytes
  for (let flush = 0; flush < 60; flush++) {
    const keys = new Set(Array.from({ length: 64 }, () => keyAt(random.below(4000))))
    shard.flush([...keys].map((key) => [key, 'v'.repeat(100)]))
    shard.settle()
    expect(versionStats(shard.version).sizeBytes).toBeLessThan(1.5 * liveBytes)
  }
  const stats = versionStats(shard.version)
  expect(stats.levels[LAST_LEVEL - 1].tables).toBeGreaterThan(0)
  expect(stats.estimatedLiveBytes / liveBytes).toBeCloseTo(1, 1)
})

test('tables under a deleted range are dropped unread', () => {
  const shard = settledShard()
  for (const { number } of shard.tables.slice(1, -1)) {
    rmSync(join(shard.directory, fileName('table', number)))
  }
  shard.flush([], [[keyAt(10), keyAt(2990)]])
  expect(shard.settle()).toEqual(['deletions'])
  expect(shard.scan()).toHaveLength(20)
  expect([total(shard, 'entries'), total(shard, 'deletedRanges')]).toEqual([20, 0])
})

test('dense deletions are compacted away at once, and sparse ones when the shard is idle', () => {
  const shard = settledShard()
  shard.flush(entriesOf(0, 400, () => null))
  expect(shard.settle()).toEqual(['deletions'])
  expect(total(shard, 'entries')).toBe(2600)
  shard.flush(entriesOf(1000, 1030, () => null))
  expect(shard.settle()).toEqual([])
  expect(shard.settle(true)).toEqual(['deletions'])
  expect(total(shard, 'entries')).toBe(2570)
})

test('an expired entry goes on hiding the value that it overwrote', () => {
  const shard = settledShard()
  shard.flush([[keyAt(7), 'brief', 100]])
  expect(shard.picker.nextExpiryMs()).toBe(100)
  shard.nowMs = 99
  expect(shard.settle()).toEqual([])
  shard.nowMs = 100
  expect(shard.settle()).toEqual(['expiry'])
  expect(shard.version.levels[0]).toMatchObject([{ entries: 1, deletions: 1 }])
  expect(shard.get(keyAt(7))).toBeUndefined()
  expect(shard.picker.nextExpiryMs()).toBe(Infinity)
})

test('a table is rewritten once a quarter has expired, and dropped unread once all has', () => {
  const shard = new DiskShard(shardFolder(), { memtableSizeBytes: 2 ** 24 })
  shard.flush(entriesOf(0, 2000).map(([key, value], index) => [key, value, 1000 + index]))
  shard.compactFully()
  shard.nowMs = 1400
  expect(shard.settle()).toEqual([])
  shard.nowMs = 1599
  expect(shard.settle()).toEqual(['expiry'])
  expect(total(shard, 'entries')).toBe(1400)
  rmSync(join(shard.directory, fileNamesOf(shard.version)[0]))
  shard.nowMs = 2999
  shard.settle()
  expect(shard.tables).toEqual([])
})

test('a job is due long before the debt reaches the allowance, however small the tables', () => {
  const shard = settledShard()
  const { memtableSizeBytes } = shard.settings
  for (let tables = 1; tables <= MAX_LEVEL0_TABLES; tables++) {
    shard.flush(entriesOf(0, 2))
    const share =
      debtBytes(shard.version, memtableSizeBytes) / allowanceBytes(shard.version, memtableSizeBytes)
    expect(share).toBe(tables / MAX_LEVEL0_TABLES)
    expect(shard.picker.forDebt()?.reason).toBe(tables < 8 ? undefined : 'size')
  }
})

test('a job is due when a single table of level 0 holds the debt', () => {
  const shard = settledShard()
  shard.flush(entriesOf(0, 2))
  const sizeBytes = allowanceBytes(shard.version, shard.settings.memtableSizeBytes)
  const huge = { ...shard.version.levels[0][0], sizeBytes, hiddenBytes: sizeBytes }
  shard.version = { ...shard.version, levels: shard.version.levels.with(0, [huge]) }
  expect(creditBytes(shard.version, shard.settings.memtableSizeBytes)).toBe(0)
  expect(shard.picker.forDebt().steps).toMatchObject([{ upper: [[huge]] }])
})

test('a full compaction ends although newer tables keep coming down', () => {
  const shard = new DiskShard(shardFolder(), { memtableSizeBytes: 8192 })
  let end = 0
  const write = () => {
    shard.flush([...entriesOf(end, end + 64), [keyAt(0), `${end}`]].slice(end === 0 ? 1 : 0))
    end += 64
    shard.settle()
  }
  while (end < 5000) write()
  const numbers = new Set(
    shard.version.levels
      .slice(0, LAST_LEVEL)
      .flat()
      .map((t) => t.number),
  )
  expect(numbers.size).toBeGreaterThan(0)
  let jobs = 0
  for (const job of shard.fullCompaction()) {
    shard.run(job)
    write()
    expect(++jobs).toBeLessThan(20)
  }
  const upper = shard.version.levels.slice(0, LAST_LEVEL).flat()
  expect(upper.filter((table) => numbers.has(table.number))).toEqual([])
})

test('a long merge pauses, keeps its files through a flush, and removes them when abandoned', () => {
  const shard = new DiskShard(shardFolder(), { memtableSizeBytes: 2 ** 24 })
  shard.flush(entriesOf(0, 1300, () => 'v'.repeat(3900)))
  const work = shard.start({ steps: [mergeDown(shard.version, shard.settings, 0, shard.tables)] })
  expect(work.next()).toEqual({ done: false, value: undefined })
  shard.flush([['other', 'value']])
  expect(readdirSync(shard.directory)).toHaveLength(3)
  work.return()
  expectNoStrayFiles(shard)
})

test('a merge in which every table grows a little still publishes as it goes', () => {
  const shard = settledShard(12_000)
  shard.flush(Array.from({ length: 120 }, (_, index) => [`${keyAt(100 * index)}+`, 'new']))
  const step = mergeDown(shard.version, shard.settings, 0, shard.version.levels[0])
  const published = []
  for (const change of shard.start({ steps: [step] })) {
    if (change === undefined) continue
    shard.commit(change)
    published.push(change.addedTables.length)
  }
  expect(step.lower.length).toBeGreaterThan(15)
  expect(Math.max(...published)).toBe(3)
  expect(shard.scan()).toHaveLength(12_120)
})

const everyTenth = (value) =>
  Array.from({ length: 600 }, (_, index) => [keyAt(10 * index), value.padEnd(100, '.')])

/** Merges level 0, with a flush of each of the values after its third change. */
function shardAfterJoins(...values) {
  const shard = settledShard(6000)
  for (let flush = 0; flush < 4; flush++) shard.flush(everyTenth('first'))
  let changes = 0
  for (const change of shard.start(shard.picker.pick(0, false))) {
    if (change) shard.commit(change)
    if (change && ++changes === 3) for (const value of values) shard.flush(everyTenth(value))
  }
  return shard
}

const valuesOfEveryTenth = (shard) => new Set(everyTenth('').map(([key]) => shard.get(key)))

test('a flush joins the running merge, and the next one drops it on the way', () => {
  const shard = shardAfterJoins('joined')
  const [[joined]] = shard.version.levels
  for (let flush = 0; flush < 3; flush++) shard.flush(entriesOf(5991, 5999))
  const drops = []
  for (const change of shard.start(shard.picker.pick(0, true))) {
    if (change === undefined) continue
    shard.commit(change)
    drops.push(change.removedTables.includes(joined.number))
  }
  expect(drops.indexOf(true)).toBeGreaterThanOrEqual(0)
  expect(drops.indexOf(true)).toBeLessThan(4)
  expect(shard.version.levels[0]).toEqual([])
  expect(valuesOfEveryTenth(shard)).toEqual(new Set(['joined'.padEnd(100, '.')]))
})

test('a table that joined a merge goes down whole after an older one went without it', () => {
  const shard = shardAfterJoins('older', 'newer')
  const older = () => shard.version.levels[0][1]
  const run = (steps) => shard.run({ reason: 'size', steps })
  run(rewriteInPlace(shard.version, (table) => table === older(), new Set()))
  run([pushDown(shard.version, shard.settings, 0, [older()])])
  shard.compactFully()
  expect(valuesOfEveryTenth(shard)).toEqual(new Set(['newer'.padEnd(100, '.')]))
})

test('a leftover file that is linked into a backup is not written over', () => {
  const shard = new DiskShard(shardFolder())
  const backup = join(shardFolder(), 'backup')
  writeFileSync(backup, 'backed up')
  linkSync(backup, join(shard.directory, fileName('table', shard.version.nextFileNumber)))
  shard.flush([['key', 'value']])
  expect(readFileSync(backup, 'utf8')).toBe('backed up')
})

/** Calls `before` with the name of each call that makes a file or makes it durable. */
function watchFileCalls(before) {
  const { createFile, syncFolder } = native
  const watched =
    (name, call) =>
    (...args) => {
      before(name)
      return call(...args)
    }
  vi.spyOn(native, 'syncFolder').mockImplementation(watched('syncFolder', syncFolder))
  vi.spyOn(native, 'createFile').mockImplementation(
    watched('create', (path) => {
      const file = createFile(path)
      const [write, sync] = ['write', 'sync'].map((name) => watched(name, file[name].bind(file)))
      return { write, sync, close: () => file.close() }
    }),
  )
}

test('files are synced, and then their folder, before a change names them', () => {
  const shard = new DiskShard(shardFolder())
  const calls = []
  watchFileCalls((name) => calls.push(name))
  shard.flush([['key', 'x'.repeat(9000)]])
  expect(calls.join(' ')).toBe('create create write sync write sync syncFolder')
})

test('whichever file call fails, nothing is lost or left behind, and a retry succeeds', () => {
  const shard = settledShard(600)
  const entries = [
    [keyAt(1), 'x'.repeat(9000)],
    [keyAt(599), 'new'],
  ]
  const expected = [...new Map([...shard.scan(), ...entries])]
  let callsLeft = 0
  watchFileCalls(() => {
    if (callsLeft-- === 0) throw new PmkvError('PMKV_NO_SPACE', 'The disk is full.')
  })
  let failures = 0
  for (const work of [() => shard.flush(entries), () => shard.compactFully()]) {
    for (let allowed = 0; ; allowed++) {
      callsLeft = allowed
      try {
        work()
        break
      } catch (error) {
        expect(error.code).toBe('PMKV_NO_SPACE')
        expectNoStrayFiles(shard)
        failures++
      }
    }
    expect(shard.scan()).toEqual(expected)
  }
  expect(failures).toBeGreaterThan(10)
})
