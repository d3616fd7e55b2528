import { linkSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { openPool, PmkvError } from 'pmkv/file'
import { describe, expect, test } from 'vitest'
import { scratchFolder } from '../support/scratch.js'
import { BLOCK_BYTES, pattern, readAll } from './byte-model.js'
import { coded, openForTest, place } from './places.js'

describe('a file', () => {
  test('reads zeros in holes, and stops at its end', async () => {
    const { path, options } = place()
    const file = openForTest(openPool, options).open(path)
    // Leaves other bytes in the blocks that come next.
    file.write(Buffer.alloc(3 * BLOCK_BYTES, 1), 0)
    file.write(Buffer.alloc(3 * BLOCK_BYTES, 2), 0)
    expect(file.append(Buffer.from('ab'))).toBe(3 * BLOCK_BYTES)
    file.write(Buffer.from('cd'), 2 ** 33)
    const buffer = Buffer.alloc(BLOCK_BYTES + 2, 9)
    expect(file.read(buffer, 3 * BLOCK_BYTES)).toBe(buffer.length)
    expect(buffer.toString().replaceAll('\0', '')).toBe('ab')
    expect(file.read(buffer, 2 ** 33 - 1)).toBe(3)
    expect(buffer.toString('latin1', 0, 3)).toBe('\0cd')
    expect([2 ** 33 + 2, 2 ** 53 - 1].map((at) => file.read(buffer, at))).toEqual([0, 0])
    await file.flush()
    expect(statSync(path).size).toBe(2 ** 33 + 2)
  })

  test('is not changed by empty writes, and is private when new', () => {
    const { path, options } = place()
    const file = openForTest(openPool, options).open(path)
    file.write(new Uint8Array(0), 500)
    expect([file.append(Buffer.alloc(0)), file.size, file.read(Buffer.alloc(0), 0)]).toEqual([
      0, 0, 0,
    ])
    expect(statSync(path).mode & 0o777).toBe(0o600)
  })

  test('is one file under all its names, and keeps its first segment size', async () => {
    const { folder, path, options } = place()
    const pool = openForTest(openPool, { ...options, segmentSize: 8192 })
    const file = pool.open(path)
    symlinkSync(path, join(folder, 'soft'))
    linkSync(path, join(folder, 'hard'))
    const others = ['soft', 'hard'].map((name) =>
      pool.open(join(folder, name), { segmentSize: 4096 }),
    )
    for (const each of [file, ...others]) each.append(Buffer.from('x'))
    expect(others.map(({ size, segmentSize }) => [size, segmentSize])).toEqual([
      [3, 8192],
      [3, 8192],
    ])
    await Promise.all([file, ...others].map((each) => each.close()))
    expect(pool.open(path, { segmentSize: 4096 }).segmentSize).toBe(4096)
  })

  test('stays in the pool until it is flushed, and is cached after', async () => {
    const { path, options } = place()
    const pool = openForTest(openPool, options)
    const file = pool.open(path)
    file.append(pattern(1, 2 * BLOCK_BYTES))
    expect(statSync(path).size).toBe(0)
    await file.flush()
    expect(pool.stats()).toMatchObject({ dirtyBlocks: 0, cleanBlocks: 2, flushBatches: 1 })
    file.write(Buffer.from('x'), 5)
    expect(pool.stats()).toMatchObject({ dirtyBlocks: 1, cleanBlocks: 1, blocksReadBack: 0 })
    // Only a read that skipped the cache could see this.
    writeFileSync(path, Buffer.alloc(2 * BLOCK_BYTES), { flag: 'r+' })
    expect(readAll(file).includes(0)).toBe(false)
  })

  test('can be locked in more places than the lock memory holds', () => {
    const { path, options } = place()
    const file = openForTest(openPool, options).open(path, { segmentSize: 4096 })
    const stepBytes = 2 ** 26
    const byte = Buffer.alloc(1)
    file.write(Buffer.of(1), 6000 * stepBytes)
    for (let step = 0; step < 6000; step++) {
      if (step % 10 === 0) file.write(Buffer.of(7), step * stepBytes)
      file.read(byte, step * stepBytes)
      if (byte[0] !== (step % 10 === 0 ? 7 : 0)) expect.fail(`${byte[0]} at step ${step}`)
    }
    expect(file.read(Buffer.alloc(17 << 20), 0)).toBe(17 << 20)
  })

  test('gives the same bytes through a striped pool and its delegates', async () => {
    const { folder, path, options } = place('emulated', 64)
    const paths = ['a', 'b'].map((name) => join(folder, name))
    const file = openForTest(openPool, { ...options, path: paths, delegation: 'always' }).open(path)
    const model = pattern(1, 400_000)
    file.append(model)
    file.write(pattern(2, 200_000), 777)
    pattern(2, 200_000).copy(model, 777)
    expect(readAll(file).equals(model)).toBe(true)
    await file.close()
    expect(readFileSync(path).equals(model)).toBe(true)
  })
})

describe('a pool', () => {
  test.each([
    ['emulated', {}, 'process'],
    ['disk', { durability: 'process' }, 'process'],
    ['disk', { durability: undefined }, 'power'],
  ])('on %s with %j promises %s', (medium, given, durability) => {
    const { path, options } = place(medium)
    const pool = openForTest(openPool, { ...options, ...given })
    expect(pool).toMatchObject({ medium, durability })
    const file = pool.open(path)
    const { syncs } = pool.stats()
    for (let count = 0; count < 10; count++) file.append(Buffer.from('x'))
    expect(pool.stats().syncs - syncs >= 10).toBe(durability === 'power')
  })

  test('in memory cannot promise a file on a disk a power cut', () => {
    const options = { ...place().options, emulate: false }
    const path = join(scratchFolder(), 'data')
    expect(() => openForTest(openPool, options).open(path)).toThrow(coded('PMKV_VOLATILE_POOL'))
    expect(openForTest(openPool, { ...options, durability: 'process' }).open(path).size).toBe(0)
  })

  test('closes its files, and both refuse further use', async () => {
    const { path, options } = place()
    const pool = openPool(options)
    const file = pool.open(path)
    file.append(Buffer.from('kept'))
    await Promise.all([file.flush(), pool.close(), file.close(), pool.close()])
    expect(readFileSync(path, 'utf8')).toBe('kept')
    const byte = Buffer.alloc(1)
    const uses = [
      () => file.size,
      () => file.append(byte),
      () => file.write(byte, 0),
      () => file.read(byte, 0),
      () => pool.open(path),
      () => pool.stats(),
    ]
    for (const use of uses) expect(use).toThrow(coded('PMKV_CLOSED'))
    await expect(file.flush()).rejects.toBeInstanceOf(PmkvError)
  })
})

describe('bad input is refused', () => {
  test.each([
    [undefined, /options must be an object/],
    [{}, /path must be/],
    [{ path: 'pool', sizes: 1 }, /Unknown option "sizes"/],
    [{ path: 'pool', durability: 'none' }, /durability must be/],
    [{ path: 'pool', segmentSize: 5000 }, /a power of two/],
    [{ path: 'pool', segmentSize: 512 }, /segmentSize must be/],
  ])('by openPool: %j', (options, message) => {
    expect(() => openPool(options)).toThrow(coded('PMKV_INVALID_OPTION', message))
  })

  test('by open', () => {
    const { folder, path, options } = place()
    const pool = openForTest(openPool, options)
    for (const bad of [7, '', options.path, `${options.path}.pmkv-locks`]) {
      expect(() => pool.open(bad)).toThrow(coded('PMKV_INVALID_OPTION'))
    }
    for (const bad of [folder, join(folder, 'absent', 'data')]) {
      expect(() => pool.open(bad)).toThrow(coded('PMKV_IO', folder))
    }
    pool.open(path)
    const second = openForTest(openPool, place().options)
    expect(() => second.open(path)).toThrow(coded('PMKV_INVALID_OPTION', /another pool/))
  })

  test('by a file, which stays as it was', () => {
    const { path, options } = place()
    const file = openForTest(openPool, options).open(path)
    const byte = Buffer.from('x')
    for (const bad of ['text', undefined, [1], new Uint16Array(1), new ArrayBuffer(1)]) {
      for (const method of ['append', 'write', 'read']) {
        expect(() => file[method](bad, 0)).toThrow(coded('PMKV_INVALID_VALUE'))
      }
    }
    for (const bad of [-1, 0.5, Number.NaN, '0', 1n, undefined, 2 ** 53]) {
      expect(() => file.write(byte, bad)).toThrow(coded('PMKV_INVALID_OPTION', /offset/))
      expect(() => file.read(byte, bad)).toThrow(coded('PMKV_INVALID_OPTION', /offset/))
    }
    expect(() => file.write(byte, 2 ** 44)).toThrow(coded('PMKV_TOO_LARGE'))
    expect(file.size).toBe(0)
  })
})
