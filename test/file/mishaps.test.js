import * as fs from 'node:fs'
import { join } from 'node:path'
import { describe, expect, onTestFinished, test } from 'vitest'
import { failCalls, probe } from '../native/probe/probe.js'
import { inProject, runNode } from '../support/run.js'
import { assertSameBytes, BLOCK_BYTES, pattern, readAll, written } from './byte-model.js'
import { coded, openForTest, place } from './places.js'

// After the probe, which chooses the addon.
const { open } = await import('pmkv')
const { openPool } = await import('pmkv/file')

const LEFT = pattern(1, 7 * BLOCK_BYTES + 5)

async function visit(settings) {
  const { status, stderr } = await runNode([
    inProject('test/file/visitor.js'),
    JSON.stringify(settings),
  ])
  expect([status, stderr]).toEqual([settings.dies ? null : 0, ''])
}

/** A file whose bytes, LEFT, are in the pool alone. */
async function crashed() {
  const site = place()
  await visit({ ...site, sizeBytes: LEFT.length, times: 1, dies: true })
  expect(fs.statSync(site.path).size).toBe(0)
  return site
}

/** Sends many times the pool's size through it. */
async function runStore({ folder, options }) {
  const db = open(join(folder, 'store'), { pool: options, encoding: 'binary' })
  for (let key = 0; key < 20; key++) db.putSync(key, pattern(key, 40_000))
  expect(db.get(0).equals(pattern(0, 40_000))).toBe(true)
  await db.close()
}

const rescued = (folder) => fs.readdirSync(folder).filter((name) => name.includes('rescued'))

describe('after a crash', () => {
  test('a store that needs the pool gives the file its writes', async () => {
    const site = await crashed()
    await runStore(site)
    expect(fs.statSync(site.path).size).toBeGreaterThan(0)
    await openPool(site.options).close()
    assertSameBytes(fs.readFileSync(site.path), LEFT, 'the file')
  })

  test('a file that was rotated gets its writes, and its successor none', async () => {
    const { folder, path, options } = await crashed()
    fs.renameSync(path, `${path}.1`)
    fs.writeFileSync(path, 'new')
    await openPool(options).close()
    assertSameBytes(fs.readFileSync(`${path}.1`), LEFT, 'the rotated file')
    expect([fs.readFileSync(path, 'utf8'), rescued(folder)]).toEqual(['new', []])
  })

  test('a file that was moved away frees the pool, and gets its writes when opened', async () => {
    const site = await crashed()
    const moved = join(fs.mkdtempSync(join(site.folder, 'away')), 'moved')
    fs.renameSync(site.path, moved)
    await runStore(site)
    const pool = openForTest(openPool, site.options)
    expect([pool.stats().volumes, rescued(site.folder).length]).toEqual([0, 1])
    assertSameBytes(readAll(pool.open(moved)), LEFT, 'the moved file')
    expect([fs.existsSync(site.path), rescued(site.folder)]).toEqual([false, []])
  })

  test.each([
    ['deleted and made anew', (path) => fs.unlinkSync(path), Buffer.from('other')],
    ['rewritten to a length that it never had', () => {}, pattern(2, LEFT.length + 1)],
  ])('a file that was %s is left alone', async (_, prepare, content) => {
    const { folder, path, options } = await crashed()
    prepare(path)
    fs.writeFileSync(path, content)
    const pool = openForTest(openPool, options)
    expect(pool.stats()).toMatchObject({ volumes: 0, dirtyBlocks: 0 })
    assertSameBytes(readAll(pool.open(path)), content, 'the new file')
    expect(rescued(folder).length).toBe(1)
  })
})

test('a file renamed while open keeps its writes, and does not starve other processes', async () => {
  const { folder, path, options } = place('emulated', 8)
  const pool = openForTest(openPool, { ...options, watermark: 1 })
  const file = pool.open(path)
  fs.renameSync(path, `${path}.1`)
  fs.writeFileSync(path, 'new')
  const block = pattern(3, BLOCK_BYTES)
  for (let count = 0; count < 8; count++) file.append(block)
  expect(pool.stats().dirtyBlocks).toBe(8)
  await visit({ options, path: join(folder, 'other'), sizeBytes: 3 * BLOCK_BYTES, times: 10 })
  await file.close()
  assertSameBytes(fs.readFileSync(`${path}.1`), Buffer.alloc(8 * BLOCK_BYTES, block), 'the file')
  expect(fs.readFileSync(path, 'utf8')).toBe('new')
})

describe('when the disk', () => {
  function begin() {
    onTestFinished(() => probe.stopFailing())
    const site = place()
    const pool = openForTest(openPool, site.options)
    return { ...site, pool, file: pool.open(site.path) }
  }

  test('is full, writes fail whole once the pool is too, and resume later', async () => {
    const { path, file } = begin()
    failCalls({ pattern: /^write .*data$/, code: 'ENOSPC', startsShort: true })
    const bytes = pattern(1, 20_000)
    let count = 0
    expect(() => {
      for (; count < 100; count++) file.append(bytes)
    }).toThrow(coded('PMKV_NO_SPACE', path))
    await expect(file.flush()).rejects.toEqual(coded('PMKV_NO_SPACE'))
    assertSameBytes(readAll(file), Buffer.alloc(count * bytes.length, bytes), 'the file')
    probe.stopFailing()
    expect(file.append(bytes)).toBe(count * bytes.length)
    await file.close()
    assertSameBytes(fs.readFileSync(path), Buffer.alloc((count + 1) * bytes.length, bytes), 'it')
  })

  test.each([1, 1000])(
    'fills in a write larger than the pool, for %i calls, it is undone',
    async (times) => {
      const { folder, path, file } = begin()
      const before = pattern(1, 300_000)
      const write = { bytes: pattern(2, 400_000), offset: 5 }
      file.append(before)
      failCalls({ pattern: /^write .*data$/, code: 'ENOSPC', startsShort: true, times })
      expect(() => file.write(write.bytes, write.offset)).toThrow(coded('PMKV_NO_SPACE'))
      probe.stopFailing()
      assertSameBytes(readAll(file), before, 'the file')
      assertSameBytes(fs.readFileSync(path), before, 'the ordinary file')
      file.write(write.bytes, write.offset)
      assertSameBytes(readAll(file), written(before, write), 'the file')
      expect(fs.readdirSync(folder).filter((name) => name.endsWith('.undo'))).toEqual([])
    },
  )

  test('fails a sync, writes stop until the file is opened again, and none is lost', async () => {
    const { path, pool, file } = begin()
    file.append(Buffer.from('kept'))
    failCalls({ pattern: /^sync .*data$/, code: 'EIO' })
    await expect(file.flush()).rejects.toEqual(coded('PMKV_IO', path))
    expect(() => file.append(Buffer.from('x'))).toThrow(coded('PMKV_IO', /reopen/))
    await expect(file.close()).rejects.toEqual(coded('PMKV_IO'))
    probe.stopFailing()
    const again = pool.open(path)
    again.append(Buffer.from('!'))
    await again.close()
    expect(fs.readFileSync(path, 'utf8')).toBe('kept!')
  })
})
