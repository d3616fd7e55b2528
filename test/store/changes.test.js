import { expect, test } from 'vitest'
import { coded, openStore, runInChild, SMALL, take } from './support.js'

const DONE = { value: undefined, done: true }

test('a feed reports the later writes within its family and bounds', async () => {
  const db = openStore()
  db.putSync('a0', 'before')
  const feed = db.changes({ prefix: 'a' })
  db.putSync('a1', 1)
  db.putSync('b', 'outside')
  db.family('other').putSync('a1', 'elsewhere')
  db.family('other').deleteRangeSync()
  db.batchSync([
    { type: 'delete', key: 'a1' },
    { type: 'put', key: 'a2', value: 2, expiresAt: 8e15 },
  ])
  db.deleteRangeSync({ gte: 'b' })
  db.deleteRangeSync({ gt: 'a5', lte: 'c' })
  db.updateSync('a3', () => 3)
  expect(await take(feed, 5)).toEqual([
    { type: 'put', key: 'a1', value: 1 },
    { type: 'delete', key: 'a1' },
    { type: 'put', key: 'a2', value: 2, expiresAt: 8e15 },
    { type: 'deleteRange', gt: 'a5', lte: 'c' },
    { type: 'put', key: 'a3', value: 3 },
  ])
})

test("waiting feeds wake for another process, and keep each shard's order", async () => {
  const db = openStore({ shards: 3 })
  const reading = [take(db.changes(), 300), take(db.changes(), 300)]
  await runInChild(db.path, SMALL, async (db) => {
    for (let key = 0; key < 300; key++) await db.put(key, key)
    await db.close()
  })
  const byShard = (keys) => keys.toSorted((a, b) => db.shardOf(a) - db.shardOf(b))
  for (const changes of await Promise.all(reading)) {
    expect(byShard(changes.map(({ key }) => key))).toEqual(byShard([...Array(300).keys()]))
  }
})

test('calls of next that overlap are served in order', async () => {
  const db = openStore()
  const feed = db.changes()
  const calls = [feed.next(), feed.next(), feed.next()]
  for (const key of [1, 2, 3]) await db.put(key, key)
  expect((await Promise.all(calls)).map(({ value }) => value.key)).toEqual([1, 2, 3])
})

test('a feed ends by break, by its signal, by a drop, and with the store', async () => {
  const db = openStore()
  const left = db.changes()
  db.putSync('key', 1)
  for await (const _ of left) break
  expect(await left.next()).toEqual(DONE)

  const controller = new AbortController()
  const aborted = db.changes({ signal: controller.signal }).next()
  setTimeout(() => controller.abort(), 5)
  await expect(aborted).rejects.toMatchObject({ name: 'AbortError' })
  await expect(db.changes({ signal: controller.signal }).next()).rejects.toBe(
    controller.signal.reason,
  )

  const dropped = take(db.family('family').changes(), 2)
  db.dropFamilySync('family')
  await expect(dropped).rejects.toEqual(coded('PMKV_CLOSED', 'dropped'))
  expect(db.stats().open.feeds).toBe(0)

  const waiting = db.changes().next()
  await db.close()
  expect(await waiting).toEqual(DONE)
})

test('a feed may trail a flush, and one far behind gets PMKV_LAGGED', async () => {
  const db = openStore({ ...SMALL, encoding: 'binary' })
  const feed = db.changes()
  for (let key = 0; key < 100; key++) db.putSync(key, Buffer.alloc(1000))
  await db.compact()
  expect((await take(feed, 100)).at(-1).key).toBe(99)

  const value = Buffer.alloc(2 ** 20)
  for (let count = 0; count < 80; count++) db.putSync('large', value)
  await db.compact()
  await expect(feed.next()).rejects.toEqual(coded('PMKV_LAGGED', db.path))
  expect(await feed.next()).toEqual(DONE)
})

test('a read-only handle on a closed store hears of a writer that comes and goes', async () => {
  const creator = openStore()
  await creator.close()
  const reader = openStore({ readOnly: true }, creator.path)
  const feed = reader.family('later').changes()
  const writer = openStore({}, creator.path)
  await writer.family('later').put('key', 1)
  await writer.close()
  expect(await take(feed, 1)).toEqual([{ type: 'put', key: 'key', value: 1 }])
})
