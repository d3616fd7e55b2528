import { open } from 'pmkv'
import { expect, test } from 'vitest'
import { Catalog } from '../../dist/store/catalog.js'
import { coded, newPath, openStore, SMALL } from './support.js'

test('families are separate key spaces that keep their encodings', async () => {
  const first = open(newPath(), { encoding: 'utf8' })
  first.family('bytes', { encoding: 'binary' })
  await first.batch([
    { type: 'put', key: 'key', value: 'root' },
    { type: 'put', key: 'key', value: Buffer.of(1), family: 'bytes' },
    { type: 'put', key: 'key', value: 'implied', family: 'text' },
  ])
  await first.family('cleared').put('key', 'gone')
  await first.family('cleared').deleteRange()
  await first.close()

  const db = openStore({}, first.path)
  expect(db.families()).toEqual(['bytes', 'cleared', 'text'])
  const spaces = [db, ...db.families().map((name) => db.family(name))]
  expect(spaces.map((space) => space.get('key'))).toEqual([
    'root',
    Buffer.of(1),
    undefined,
    'implied',
  ])
  expect([...db.keys()]).toEqual(['key'])
  expect(() => db.family('bytes', { encoding: 'utf8' })).toThrow(
    coded('PMKV_INVALID_OPTION', 'bytes'),
  )
})

test('ids of more than one byte keep families apart', () => {
  const db = openStore({}, newPath('/dev/shm'))
  const families = Array.from({ length: 300 }, (_, index) => db.family(`family ${index}`))
  for (const [index, family] of families.entries()) family.putSync('key', index)
  for (const [index, family] of families.entries()) {
    expect([...family.range()]).toEqual([['key', index]])
  }
})

test('a family dropped through another handle stays dropped', async () => {
  const db = openStore({ shards: 3 })
  const other = openStore({}, db.path)
  const stale = db.family('family')
  const kept = db.family('kept')
  for (let key = 0; key < 30; key++) stale.putSync(key, key)
  const running = stale.transaction(async (tx) => {
    tx.put(1, 'late')
    await other.dropFamily('family')
  })
  await expect(running).rejects.toEqual(coded('PMKV_CLOSED', 'dropped'))
  await other.dropFamily('never there')
  expect(db.families()).toEqual(['kept'])

  other.family('family', { encoding: 'utf8' })
  expect(() => stale.get(1)).toThrow(coded('PMKV_CLOSED', 'dropped'))
  await expect(stale.put(1, 1)).rejects.toEqual(coded('PMKV_CLOSED', 'dropped'))
  expect([db.family('family').encoding, ...db.family('family').keys()]).toEqual(['utf8'])
  await kept.put(1, 1)
  await db.compact()
  // The kept key, the two names and the next id.
  expect(db.stats().levels.reduce((total, { entries }) => total + entries, 0)).toBe(4)
})

test('a drop that was cut short is finished by the next first opener', async () => {
  const first = open(newPath(), { ...SMALL, shards: 2 })
  for (let key = 0; key < 500; key++) first.family('family').putSync(key, 'x'.repeat(200))
  const { finishDrops } = Catalog.prototype
  Catalog.prototype.finishDrops = () => {}
  try {
    first.dropFamilySync('family')
  } finally {
    Catalog.prototype.finishDrops = finishDrops
  }
  await first.compact()
  expect(first.stats().bytes).toBeGreaterThan(100_000)
  await first.close()

  const db = openStore({}, first.path)
  await db.compact()
  expect(db.families()).toEqual([])
  expect(db.stats().bytes).toBeLessThan(10_000)
})

test('a cold family survives the flushes of a hot one, and pins no log', async () => {
  const first = open(newPath(), SMALL)
  first.family('cold').putSync('key', 'cold')
  const hot = first.family('hot')
  for (let count = 0; count < 10_000; count++) hot.putSync(count % 500, 'x'.repeat(200))
  await expect
    .poll(() => first.stats().shards[0].backlogBytes, { timeout: 20_000 })
    .toBeLessThan(2 ** 18)
  await first.close()
  const db = openStore({}, first.path)
  expect([db.family('cold').get('key'), [...db.family('hot').keys()].length]).toEqual(['cold', 500])
})
