import { existsSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ClassicLevel, Level, open } from 'pmkv'
import { PmkvLevel } from 'pmkv/level'
import { expect, onTestFinished, test } from 'vitest'
import { isMarkedAsLevel } from '../../dist/level/mark.js'
import { scratchFolder } from '../support/scratch.js'

async function openLevel(options, folder = scratchFolder()) {
  const db = new PmkvLevel(folder, options)
  onTestFinished(() => db.close())
  await db.open()
  return db
}

const statsOf = (db) => JSON.parse(db.getProperty('pmkv.stats'))
const puts = (count) =>
  Array.from({ length: count }, (_, id) => ({ type: 'put', key: `${1e4 + id}`, value: 'value' }))

test("takes classic-level's options, and has its default durability", async () => {
  const db = await openLevel({
    compression: true,
    cacheSize: 8 << 20,
    writeBufferSize: 4096,
    blockSize: 4096,
    maxOpenFiles: 1000,
    blockRestartInterval: 16,
    maxFileSize: 2 << 20,
    multithreading: true,
  })
  await db.put('a', 'b')
  expect(await db.get('a', { fillCache: false })).toBe('b')
  expect(await db.iterator({ highWaterMarkBytes: 1 }).all()).toEqual([['a', 'b']])
  expect(statsOf(db).durability).toBe('process')
})

test('each kind of write with sync waits for a sync of its own', async ({ skip }) => {
  const db = await openLevel()
  skip(statsOf(db).medium !== 'disk', 'the temporary folder is not on a disk')
  const writes = [
    () => db.put('a', 'b', { sync: true }),
    () => db.del('a', { sync: true }),
    () => db.batch(puts(2), { sync: true }),
    () => db.batch().put('c', 'd').write({ sync: true }),
    () => db.sublevel('sub').put('e', 'f', { sync: true }),
  ]
  for (const write of writes) {
    const before = statsOf(db).pool.syncs
    await write()
    expect(statsOf(db).pool.syncs).toBeGreaterThan(before)
  }
})

test('with the pool in memory, a write with sync goes to the log files', async ({ skip }) => {
  skip(process.platform !== 'linux', 'only Linux has /dev/shm')
  const db = await openLevel({ pool: { path: join(scratchFolder('/dev/shm'), 'pool') } })
  const logFiles = () =>
    readdirSync(db.location, { recursive: true }).filter((name) => name.endsWith('.log'))
  await db.put('a', 'b')
  expect(logFiles()).toEqual([])
  await db.put('c', 'd', { sync: true })
  expect(logFiles()).toHaveLength(1)
})

test('two handles share a folder', async () => {
  const first = await openLevel()
  const second = await openLevel({}, first.location)
  await first.put('a', '1')
  expect(second.getSync('a')).toBe('1')
})

test('a long scan lets the event loop turn, and can be aborted', async () => {
  const db = await openLevel()
  await db.batch(puts(5000))
  const controller = new AbortController()
  setImmediate(() => controller.abort())
  const scan = db.iterator({ signal: controller.signal }).nextv(5000)
  await expect(scan).rejects.toMatchObject({ code: 'LEVEL_ABORTED' })
})

test('clear with a limit spans many batches', async () => {
  const db = await openLevel()
  await db.batch(puts(2600))
  await db.clear({ limit: 2598, reverse: true })
  expect(await db.keys().all()).toEqual(['10000', '10001'])
})

test('approximateSize and compactRange', async () => {
  const db = await openLevel()
  await db.batch(puts(100))
  await db.compactRange('1', '2')
  expect(statsOf(db).levels.some(({ tables }) => tables > 0)).toBe(true)
  expect(await db.approximateSize('10010', '10030')).toBe(200)
})

test('createIfMissing: false leaves no folder behind', async () => {
  const folder = join(scratchFolder(), 'absent')
  await expect(openLevel({ createIfMissing: false }, folder)).rejects.toMatchObject({
    cause: { code: 'PMKV_NOT_A_STORE' },
  })
  expect(existsSync(folder)).toBe(false)
})

test("a folder of LevelDB's is refused, and destroy leaves it alone", async () => {
  const folder = scratchFolder()
  writeFileSync(join(folder, 'CURRENT'), 'MANIFEST-000002\n')
  await expect(openLevel({}, folder)).rejects.toMatchObject({ cause: { code: 'PMKV_NOT_A_STORE' } })
  await PmkvLevel.destroy(folder)
  expect(existsSync(join(folder, 'CURRENT'))).toBe(true)
})

test('destroy removes a closed store, and refuses an open one', async () => {
  const db = await openLevel()
  await db.put('a', 'b')
  await expect(PmkvLevel.destroy(db.location)).rejects.toMatchObject({ code: 'LEVEL_LOCKED' })
  expect(await db.get('a')).toBe('b')
  await db.close()
  await PmkvLevel.destroy(db.location)
  expect(existsSync(db.location)).toBe(false)
})

test.each([
  ['Level', Level],
  ['ClassicLevel', ClassicLevel],
])("pmkv's %s serves as a class, and as a base class", async (_, Class) => {
  class Greeter extends Class {
    static greeting = 'hello'
    greet() {
      return this.put('greeting', Greeter.greeting)
    }
  }
  const folder = scratchFolder()
  const [plain, greeter] = [new Class(folder), new Greeter(folder)]
  await greeter.greet()
  expect(await plain.get('greeting')).toBe('hello')
  expect(plain.constructor).toBe(PmkvLevel)
  const kinds = [plain, greeter, {}].map((db) => [db instanceof Class, db instanceof Greeter])
  expect(kinds).toEqual([
    [true, false],
    [true, true],
    [false, false],
  ])
  await Promise.all([plain.close(), greeter.close()])
  await expect(Class.repair(folder)).rejects.toMatchObject({ code: 'LEVEL_NOT_SUPPORTED' })
  await Class.destroy(folder)
  expect(existsSync(folder)).toBe(false)
})

test('concurrent writes with sync share one, and close() waits for it', async ({ skip }) => {
  const db = await openLevel()
  skip(statsOf(db).medium !== 'disk', 'the temporary folder is not on a disk')
  const writeAll = () => Promise.all(puts(50).map(({ key }) => db.put(key, 'v', { sync: true })))
  await writeAll()
  const before = statsOf(db).pool.syncs
  await writeAll()
  expect(statsOf(db).pool.syncs - before).toBeLessThan(5)
  await Promise.all([writeAll(), db.close()])
})

test('text is stored as the bytes that Buffer.from makes of it, at every length', async () => {
  const db = await openLevel()
  const texts = [0, 1, 47, 49, 255, 256, 257, 2000].flatMap((length) =>
    ['a', 'é', '€', '\ud800', '\0'].map((letter) => `${letter.repeat(length)}.`),
  )
  await db.batch(texts.map((key) => ({ type: 'put', key, value: key })))
  const wanted = [...new Set(texts)].map((text) => Buffer.from(text)).sort(Buffer.compare)
  const asBytes = { keyEncoding: 'buffer', valueEncoding: 'buffer' }
  expect(await db.iterator(asBytes).all()).toEqual(wanted.map((bytes) => [bytes, bytes]))
  expect(await db.keys().all()).toEqual(wanted.map(String))
  expect(await db.getMany(texts)).toEqual(texts.map((text) => text.toWellFormed()))
  await expect(db.put('k'.repeat(9000), 'v')).rejects.toMatchObject({ code: 'PMKV_TOO_LARGE' })
})

test('large values come back whole from tables, through every kind of read', async () => {
  const db = await openLevel()
  const entries = [
    ['a', 'x'.repeat(200_000)],
    ['b', ''],
    ['c', 'é'.repeat(50_000)],
  ]
  await db.batch(entries.map(([key, value]) => ({ type: 'put', key, value })))
  await db.compactRange('a', 'z')
  expect(await db.iterator().all()).toEqual(entries)
  expect(await db.values({ reverse: true }).all()).toEqual(entries.map(([, v]) => v).reverse())
  expect(await db.get('c')).toBe(entries[2][1])
})

test('an empty store is marked for the command, and the mark is no entry', async () => {
  const db = await openLevel()
  await db.clear()
  expect(await db.keys().all()).toEqual([])
  await db.close()
  const [marked, plain] = [open(db.location), open(scratchFolder(), { encoding: 'binary' })]
  expect([isMarkedAsLevel(marked), isMarkedAsLevel(plain), marked.families()]).toEqual([
    true,
    false,
    [],
  ])
  await Promise.all([marked.close(), plain.close()])
})

test('a loop takes overlapping calls in turn, and closes its iterator however it ends', async () => {
  const db = await openLevel()
  await db.batch(puts(3))
  const loop = db.keys()[Symbol.asyncIterator]()
  const results = await Promise.all([loop.next(), loop.next(), loop.return(), loop.next()])
  expect(results.map(({ value }) => value)).toEqual(['10000', '10001', undefined, undefined])
  const undecodable = db.values({ valueEncoding: 'json' })[Symbol.asyncIterator]()
  await expect(undecodable.next()).rejects.toMatchObject({ code: 'LEVEL_DECODE_ERROR' })
  expect(await undecodable.next()).toEqual({ value: undefined, done: true })
  for await (const _ of db.iterator());
  for await (const _ of db.iterator()) break
  expect(statsOf(db).open.views).toBe(0)
})
