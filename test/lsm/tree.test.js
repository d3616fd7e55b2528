import { readdirSync, readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { Board } from '../../dist/lsm/board.js'
import { RecordStream } from '../../dist/lsm/log/record-stream.js'
import { fileNamesOf } from '../../dist/lsm/manifest/version.js'
import { MemtableChain } from '../../dist/lsm/memtable/memtable-chain.js'
import { native } from '../../dist/native/binding.js'
import { scaled } from '../support/scale.js'
import { scratchFolder } from '../support/scratch.js'
import { seededRandom } from '../support/seed.js'
import {
  cursorOf,
  FAST_PARENT,
  getFrom,
  MEMTABLE_BYTES,
  ShardHandle,
  scan,
  scanClosed,
  shardConfig,
  take,
} from './open-shard.js'

process.env.PMKV_INLINE_MAINTENANCE = '1'
afterEach(() => {
  vi.restoreAllMocks()
  vi.useRealTimers()
})

function openHandles(count, memtableSizeBytes) {
  const config = shardConfig(scratchFolder(FAST_PARENT), memtableSizeBytes)
  return Array.from({ length: count }, () => openHandle(config))
}

function openHandle(config) {
  const handle = new ShardHandle(config)
  onTestFinished(() => handle.close())
  return handle
}

function outOfMemory() {
  throw new RangeError('Array buffer allocation failed')
}

function fill(handle, count) {
  for (let key = 0; key < count; key++) handle.put(key, 'v'.repeat(1000))
}

test('handles, views and cursors agree with a model across flushes, compactions and reopens', async () => {
  const random = seededRandom()
  const config = shardConfig(scratchFolder(FAST_PARENT))
  // Handles need not agree on the memtable's size.
  const configs = [config, config, { ...config, memtableSizeBytes: 100_000 }]
  const handles = configs.map(openHandle)
  const KEYS = 600
  const model = new Array(KEYS).fill(undefined)
  const frozen = []
  vi.useFakeTimers({ toFake: ['Date'] })

  const liveValues = () =>
    model.map((entry) => (entry?.untilMs > Date.now() ? entry.value : undefined))
  function pickScan(values) {
    const gte = random.below(KEYS)
    const bounds = { gte, lt: gte + random.between(1, 300), reverse: random.chance(0.5) }
    const entries = values
      .map((value, key) => [key, value])
      .filter(([key, value]) => value !== undefined && key >= gte && key < bounds.lt)
    return { bounds, entries: bounds.reverse ? entries.reverse() : entries }
  }
  const same = (actual, wanted) => expect(actual.join(';')).toBe(wanted.join(';'))

  function write(handle, key, step) {
    const choice = random.float()
    if (choice < 0.01) {
      const lt = key + random.between(1, 120)
      handle.deleteRange({ gte: key, lt })
      model.fill(undefined, key, lt)
    } else if (choice < 0.4) {
      handle.delete(key)
      model[key] = undefined
    } else {
      const value = `${step}`.padEnd(random.chance(0.003) ? 150_000 : random.below(300), '.')
      const expiresAtMs = random.chance(0.3) ? Date.now() + random.between(1, 1000) : 0
      handle.put(key, value, expiresAtMs)
      model[key] = { value, untilMs: expiresAtMs || Number.POSITIVE_INFINITY }
    }
  }

  function readFrozen(key) {
    const { view, values, cursor, entries } = random.pick(frozen)
    expect(getFrom(view, key)).toBe(values[key])
    same(take(cursor, 3), entries.splice(0, 3))
    const other = pickScan(values)
    same(take(cursorOf(view, other.bounds)), other.entries)
  }

  for (let step = 0; step < scaled(8000, 400_000); step++) {
    vi.setSystemTime(Date.now() + 1)
    const handle = random.chance(0.9) ? handles[(step >> 9) % 3] : random.pick(handles)
    const key = random.below(KEYS)
    const choice = random.float()
    if (choice < 0.75) {
      write(handle, key, step)
    } else if (choice < 0.87) {
      expect(getFrom(handle.tree, key)).toBe(liveValues()[key])
    } else if (choice < 0.94) {
      const { bounds, entries } = pickScan(liveValues())
      same(scan(handle.tree, bounds), entries)
    } else if (choice < 0.98) {
      if (frozen.length > 0) readFrozen(key)
    } else if (choice < 0.99) {
      const [view, values] = [handle.tree.view(), liveValues()]
      const { bounds, entries } = pickScan(values)
      frozen.push({ view, values, entries, cursor: cursorOf(view, bounds) })
      if (frozen.length > 4) frozen.splice(random.below(5), 1)[0].view.release()
    } else if (choice < 0.998) {
      random.pick(handles).tree.refresh()
    } else if (choice < 0.999) {
      await handle.maintenance[random.pick(['flush', 'compact'])]()
    } else {
      const index = random.below(handles.length)
      handles[index].close()
      handles[index] = openHandle(configs[index])
    }
  }

  const { flushes, compactions } = handles[0].manifest().totals
  expect(flushes).toBeGreaterThan(10)
  expect(compactions).toBeGreaterThan(1)
  for (const { view } of frozen) view.release()
  for (const handle of handles) handle.close({ isLast: handle === handles.at(-1) })
  same(
    scanClosed(config.directory),
    [...liveValues().entries()].filter(([, value]) => value !== undefined),
  )
})

test('a handle that only writes holds no memtable, even if it once read', () => {
  const [writer] = openHandles(1)
  fill(writer, 300)
  expect(writer.tree.stats().memtables).toBe(0)
  expect(getFrom(writer.tree, 0)).toHaveLength(1000)
  fill(writer, 600)
  expect(writer.tree.stats().memtables).toBe(0)
})

test('a handle that reads keeps its own appends, and one flush retires one memtable', () => {
  const [handle] = openHandles(1)
  const follow = vi.spyOn(handle.log, 'read')
  for (let key = 0; key < 500; key++) {
    handle.put(key, `${key}`.padEnd(1000))
    expect(getFrom(handle.tree, key)).toBe(`${key}`.padEnd(1000))
    expect(handle.tree.stats().memtableBytes).toBeLessThan(MEMTABLE_BYTES + 2000)
  }
  expect(follow.mock.calls.length).toBeLessThan(50)
})

test('an idle handle lets go of deleted tables', async () => {
  const [writer, idle] = openHandles(2)
  const deletedMappings = () =>
    readFileSync('/proc/self/maps', 'utf8')
      .split('\n')
      .filter(
        (line) => line.includes(writer.config.directory) && /\(deleted\)$|-discarded-/.test(line),
      )
  fill(writer, 200)
  getFrom(idle.tree, 0)
  writer.deleteRange({})
  await writer.maintenance.compact()
  expect(deletedMappings()).not.toEqual([])
  idle.tree.refresh()
  idle.tree.refresh()
  expect(deletedMappings()).toEqual([])
  expect(scan(idle.tree)).toEqual([])
})

test.each(['deleted', 'expired', 'range-deleted'])(
  'a put among %s keys is seen by later scans only',
  (fate) => {
    const [handle] = openHandles(1, 4 * 1024 * 1024)
    for (let job = 0; job < 300; job++) {
      handle.put(job, 'done', fate === 'expired' ? 1 : 0)
      if (fate === 'deleted') handle.delete(job)
      if (fate === 'range-deleted') handle.deleteRange({ lte: job })
    }
    const before = handle.tree.view()
    handle.put(100, 'retried')
    handle.tree.catchUp()
    expect(take(cursorOf(before))).toEqual([])
    expect(scan(handle.tree)).toEqual([[100, 'retried']])
    handle.put(200, 'too')
    expect(scan(handle.tree, { reverse: true }).map(([key]) => key)).toEqual([200, 100])
    expect(take(cursorOf(before, { reverse: true }))).toEqual([])
    before.release()
  },
)

test("memtables follow the store's size, also when it changes", () => {
  const [handle] = openHandles(1, 4 * 1024 * 1024)
  const meanBytesAfterFill = (sizeBytes) => {
    Board.of(handle.log).memtableSizeBytes = sizeBytes
    fill(handle, 400)
    handle.tree.catchUp()
    const { memtables, memtableBytes } = handle.tree.stats()
    return memtableBytes / Math.max(memtables, 1)
  }
  expect(meanBytesAfterFill(MEMTABLE_BYTES)).toBeLessThan(MEMTABLE_BYTES + 2000)
  const startMemtable = vi.spyOn(MemtableChain.prototype, 'startMemtable')
  meanBytesAfterFill(2 * 1024 * 1024)
  expect(startMemtable).toHaveBeenCalledTimes(1)
})

test('a reader holds few memtables at a time, however much of the log it replays', () => {
  const [writer, reader] = openHandles(2)
  const locks = native.openLockFile(writer.config.lockPath, false)
  onTestFinished(() => locks.close())
  // A feed keeps the log, and the reader is not told that a reload would be shorter.
  locks.lock(writer.config.feedLock, false)
  vi.spyOn(reader.tree, 'isFarBehind').mockReturnValue(false)
  reader.tree.catchUp()
  fill(writer, 2000)
  const held = []
  const { startMemtable } = MemtableChain.prototype
  vi.spyOn(MemtableChain.prototype, 'startMemtable').mockImplementation(function () {
    held.push(this.memtables.length)
    startMemtable.call(this)
  })
  // A get would ask the shared index, and replay nothing.
  const view = reader.tree.view()
  expect(getFrom(view, 1999)).toHaveLength(1000)
  view.release()
  expect(held.length).toBeGreaterThan(25)
  expect(Math.max(...held)).toBeLessThan(8)
})

test('a reader that catches up in leaps uses its memtables again, until it needs fewer', () => {
  const [writer] = openHandles(1, 4 * 1024 * 1024)
  const chain = new MemtableChain(writer.folder.path, () => MEMTABLE_BYTES)
  chain.restartAt(writer.log.committed[0])
  const used = new Set()
  for (let leap = 0; leap < 10; leap++) {
    fill(writer, 200)
    chain.follow(writer.log, writer.log.committed[0])
    for (const memtable of chain.memtables) used.add(memtable)
    chain.dropBefore(chain.endPosition)
    chain.dropUnusedSpare()
  }
  expect(used.size).toBe(5)
  for (let second = 0; second < 6; second++) chain.dropUnusedSpare()
  expect(chain.spares).toHaveLength(1)
})

test('a dropped memtable gives its pages back, unless a snapshot still reads them', () => {
  const [writer] = openHandles(1, 4 * 1024 * 1024)
  const chain = new MemtableChain(writer.folder.path, () => 256 * 1024)
  chain.restartAt(writer.log.committed[0])
  fill(writer, 520)
  chain.follow(writer.log, writer.log.committed[0])
  const [, held, dropped] = chain.memtables
  const before = [held, dropped].map(({ bytes }) => Buffer.from(bytes))
  held.openSnapshot()
  chain.dropBefore(chain.endPosition)
  chain.dropSpares()
  expect(held.bytes.equals(before[0])).toBe(true)
  // Only Linux's back end takes the advice.
  expect(dropped.bytes.equals(before[1])).toBe(native.backEnd() !== 'linux')
})

test('wherever a read runs out of memory, the error says so, and views and later reads work', () => {
  const KEYS = 1200
  const keyAt = (turn) => (turn * 7) % KEYS
  let failures = 0
  for (let allowed = 0; failures === allowed; allowed++) {
    const [writer, reader] = openHandles(2, 4 * 1024 * 1024)
    for (let turn = 0; turn < 100; turn++) writer.put(keyAt(turn), 'old')
    const view = reader.tree.view()
    const old = take(cursorOf(view))
    for (let turn = 0; turn < KEYS; turn++) writer.put(keyAt(turn), 'new')
    let left = allowed
    const failing = (allocate) =>
      new Proxy(allocate, {
        construct: (target, given) => (left-- > 0 ? new target(...given) : outOfMemory()),
        apply: (target, self, given) => (left-- > 0 ? target.apply(self, given) : outOfMemory()),
      })
    vi.stubGlobal('Int32Array', failing(Int32Array))
    const allocate = failing(Buffer.allocUnsafeSlow)
    vi.spyOn(Buffer, 'allocUnsafeSlow').mockImplementation(allocate)
    try {
      scan(reader.tree)
    } catch (error) {
      failures++
      expect(error).toMatchObject({ code: 'PMKV_IO', message: expect.stringContaining('memory') })
    } finally {
      vi.unstubAllGlobals()
      vi.restoreAllMocks()
    }
    expect(take(cursorOf(view)).join()).toBe(old.join())
    expect(getFrom(view, keyAt(99))).toBe('old')
    expect(scan(reader.tree).filter(([, value]) => value === 'new')).toHaveLength(KEYS)
    view.release()
    reader.close()
    writer.close()
  }
  expect(failures).toBeGreaterThan(10)
})

test('a read that cannot open a table fails alone', () => {
  const [writer, reader] = openHandles(2)
  writer.put('key', 'value')
  const view = reader.tree.view()
  fill(writer, 100)
  const shortage = Object.assign(new Error('Too many open files'), { code: 'PMKV_IO' })
  vi.spyOn(reader.tree.folder, 'mapFile').mockImplementationOnce(() => {
    throw shortage
  })
  expect(() => getFrom(reader.tree, 'key')).toThrow(shortage)
  expect([getFrom(view, 'key'), getFrom(reader.tree, 'key')]).toEqual(['value', 'value'])
  view.release()
})

test('a conditional append fails once the log has moved', () => {
  const [first, second] = openHandles(2)
  first.put('key', 'first')
  first.tree.catchUp()
  second.put('key', 'second')
  expect(first.delete('key', first.tree.position)).toBe(-1)
  expect(getFrom(first.tree, 'key')).toBe('second')
  expect(first.delete('key', first.tree.position)).toBeGreaterThan(first.tree.position)
  expect(getFrom(second.tree, 'key')).toBeUndefined()
})

test('the log is kept for a feed while one is open, and trimmed once none is', () => {
  const [handle] = openHandles(1)
  const { lockPath, feedLock, directory } = handle.config
  const locks = native.openLockFile(lockPath, false)
  locks.lock(feedLock, false)
  const start = handle.log.committed[0]
  fill(handle, 300)
  handle.put('large', 'v'.repeat(200_000))
  const stream = new RecordStream(handle.log, start, directory)
  const sizes = []
  while (stream.next() === 'record') sizes.push(stream.valueEnd - stream.valueStart)
  expect(sizes).toEqual([...new Array(300).fill(1000), 200_000])

  locks.close()
  fill(handle, 100)
  expect(new RecordStream(handle.log, start, directory).next()).toBe('trimmed')
})

test('a missing table or checkpoint is PMKV_CORRUPT, and is named', () => {
  const [handle] = openHandles(1)
  const { directory } = handle.config
  fill(handle, 100)
  const [table] = fileNamesOf(handle.tree.version())
  for (const name of [table, 'MANIFEST']) {
    const reader = openHandle(handle.config)
    rmSync(join(directory, name))
    expect(readdirSync(directory)).not.toContain(name)
    expect(() => getFrom(reader.tree, 0)).toThrow(
      expect.objectContaining({ code: 'PMKV_CORRUPT', message: expect.stringContaining(name) }),
    )
  }
})
