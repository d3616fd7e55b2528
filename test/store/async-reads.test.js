import { once } from 'node:events'
import { truncateSync } from 'node:fs'
import { Worker } from 'node:worker_threads'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { probe } from '../native/probe/probe.js'
import { hasWindowsRules } from '../support/back-end.js'

// After the probe, which chooses the addon.
const { open } = await import('pmkv')
const { PmkvLevel } = await import('pmkv/level')
const { KeyvPmkv } = await import('pmkv/keyv')
const { native } = await import('../../dist/native/binding.js')
const { denyPages, evict, filesOf, majorFaults, watchFetches } = await import('./cold-disk.js')
const { coded, flipByte, newPath, openStore, runInChild } = await import('./support.js')

const OPTIONS = { durability: 'process', encoding: 'utf8' }
const textOf = (key, size) => `${key * 7919} of many; `.repeat(size / 8).slice(0, size)
const keysUpTo = (count, step = 1) => Array.from({ length: count / step }, (_, at) => at * step)

/** A closed, compacted store. */
async function storeOf(count, valueAt, options) {
  const db = open(newPath(), { ...OPTIONS, ...options })
  for (let key = 0; key < count; key++) db.putSync(key, valueAt(key))
  await db.compact()
  await db.close()
  return db.path
}

const kilobyteAt = (key) => textOf(key, 1000)

describe.runIf(process.platform === 'linux')('on a store that is only on the disk', () => {
  const mixedAt = (key) => textOf(key, key % 20 === 0 ? 30_000 : 700)

  test.for([false, true, 'lz4'])('no read waits, with compression: %s', async (compression, t) => {
    const path = await storeOf(4000, mixedAt, { compression, shards: 2 })
    const keys = keysUpTo(4000, 10)
    const faultsOf = async (read, expected) => {
      evict(path)
      const db = open(path, { readOnly: true })
      const before = majorFaults()
      const result = await read(db)
      const faults = majorFaults() - before
      await db.close()
      expect(result).toEqual(expected)
      return faults
    }
    const values = keys.map(mixedAt)
    t.skip((await faultsOf((db) => db.getMany(keys), values)) === 0, 'the folder is in memory')
    const entries = keysUpTo(4000).map((key) => [key, mixedAt(key)])
    for (const [read, expected] of [
      [(db) => Promise.all(keys.map((key) => db.getAsync(key))), values],
      [(db) => db.snapshot().getManyAsync([...keys, 'absent']), [...values, undefined]],
      [(db) => db.rangeAsync().toArray(), entries],
      [
        (db) => db.rangeAsync({ reverse: true, offset: 3900 }).toArray(),
        entries.slice(0, 100).reverse(),
      ],
    ]) {
      // Node's own code may have to come from the disk too, but only the first time.
      expect((await faultsOf(read, expected)) && (await faultsOf(read, expected))).toBe(0)
    }
  })
})

test('a get is about one small fetch, and many are in flight at once', async () => {
  const db = openStore(OPTIONS, await storeOf(20_000, kilobyteAt))
  denyPages()
  await db.getManyAsync(keysUpTo(20_000, 500))
  const fetches = watchFetches()
  // Time stands still, so that the indexes stay known to be in memory.
  const clock = vi.spyOn(native, 'monotonicMs').mockReturnValue(native.monotonicMs())
  onTestFinished(() => clock.mockRestore())
  await db.getManyAsync(keysUpTo(20_000, 100).map((key) => key + 25))
  Object.assign(fetches, { count: 0, sizeBytes: 0, mostInFlight: 0 })
  const keys = keysUpTo(20_000, 100).map((key) => key + 50)
  expect(await db.getManyAsync(keys)).toEqual(keys.map(kilobyteAt))
  expect(fetches.count / keys.length).toBeLessThan(1.1)
  expect(fetches.sizeBytes / keys.length).toBeLessThan(4096)
  expect(fetches.mostInFlight).toBe(keys.length)
})

test('what is in memory needs no fetch, and a loop of such reads lets timers run', async () => {
  const db = openStore(OPTIONS, await storeOf(100, kilobyteAt))
  const fetches = watchFetches()
  for (const read of [
    () => db.getAsync(7),
    () => db.getManyAsync([7]),
    () => db.rangeAsync().toArray(),
  ]) {
    let hasFired = false
    setTimeout(() => (hasFired = true), 5)
    for (let left = 1e6; !hasFired && left > 0; left--) await read()
    expect(hasFired).toBe(true)
  }
  // Windows does not tell what is in its cache.
  expect(fetches.count === 0).toBe(!hasWindowsRules)
})

test('reads that queue for longer than pages are remembered still end', async () => {
  const db = openStore(OPTIONS, await storeOf(2000, kilobyteAt))
  denyPages()
  const fetches = watchFetches()
  let nowMs = native.monotonicMs()
  // Each look at the clock takes a twentieth of a turn's share.
  const clock = vi.spyOn(native, 'monotonicMs').mockImplementation(() => (nowMs += 0.05))
  onTestFinished(() => clock.mockRestore())
  const keys = keysUpTo(2000)
  let settled = 0
  let mostInOneTurn = 0
  const reads = keys.map((key) => db.getAsync(key).finally(() => settled++))
  while (settled < keys.length) {
    const before = settled
    await new Promise(setImmediate)
    mostInOneTurn = Math.max(mostInOneTurn, settled - before)
  }
  expect(await Promise.all(reads)).toEqual(keys.map(kilobyteAt))
  expect(mostInOneTurn).toBeLessThan(50)
  expect(fetches.count / keys.length).toBeLessThan(10)
})

test('what is known of pages is forgotten though the clock is set back', async () => {
  const db = openStore(OPTIONS, await storeOf(100, kilobyteAt))
  const clock = vi.spyOn(native, 'monotonicMs').mockReturnValue(native.monotonicMs() + 60_000)
  onTestFinished(() => clock.mockRestore())
  await db.getAsync(7)
  clock.mockRestore()
  denyPages()
  const fetches = watchFetches()
  expect(await db.getAsync(7)).toBe(kilobyteAt(7))
  expect(fetches.count).toBeGreaterThan(0)
})

test('fake timers do not stop a loop of reads', async () => {
  const db = openStore(OPTIONS, await storeOf(100, kilobyteAt))
  vi.useFakeTimers()
  onTestFinished(() => vi.useRealTimers())
  for (let round = 0; round < 20_000; round++) await db.getAsync(round % 100)
  expect(await db.getAsync(7)).toBe(kilobyteAt(7))
})

describe('a read that waits for the disk', () => {
  async function startReads() {
    const largeAt = (key) => textOf(key, key % 2 ? 9000 : 100)
    const db = openStore(OPTIONS, await storeOf(200, largeAt))
    denyPages()
    const fetches = watchFetches()
    let letGo
    fetches.gate = new Promise((resolve) => (letGo = resolve))
    const gets = Promise.all([db.getAsync(1), db.getManyAsync([2, 3])])
    const scan = db.rangeAsync({ gte: 198 }).toArray()
    expect(fetches.inFlight).toBe(4)
    const got = [largeAt(1), [largeAt(2), largeAt(3)]]
    return { db, letGo, gets, got, scan, scanned: [198, 199].map((key) => [key, largeAt(key)]) }
  }

  test('sees the store of its call, though its files are deleted meanwhile', async () => {
    const { db, letGo, gets, got, scan, scanned } = await startReads()
    await db.deleteRange()
    await db.compact()
    expect([db.get(1), filesOf(db.path, /table$|blob$/)]).toEqual([undefined, []])
    letGo()
    expect([await gets, await scan]).toEqual([got, scanned])
  })

  test('keeps close waiting', async () => {
    const { db, letGo, gets, got, scan } = await startReads()
    // A scan does not, so it may or may not finish first.
    scan.catch(() => {})
    let isClosed = false
    const closed = db.close().then(() => (isClosed = true))
    await expect(db.getAsync(1)).rejects.toEqual(coded('PMKV_CLOSED'))
    await new Promise((resolve) => setTimeout(resolve, 20))
    expect(isClosed).toBe(false)
    letGo()
    expect(await gets).toEqual(got)
    await closed
  })

  test('outlasts a synchronous close', async () => {
    const { db, letGo, gets, got, scan } = await startReads()
    db[Symbol.dispose]()
    letGo()
    await expect(scan).rejects.toEqual(coded('PMKV_CLOSED'))
    expect(await gets).toEqual(got)
  })

  test('keeps the process alive, and only until it is done', async () => {
    const path = await storeOf(100, kilobyteAt)
    if (process.platform === 'linux') evict(path)
    const print = async (db) => console.log((await db.getAsync(7)).length)
    expect(await runInChild(path, { readOnly: true }, print)).toBe('1000\n')
  })

  test('may have its thread terminated', async () => {
    const path = await storeOf(2000, kilobyteAt)
    const inDist = (name) => JSON.stringify(new URL(`../../dist/${name}.js`, import.meta.url))
    const source = `
      const { open } = await import(${inDist('index')})
      const { native } = await import(${inDist('native/binding')})
      const { parentPort } = await import('node:worker_threads')
      const db = open(${JSON.stringify(path)}, { readOnly: true })
      native.pagesInMemory = () => 0
      for (let nowMs = 0; ; nowMs += 1000) {
        native.monotonicMs = () => nowMs
        const reads = db.getManyAsync(Array.from({ length: 2000 }, (_, key) => key))
        parentPort.postMessage('reading')
        await reads
      }`
    for (let round = 0; round < 4; round++) {
      const worker = new Worker(new URL(`data:text/javascript,${encodeURIComponent(source)}`))
      await once(worker, 'message')
      expect(await worker.terminate()).toBe(1)
    }
    expect(await openStore(OPTIONS, path).getAsync(7)).toBe(kilobyteAt(7))
  })
})

describe.skipIf(process.platform === 'win32')('a page that cannot be read is PMKV_IO', () => {
  test.each([
    ['table', []],
    ['blob', []],
    ['table', ['population of pages']],
  ])('in a %s file, without %j', async (kind, omitted) => {
    const db = openStore(OPTIONS, await storeOf(50, (key) => textOf(key, 9000)))
    // A handle maps the files anew at its first write, and would then see that one is short.
    await db.put('first', 'write')
    probe.omit(...omitted)
    onTestFinished(() => probe.omit())
    denyPages()
    expect(await db.getAsync(49)).toBe(textOf(49, 9000))
    const [file] = filesOf(db.path, new RegExp(`${kind}$`))
    // A load from a mapping past the end of its file fails as one from a bad sector does.
    truncateSync(file, 0)
    await new Promise((resolve) => setTimeout(resolve, 110))
    await expect(db.getAsync(7)).rejects.toEqual(coded('PMKV_IO', file))
    await expect(db.getManyAsync([7, 8])).rejects.toEqual(coded('PMKV_IO', file))
    await expect(db.rangeAsync().toArray()).rejects.toEqual(coded('PMKV_IO', file))
    await db.put(7, 'new')
    expect(await db.getAsync(7)).toBe('new')
  })
})

test('a scan gives every item before damage, and then reports it', async () => {
  const path = await storeOf(400, kilobyteAt)
  const [table] = filesOf(path, /table$/)
  flipByte(table, 200_000)
  const db = openStore(OPTIONS, path)
  denyPages()
  const readAll = async (iterator) => {
    const keys = []
    const read = async () => {
      for await (const [key] of iterator) keys.push(key)
    }
    await expect(read()).rejects.toEqual(coded('PMKV_CORRUPT', table))
    return keys
  }
  const keys = await readAll(db.rangeAsync())
  expect(keys).toEqual(await readAll(db.range()))
  await expect(db.getAsync(keys.length + 1)).rejects.toEqual(coded('PMKV_CORRUPT', table))
})

test.each([false, true])('a scan crosses many deleted keys, reverse: %s', async (reverse) => {
  const path = await storeOf(30_000, (key) => textOf(key, 200))
  const writer = open(path, OPTIONS)
  const kept = [0, 12_345, 29_999]
  for (let key = 0; key < 30_000; key++) if (!kept.includes(key)) writer.deleteSync(key)
  await writer.close()
  const db = openStore({ readOnly: true }, path)
  denyPages()
  const keys = await db
    .rangeAsync({ reverse })
    .map(([key]) => key)
    .toArray()
  expect(keys).toEqual(reverse ? kept.toReversed() : kept)
  expect([...db.keys()]).toEqual(kept)
})

test('bad arguments reject a get, and are thrown at the call of a scan', async () => {
  const db = openStore(OPTIONS, await storeOf(10, kilobyteAt))
  denyPages()
  const snapshot = db.snapshot()
  for (const reader of [db, db.family('other'), snapshot]) {
    await expect(reader.getAsync(Number.NaN)).rejects.toEqual(coded('PMKV_INVALID_KEY'))
    await expect(reader.getManyAsync([1, null])).rejects.toEqual(coded('PMKV_INVALID_KEY'))
    await expect(reader.getManyAsync('keys')).rejects.toEqual(coded('PMKV_INVALID_KEY'))
    expect(() => reader.rangeAsync({ limit: -1 })).toThrow(coded('PMKV_INVALID_OPTION'))
  }
  snapshot.close()
  await expect(snapshot.getAsync(1)).rejects.toEqual(coded('PMKV_CLOSED'))
  expect(db.transactionSync((tx) => 'getAsync' in tx)).toBe(false)
})

test('an iterator takes calls in turn, has helpers, and lets go when its loop is left', async () => {
  const db = openStore(OPTIONS, await storeOf(100, kilobyteAt))
  const { pins } = (await import('../../dist/store/open.js')).coreOf(db)
  denyPages()
  const keys = db.rangeAsync().map(async ([key]) => key)
  const steps = await Promise.all([keys.next(), keys.next(), keys.return(), keys.next()])
  expect(steps.map(({ value }) => value)).toEqual([0, 1, undefined, undefined])
  const odd = db.rangeAsync().filter(async ([key]) => key % 2)
  expect(await odd.take(2).toArray()).toEqual([1, 3].map((key) => [key, kilobyteAt(key)]))
  for await (const _ of db.rangeAsync()) break
  const failing = db.rangeAsync().map(() => Promise.reject(new Error('mine')))
  await expect(failing.toArray()).rejects.toThrow('mine')
  expect(() => db.rangeAsync().take(-1)).toThrow(RangeError)
  expect(() => db.rangeAsync().map()).toThrow(TypeError)
  expect(pins.size).toBe(0)
})

test("the Level adapter's reads fetch what they need", async () => {
  const path = newPath()
  const keys = keysUpTo(300).map((key) => `key${1000 + key}`)
  const values = keys.map((_, at) => kilobyteAt(at))
  const writer = new PmkvLevel(path)
  await writer.batch(keys.map((key, at) => ({ type: 'put', key, value: values[at] })))
  await writer.close()
  denyPages()
  const fetches = watchFetches()
  for (const [read, expected] of [
    [(db) => db.get(keys[7]), values[7]],
    [(db) => db.getMany([keys[7], 'absent']), [values[7], undefined]],
    [(db) => db.has(keys[7]), true],
    [(db) => db.hasMany([keys[7], 'absent']), [true, false]],
    [(db) => db.values().all(), values],
    [(db) => db.keys({ reverse: true }).next(), keys.at(-1)],
  ]) {
    const db = new PmkvLevel(path)
    const before = fetches.count
    await db.open()
    expect(await read(db)).toEqual(expected)
    expect(fetches.count).toBeGreaterThan(before)
    await db.close()
  }
})

test("the Keyv adapter's reads fetch what they need", async () => {
  const path = newPath()
  const writer = new KeyvPmkv(path)
  await writer.set('key', 'value')
  await writer.disconnect()
  denyPages()
  const fetches = watchFetches()
  for (const [read, expected] of [
    [(cache) => cache.get('key'), 'value'],
    [(cache) => cache.getMany(['key', 'absent']), ['value', undefined]],
    [(cache) => cache.has('key'), true],
    [async (cache) => (await cache.iterator().next()).value, ['key', 'value']],
  ]) {
    const cache = new KeyvPmkv(path)
    const before = fetches.count
    expect(await read(cache)).toEqual(expected)
    expect(fetches.count).toBeGreaterThan(before)
    await cache.disconnect()
  }
})
