import * as fs from 'node:fs'
import { dirname, join } from 'node:path'
import { open } from 'pmkv'
import { describe, expect, test } from 'vitest'
import { scratchFolder } from '../support/scratch.js'
import {
  coded,
  flipByte,
  folderBytes,
  listing,
  newPath,
  openStore,
  runAndAbandon,
  runInChild,
} from './support.js'

async function closedStore(options) {
  const db = open(newPath(), options)
  await db.put('key', 'value')
  await db.close()
  return db.path
}

describe('creating', () => {
  test('makes the parents, and leaves a small, private, movable folder', async () => {
    const path = join(scratchFolder(), 'a', 'b', 'store')
    const db = open(path)
    await db.put('key', 'value')
    for (const name of ['.', ...fs.readdirSync(path, { recursive: true })]) {
      expect(fs.statSync(join(path, name)).mode & 0o077, name).toBe(0)
    }
    await db.close()
    expect(fs.readdirSync(path).sort()).toEqual(['pmkv.lock', 'pmkv.meta', 'shard-0'])
    expect(folderBytes(path)).toBeLessThan(2 ** 20)
    fs.renameSync(path, `${path}-moved`)
    expect(openStore({}, `${path}-moved`).get('key')).toBe('value')
  })

  test('racing creators end up with one store', async () => {
    const path = newPath()
    const count = async (db) => {
      await db.update('count', (old = 0) => old + 1)
      await db.close()
    }
    await Promise.all(Array.from({ length: 8 }, () => runInChild(path, { shards: 2 }, count)))
    expect(fs.existsSync(join(path, 'pmkv.pool'))).toBe(false)
    expect(openStore({}, path).get('count')).toBe(8)
  })

  test.each([{ createIfMissing: false }, { readOnly: true }])('%j creates nothing', (options) => {
    const path = newPath()
    expect(() => open(path, options)).toThrow(coded('PMKV_NOT_A_STORE', path))
    expect(() => open(dirname(path), options)).toThrow(coded('PMKV_NOT_A_STORE'))
    expect(fs.readdirSync(dirname(path))).toEqual([])
  })

  test("someone else's files are left untouched", () => {
    const path = scratchFolder()
    fs.writeFileSync(join(path, 'notes.txt'), 'mine')
    fs.mkdirSync(join(path, 'shard-0'))
    expect(() => open(path)).toThrow(coded('PMKV_NOT_A_STORE', 'notes.txt'))
    expect(() => open(join(path, 'notes.txt'))).toThrow(coded('PMKV_NOT_A_STORE', 'not a folder'))
    expect(fs.readdirSync(path, { recursive: true }).sort()).toEqual(['notes.txt', 'shard-0'])
  })

  test('a folder that cannot be read is PMKV_IO', () => {
    const path = newPath()
    fs.symlinkSync(path, path)
    expect(() => open(path)).toThrow(coded('PMKV_IO', path))
  })
})

describe('damage', () => {
  test.each(['pmkv.meta', 'shard-1', 'shard-0/MANIFEST'])('a missing %s is named', async (name) => {
    const path = await closedStore({ shards: 2 })
    fs.rmSync(join(path, name), { recursive: true })
    for (const options of [{}, { readOnly: true }]) {
      expect(() => open(path, options)).toThrow(coded('PMKV_CORRUPT', join(path, name)))
    }
  })

  test('any flipped byte or truncation of the metadata is reported', async () => {
    const path = await closedStore()
    const file = join(path, 'pmkv.meta')
    const intact = fs.readFileSync(file)
    for (let offset = 0; offset < intact.length; offset++) {
      const isVersion = offset >= 8 && offset < 12
      flipByte(file, offset)
      expect(() => open(path)).toThrow(coded(isVersion ? 'PMKV_VERSION' : 'PMKV_CORRUPT', file))
      fs.writeFileSync(file, intact.subarray(0, offset))
      expect(() => open(path)).toThrow(coded('PMKV_CORRUPT', file))
      fs.writeFileSync(file, intact)
    }
    expect(openStore({}, path).get('key')).toBe('value')
  })

  test('the lock file is not needed', async () => {
    const path = await closedStore()
    fs.rmSync(join(path, 'pmkv.lock'))
    const reader = openStore({ readOnly: true }, path)
    expect(reader.get('key')).toBe('value')
    openStore({}, path).putSync('key', 'new')
    expect(reader.get('key')).toBe('new')
  })
})

describe('closing', () => {
  test('keeps pending writes, ends abandoned iterators, and may be repeated', async () => {
    const db = open(newPath())
    const settled = []
    for (let key = 0; key < 100; key++) db.put(key, key).then(() => settled.push(key))
    const transfer = db.transaction(async (tx) => {
      await new Promise((resolve) => setTimeout(resolve, 20))
      tx.put('late', tx.get(99))
    })
    const iterator = db.range()
    const [, value] = iterator.next().value
    await Promise.all([db.close(), db.close()])
    await db.close()
    await transfer
    expect([settled.length, value]).toEqual([100, 0])
    expect(() => iterator.next()).toThrow(coded('PMKV_CLOSED'))
    const reopened = openStore({}, db.path)
    expect([[...reopened.keys()].length, reopened.get('late')]).toEqual([101, 99])
  })

  test('does not wait for ever for a transaction', async () => {
    const db = open(newPath())
    const closing = db.transaction(async (tx) => {
      tx.put('key', 1)
      await Promise.resolve()
      await db.close()
    })
    await expect(closing).rejects.toEqual(coded('PMKV_CLOSED'))
    expect(openStore({}, db.path).has('key')).toBe(false)
  })

  test('makes every later call fail, and the asynchronous ones reject', async () => {
    const db = open(newPath())
    const family = db.family('family')
    const snapshot = db.snapshot()
    await db.close()
    const same = (old) => old
    const reads = {
      get: [1],
      has: [1],
      getMany: [[]],
      range: [],
      keys: [],
      snapshot: [],
      changes: [],
    }
    const writes = { put: [1, 1], delete: [1], batch: [[]], deleteRange: [], update: [1, same] }
    for (const target of [db, family]) {
      for (const [method, args] of Object.entries(reads)) {
        expect(() => target[method](...args), method).toThrow(coded('PMKV_CLOSED'))
      }
      for (const [method, args] of Object.entries({ ...writes, transaction: [same] })) {
        expect(() => target[`${method}Sync`](...args), method).toThrow(coded('PMKV_CLOSED'))
        await expect(target[method](...args), method).rejects.toEqual(coded('PMKV_CLOSED'))
      }
    }
    for (const method of ['family', 'families', 'stats', 'shardOf', 'dropFamilySync']) {
      expect(() => db[method]('family'), method).toThrow(coded('PMKV_CLOSED'))
    }
    for (const method of ['sync', 'compact', 'checkpoint', 'dropFamily']) {
      await expect(db[method](newPath()), method).rejects.toEqual(coded('PMKV_CLOSED'))
    }
    expect(() => snapshot.get(1)).toThrow(coded('PMKV_CLOSED'))
  })

  test.each([Symbol.dispose, Symbol.asyncDispose])('%s closes', async (dispose) => {
    const db = open(newPath())
    const written = db.put('key', 1)
    const result = db[dispose]()
    if (dispose === Symbol.asyncDispose) await result
    expect(fs.existsSync(join(db.path, 'pmkv.pool'))).toBe(false)
    await written
    expect(openStore({}, db.path).get('key')).toBe(1)
  })

  test('by a getter in the middle of a write is refused cleanly', () => {
    const db = open(newPath())
    const value = {
      get field() {
        db[Symbol.dispose]()
        return 1
      },
    }
    expect(() => db.putSync('key', value)).toThrow(coded('PMKV_CLOSED'))
  })

  test('only the last handle detaches', async () => {
    const first = open(newPath())
    const second = open(first.path)
    await first.put('a', 1)
    await first.close()
    await second.put('b', second.get('a'))
    expect(fs.existsSync(join(first.path, 'pmkv.pool'))).toBe(true)
    await second.close()
    expect(fs.existsSync(join(first.path, 'pmkv.pool'))).toBe(false)
  })

  test('is optional: pending writes keep a process alive, and an idle store does not', () => {
    const path = newPath()
    const output = runAndAbandon(path, {}, (db) => {
      db.put('key', 'value').then(() => console.log('acknowledged'))
    })
    expect(output).toBe('acknowledged\n')
    expect(openStore({}, path).get('key')).toBe('value')
  })
})

describe('a read-only handle', () => {
  test('writes nothing to a closed store, and refuses writes', async () => {
    const path = await closedStore()
    const before = listing(path)
    const db = open(path, { readOnly: true })
    expect([...db.range()]).toEqual([['key', 'value']])
    expect(db.transactionSync((tx) => tx.get('key'))).toBe('value')
    expect([db.family('absent').get('key'), db.families(), db.stats().pool]).toEqual([
      undefined,
      [],
      null,
    ])
    const writes = [
      db.put('key', 1),
      db.delete('key'),
      db.batch([]),
      db.deleteRange(),
      db.update('key', () => 1),
      db.transaction((tx) => tx.put('key', 1)),
      db.dropFamily('absent'),
      db.compact(),
    ]
    for (const { reason } of await Promise.allSettled(writes)) {
      expect(reason).toEqual(coded('PMKV_READ_ONLY', path))
    }
    await db.sync()
    await db.close()
    expect(listing(path)).toEqual(before)
  })

  test('sees writers that come later, whether they have left or stay', async () => {
    const path = await closedStore()
    const reader = open(path, { readOnly: true })
    const family = reader.family('family')
    const snapshot = reader.snapshot()
    const visitor = open(path)
    await visitor.put('key', 'visited')
    await visitor.compact()
    await visitor.close()
    expect([reader.get('key'), snapshot.get('key')]).toEqual(['visited', 'value'])

    const writer = open(path)
    writer.family('family', { encoding: 'utf8' }).putSync('key', 'text')
    expect(family.get('key')).toBe('text')
    writer.putSync('key', 'live')
    expect(reader.get('key')).toBe('live')
    await writer.close()
    await reader.close()
    expect(fs.existsSync(join(path, 'pmkv.pool'))).toBe(false)
    expect(openStore({ readOnly: true }, path).get('key')).toBe('live')
  })

  test('recovers a store that was not closed', () => {
    const path = newPath()
    runAndAbandon(path, {}, (db) => db.put('key', 'value'))
    expect(openStore({ readOnly: true }, path).get('key')).toBe('value')
  })
})
