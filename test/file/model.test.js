import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { openPool } from 'pmkv/file'
import { expect, test } from 'vitest'
import { scaled } from '../support/scale.js'
import { seededRandom } from '../support/seed.js'
import {
  assertSameBytes,
  BLOCK_BYTES,
  pattern,
  perform,
  randomLength,
  randomWrite,
  readAll,
} from './byte-model.js'
import { place } from './places.js'

test.each([
  ['emulated', 4, 4096, 300],
  ['emulated', 24, 16384, 300],
  ['emulated', 512, 2 ** 20, 300],
  ['disk', 24, 16384, 80],
])(
  'agrees with a byte array: %s, %i blocks, segments of %i',
  async (medium, blocks, segmentSize, steps) => {
    const random = seededRandom()
    const { folder, path, options } = place(medium, blocks)
    const pool = openPool({ ...options, segmentSize })
    for (let round = 0; round < scaled(1, 40); round++) {
      // Pages that are never touched cost nothing.
      const space = Buffer.alloc(steps * 500_000)
      let model = space.subarray(0, pattern(round, random.below(3 * BLOCK_BYTES)).copy(space))
      writeFileSync(path, model)
      let file = pool.open(path)
      for (let step = 0; step < steps; step++) {
        const write = randomWrite(random, model.length, random.chance(0.1) ? 400_000 : 1000)
        expect(perform(file, write)).toBe(write.offset === undefined ? model.length : undefined)
        const { bytes, offset = model.length } = write
        bytes.copy(space, offset)
        model = space.subarray(0, Math.max(model.length, offset + bytes.length))
        expect(file.size).toBe(model.length)

        const buffer = Buffer.alloc(randomLength(random, 200_000), 0xee)
        const from = random.below(model.length + 100)
        const found = buffer.subarray(0, file.read(buffer, from))
        assertSameBytes(found, model.subarray(from, from + buffer.length), `a read at ${from}`)
        if (!random.chance(0.02)) continue
        const reopens = random.chance(0.5)
        await (reopens ? file.close() : file.flush())
        assertSameBytes(readFileSync(path), model, 'the ordinary file')
        if (reopens) file = pool.open(path)
      }
      assertSameBytes(readAll(file), model, 'the file')
      await file.close()
      assertSameBytes(readFileSync(path), model, 'the closed file')
    }
    expect(pool.stats()).toMatchObject({ volumes: 0, dirtyBlocks: 0, cleanBlocks: 0, repairs: 0 })
    await pool.close()
    expect(readdirSync(folder).sort()).toEqual(['data', 'pool'])
  },
)
