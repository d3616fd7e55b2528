import { existsSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { scratchFolder } from '../support/scratch.js'
import { coded, listing, newPath, openStore, SMALL } from './support.js'

test('a checkpoint made while writes go on holds every earlier write and whole batches', async () => {
  const db = openStore(SMALL)
  const writePair = (count) =>
    db.batch(['left', 'right'].map((side) => ({ type: 'put', key: [side, count], value: count })))
  let count = 0
  while (count < 3000) await writePair(count++)
  const target = newPath()
  let isCopied = false
  const copying = db.checkpoint(target).finally(() => {
    isCopied = true
  })
  while (!isCopied) await writePair(count++)
  await copying
  await db.close()
  rmSync(db.path, { recursive: true })

  const copy = openStore({}, target)
  const counts = (side) => Array.from(copy.keys({ prefix: [side] }), ([, count]) => count)
  expect(counts('left').length).toBeGreaterThanOrEqual(3000)
  expect(counts('left')).toEqual([...counts('right').keys()])
})

test('it links tables where it can, and copies them elsewhere', async () => {
  const db = openStore({ shards: 2, encoding: 'utf8' })
  db.family('family').putSync('key', 'x'.repeat(100_000))
  await db.compact()
  const linkCounts = async (target) => {
    await db.checkpoint(target)
    expect(openStore({ readOnly: true }, target).family('family').get('key')).toHaveLength(100_000)
    return listing(target).map(({ name }) => statSync(join(target, name)).nlink)
  }
  expect(await linkCounts(newPath())).toContain(2)
  const elsewhere = newPath('/dev/shm')
  const isOtherDevice = statSync('/dev/shm').dev !== statSync(db.path).dev
  expect((await linkCounts(elsewhere)).every((links) => links === 1)).toBe(isOtherDevice)
})

test('a read-only handle can make one, of an open or a closed store', async () => {
  const db = openStore()
  await db.put('key', 'value')
  const [ofOpen, ofClosed] = [newPath(), newPath()]
  const beside = openStore({ readOnly: true }, db.path)
  await beside.checkpoint(ofOpen)
  await Promise.all([beside.close(), db.close()])
  await openStore({ readOnly: true }, db.path).checkpoint(ofClosed)
  expect(existsSync(join(db.path, 'pmkv.pool'))).toBe(false)
  for (const path of [ofOpen, ofClosed]) expect(openStore({}, path).get('key')).toBe('value')
})

test('it needs a folder of its own', async () => {
  const db = openStore()
  const used = scratchFolder()
  writeFileSync(join(used, 'file'), 'mine')
  for (const target of [used, join(used, 'file'), db.path, join(db.path, 'inner')]) {
    await expect(db.checkpoint(target)).rejects.toEqual(coded('PMKV_INVALID_OPTION', target))
  }
  expect(readdirSync(used)).toEqual(['file'])
})
