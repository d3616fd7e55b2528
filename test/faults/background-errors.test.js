// Failures that happen off the caller's thread: in the maintenance worker, the flusher or the syncer.
import { setTimeout as sleep } from 'node:timers/promises'
import { afterEach, expect, onTestFinished, test, vi } from 'vitest'
import { failCalls, probe } from '../native/probe/probe.js'
import { scratchFolder } from '../support/scratch.js'

// After the probe, which chooses the addon.
const { open } = await import('pmkv')

const PATIENCE = { timeout: 30_000, interval: 5 }
const valueFor = (key) => `${key}`.padEnd(1000, '.')

afterEach(() => probe.stopFailing())

/** A store on a pretended disk, and a writer that remembers how far it was acknowledged. */
function startWriting(options) {
  const path = scratchFolder('/dev/shm')
  probe.pretend(path, '')
  const db = open(path, { durability: 'process', ...options })
  onTestFinished(() => db.close().catch(() => {}))
  let count = 0
  const write = async (writes) => {
    for (const end = count + writes; count < end; count++) await db.put(count, valueFor(count))
  }
  const writeUntilRefused = async () => {
    for (;;) await write(1).then(() => sleep(count % 16 === 0 ? 1 : 0))
  }
  const expectAllIn = (store) => {
    const written = Array.from({ length: count }, (_, key) => [key, valueFor(key)])
    expect([...store.range({ lt: count })]).toEqual(written)
  }
  return { db, write, writeUntilRefused, expectAllIn }
}

const coded = (code, text) => ({ code, message: expect.stringContaining(text) })
const untilACallFails = () => vi.waitUntil(() => probe.failedCalls().length > 0, PATIENCE)

test.each([
  ['a table', /^sync .*table$/, { memtableSize: 2 ** 16 }, '.table'],
  ['a manifest', /^sync .*MANIFEST/, { memtableSize: 2 ** 16 }, 'MANIFEST'],
  ["a shard's folder", /^syncDirectory .*shard/, { memtableSize: 2 ** 16 }, 'shard-0'],
  ['a log file', /^sync .*log$/, { pool: { size: 2 ** 18, watermark: 0.1 } }, 'shard-0'],
  ['the pool', /^sync .*pool$/, {}, 'pmkv.pool'],
])('one failed sync of %s stops writes until a reopen', async (_, pattern, options, file) => {
  const { db, write, writeUntilRefused, expectAllIn } = startWriting(options)
  await write(10)
  failCalls({ pattern, times: 1, code: 'EIO' })
  // Enough to give the background its work, and too little to make the writer do it.
  await write(file === 'pmkv.pool' ? 1 : 70).catch(() => {})
  await untilACallFails()

  await expect(writeUntilRefused()).rejects.toMatchObject(coded('PMKV_IO', file))
  await expect(write(1)).rejects.toMatchObject({ code: 'PMKV_IO' })
  await expect(db.sync()).rejects.toMatchObject({ code: 'PMKV_IO' })
  expectAllIn(db)
  await expect(db.close()).rejects.toMatchObject({ code: 'PMKV_IO' })

  const reopened = open(db.path)
  expectAllIn(reopened)
  await reopened.put('more', 1)
  await reopened.close()
})

test('a failed sync that no later write meets is reported by close', async () => {
  const { db, write } = startWriting({})
  await write(1)
  failCalls({ pattern: /^sync .*pool$/, times: 1, code: 'EIO' })
  await untilACallFails()
  await expect(db.close()).rejects.toMatchObject(coded('PMKV_IO', 'pmkv.pool'))
})

test.each([
  ['tables', /^write .*table$/, { memtableSize: 2 ** 16 }],
  ['manifests', /^write .*MANIFEST/, { memtableSize: 2 ** 16 }],
  ['anything', /^(write|allocate|create)/, { pool: { size: 2 ** 18 } }],
])('with no room for %s, reads go on, and writes resume later', async (_, pattern, options) => {
  const { db, write, writeUntilRefused, expectAllIn } = startWriting(options)
  await write(10)
  failCalls({ pattern, code: 'ENOSPC', startsShort: true })
  await expect(writeUntilRefused()).rejects.toMatchObject(coded('PMKV_NO_SPACE', db.path))
  expectAllIn(db)

  probe.stopFailing()
  // By the background's retry: the free space, which has not changed, tells the writer nothing.
  await vi.waitFor(() => write(300), PATIENCE)
  await db.close()
  const reopened = open(db.path)
  expectAllIn(reopened)
  await reopened.close()
})

test('a family can be read for the first time while the disk is full', async () => {
  const pool = { path: `${scratchFolder('/dev/shm')}/pool`, size: 2 ** 18 }
  const { db, write } = startWriting({ shards: 2, pool })
  const other = open(db.path, { durability: 'process' })
  await other.family('users').put('ada', 1)
  await other.close()
  await write(10)
  failCalls({ pattern: /\.log$/, code: 'ENOSPC' })

  const users = db.family('users')
  expect(users.get('ada')).toBe(1)
  // Not before the family's name is on the disk.
  await expect(users.put('bob', 2)).rejects.toMatchObject({ code: 'PMKV_NO_SPACE' })
  probe.stopFailing()
  await users.put('bob', 2)
  expect([...users.keys()]).toEqual(['ada', 'bob'])
})
