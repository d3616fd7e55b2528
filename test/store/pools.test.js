import { cpSync, existsSync, renameSync, rmSync, statfsSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { open } from 'pmkv'
import { describe, expect, test } from 'vitest'
import { scratchFolder } from '../support/scratch.js'
import { coded, newPath, openStore, runAndAbandon } from './support.js'

const TMPFS = '/dev/shm'
const size = 4 * 2 ** 20
const poolIn = (parent) => ({ path: join(scratchFolder(parent), 'pool'), size })
const putKey = (db) => db.put('key', 'value')

// Where the scratch folders are in memory there is no disk row to test.
const hasDisk = statfsSync(tmpdir()).type !== statfsSync(TMPFS).type

describe.skipIf(!hasDisk)('the durability table', () => {
  test.each([
    ['disk', 'power', () => openStore()],
    ['disk', 'process', () => openStore({ durability: 'process' })],
    ['emulated', 'process', () => openStore({ pool: { emulate: true } })],
    ['emulated', 'process', () => openStore({ pool: { ...poolIn(TMPFS), emulate: true } })],
    ['memory', 'process', () => openStore({ pool: poolIn(TMPFS), durability: 'process' })],
    ['memory', 'process', () => openStore({ pool: { size } }, newPath(TMPFS))],
  ])('%s promises %s', async (medium, durability, openIt) => {
    const db = openIt()
    expect([db.medium, db.durability]).toEqual([medium, durability])
    await putKey(db)
    expect(db.stats().groupCommit.groups).toBe(durability === 'power' ? 1 : 0)
  })

  test("'power' refuses a pool in memory, named or in use", () => {
    const [path, pool] = [newPath(), poolIn(TMPFS)]
    const refusal = coded('PMKV_VOLATILE_POOL', pool.path)
    expect(() => open(path, { pool })).toThrow(refusal)
    expect(() => open(path, { pool, durability: 'power' })).toThrow(refusal)
    expect([existsSync(path), existsSync(pool.path)]).toEqual([false, false])
    openStore({ pool, durability: 'process' }, path)
    expect(() => open(path)).toThrow(refusal)
    expect(openStore({ readOnly: true }, path).medium).toBe('memory')
  })

  test('the writes of one turn share one sync, and a Sync write has its own', async () => {
    const db = openStore()
    await putKey(db)
    const syncs = () => db.stats().pool.syncs
    const before = syncs()
    await Promise.all(Array.from({ length: 200 }, (_, key) => db.put(key, key)))
    expect(db.stats().groupCommit).toMatchObject({ groups: 2, writes: 201 })
    expect(syncs()).toBeGreaterThan(before)
    const between = syncs()
    db.putSync('key', 1)
    expect(syncs()).toBeGreaterThan(between)
  })

  test('a durable pool that is gone after a crash is reported until it is back', () => {
    const [path, pool] = [newPath(), poolIn()]
    runAndAbandon(path, { pool }, putKey)
    renameSync(pool.path, `${pool.path}.away`)
    expect(() => open(path)).toThrow(coded('PMKV_POOL_MISSING', pool.path))
    expect(() => open(path, { pool })).toThrow(coded('PMKV_POOL_MISSING', pool.path))
    open(newPath(), { pool })[Symbol.dispose]()
    expect(() => open(path)).toThrow(coded('PMKV_POOL_MISSING', 'no longer holds'))
    renameSync(`${pool.path}.away`, pool.path)
    expect(openStore({}, path).get('key')).toBe('value')
  })

  test('so is a private pool', () => {
    const path = newPath()
    runAndAbandon(path, {}, putKey)
    rmSync(join(path, 'pmkv.pool'))
    expect(() => open(path)).toThrow(coded('PMKV_POOL_MISSING', 'pmkv.pool'))
  })

  test("after a crash on a volatile pool, 'power' moves the store to a durable one", () => {
    const path = newPath()
    runAndAbandon(path, { pool: { ...poolIn(TMPFS), emulate: true } }, putKey)
    const db = openStore({}, path)
    expect([db.get('key'), db.medium, db.durability]).toEqual(['value', 'disk', 'power'])
  })
})

test.each([true, false])(
  'what was synced outlives a volatile pool (named again: %s)',
  (isNamed) => {
    const path = newPath()
    const options = { pool: poolIn(TMPFS), durability: 'process' }
    runAndAbandon(path, options, async (db) => {
      for (let key = 0; key < 100; key++) db.putSync(key, key)
      await db.sync()
      db.putSync(100, 100)
    })
    rmSync(options.pool.path)
    const db = openStore(isNamed ? options : {}, path)
    expect([...db.keys({ lt: 100 })]).toEqual([...Array(100).keys()])
    expect(existsSync(options.pool.path)).toBe(isNamed)
  },
)

test('later openers use the attached pool, and cannot name another', () => {
  const pool = poolIn()
  const first = openStore({ pool: { ...pool, emulate: true } })
  first.putSync('key', 1)
  const second = openStore({}, first.path)
  expect([second.get('key'), second.medium]).toEqual([1, 'emulated'])
  expect(existsSync(join(first.path, 'pmkv.pool'))).toBe(false)
  for (const other of [poolIn(), { emulate: false }]) {
    expect(() => open(first.path, { pool: other })).toThrow(coded('PMKV_INVALID_OPTION', pool.path))
  }
})

test('stores share a pool, leave nothing in it, and do not need it once closed', async () => {
  const pool = poolIn()
  const stays = open(newPath(), { pool })
  const leaves = open(newPath(), { pool, shards: 3 })
  await Promise.all([stays.put('key', 'stays'), leaves.put('key', 'leaves')])
  expect(stays.stats().pool.volumes).toBe(4)
  await leaves.close()
  expect([stays.stats().pool.volumes, stays.get('key')]).toEqual([1, 'stays'])
  await stays.close()
  rmSync(pool.path)
  expect(openStore({}, leaves.path).get('key')).toBe('leaves')
})

test('after a crash a store can be renamed, and can change pools', () => {
  const [path, pool, nextPool] = [newPath(), poolIn(), poolIn()]
  const neighbour = openStore({ pool })
  runAndAbandon(path, { pool }, putKey)
  renameSync(path, `${path}-moved`)
  expect(openStore({ pool: nextPool }, `${path}-moved`).get('key')).toBe('value')
  expect(neighbour.stats().pool.volumes).toBe(1)
})

test('a copy made while the pool is in use leaves the logs of the original alone', async () => {
  const pool = poolIn()
  const original = open(newPath(), { pool })
  await original.put('flushed', 1)
  await original.compact()
  await original.put('logged', 2)
  const [early, late] = [newPath(), newPath()]
  for (const path of [early, late]) cpSync(original.path, path, { recursive: true })

  const copy = open(early, { pool })
  expect(copy.get('flushed')).toBe(1)
  await copy.put('logged', 'copy')
  await copy.close()
  await original.put('after', 3)
  expect([...original.range()].flat()).toEqual(['after', 3, 'flushed', 1, 'logged', 2])
  await original.close()
  expect(openStore({}, late).get('flushed')).toBe(1)
})

test('a copy of a crashed store with its private pool holds everything', () => {
  const [path, copy] = [newPath(), newPath()]
  runAndAbandon(path, {}, putKey)
  cpSync(path, copy, { recursive: true })
  expect(openStore({}, copy).get('key')).toBe('value')
})

test('a pool larger than its tmpfs fails at open, and the store still opens without it', () => {
  const path = newPath()
  const { blocks, bsize } = statfsSync(TMPFS)
  const pool = { ...poolIn(TMPFS), size: 2 * blocks * bsize, emulate: true }
  expect(() => open(path, { pool })).toThrow(coded('PMKV_NO_SPACE', pool.path))
  expect([...openStore({}, path).keys()]).toEqual([])
})
