import { rmSync } from 'node:fs'
import fc from 'fast-check'
import { expect, test, vi } from 'vitest'
import { parsePoolOptions } from '../../src/pool-options.ts'
import { scratchFolder } from '../support/scratch.js'
import { propertyRuns } from '../support/seed.js'
import {
  append,
  distinctBytes,
  KiB,
  MiB,
  memoryFolder,
  openLog,
  openPool,
  poolPaths,
  readAll,
} from './pools.js'
import { delegateThreads, processorsOf } from './threads.js'

const processorCount = processorsOf('/proc/self').length

test.each([
  ['never', 2 * MiB, 0],
  ['auto', 2 * MiB, 0],
  ['always', 200, 0],
  ['always', 256, 1],
  ['always', 2 * MiB, 1],
])(
  "with '%s', an entry of %i bytes makes %i delegated accesses",
  (delegation, sizeBytes, count) => {
    const pool = openPool(poolPaths(2), { delegation })
    const log = openLog(pool)
    const payload = distinctBytes(sizeBytes)
    append(log, payload)
    expect(pool.stats().delegation.accesses).toBe(count)
    expect(readAll(log).equals(payload)).toBe(true)
  },
)

test('entries of any size come back whole, through a pool of any size', () => {
  const source = distinctBytes(3 * MiB)
  const entrySize = fc.oneof(
    fc.integer({ min: 1, max: 4 * KiB }),
    fc.integer({ min: 16 * KiB - 24, max: 16 * KiB + 8 }),
    fc.integer({ min: 1, max: source.length - 8 }),
  )
  const options = fc.record({
    delegation: fc.constantFrom('always', 'always', 'never'),
    emulate: fc.boolean(),
    sizeBytes: fc.constantFrom(64 * KiB, 300 * KiB, 4 * MiB),
  })
  const files = fc.integer({ min: 1, max: 3 })
  const sizes = fc.array(entrySize, { minLength: 1, maxLength: 5 })
  const property = fc.property(options, files, sizes, (options, fileCount, sizes) => {
    const directory = memoryFolder()
    const paths = poolPaths(fileCount, directory)
    const entries = sizes.map((size, index) => source.subarray(index, index + size))
    const pool = openPool(paths, options)
    const log = openLog(pool, directory)
    for (const entry of entries) append(log, entry)
    pool.close()
    const reopened = openPool(paths, options)
    const recovered = openLog(reopened, directory)
    expect(readAll(recovered).equals(Buffer.concat(entries))).toBe(true)
    recovered.destroy()
    reopened.close()
    for (const path of paths) rmSync(path)
  })
  fc.assert(property, propertyRuns(25, 1000))
})

test('forced delegation also covers a pool on a disk', () => {
  const pool = openPool(poolPaths(1, scratchFolder()), { emulate: false, delegation: 'always' })
  const log = openLog(pool)
  const payload = distinctBytes(100 * KiB)
  log.persist(append(log, payload))
  expect(pool.stats().delegation.files[0].bytes).toBe(payload.length)
  expect(readAll(log).equals(payload)).toBe(true)
})

test('all pools share a bounded set of threads, which park when idle and wake again', async () => {
  const payload = distinctBytes(MiB)
  const logs = Array.from({ length: 16 }, () => {
    return openLog(
      openPool(poolPaths(1), {
        delegation: 'always',
        privateVolumes: 1,
        sizeBytes: 128 * KiB,
      }),
    )
  })
  for (const log of logs) append(log, payload.subarray(0, 64 * KiB))
  const threads = delegateThreads()
  expect(threads.length).toBeGreaterThan(0)
  expect(threads.length).toBeLessThanOrEqual(Math.min(12, Math.max(1, processorCount >> 1)))

  await vi.waitFor(() => expect(delegateThreads().every(({ state }) => state === 'S')).toBe(true))
  append(logs[0], payload)
  expect(
    readAll(logs[0])
      .subarray(64 * KiB)
      .equals(payload),
  ).toBe(true)
})

test.each([
  [{ delegation: true }, "pool.delegation must be 'auto' or 'always' or 'never'"],
  [{ nodes: 0 }, 'pool.nodes must be a list of 1'],
  [{ nodes: [-1] }, 'pool.nodes must be a list of 1'],
  [{ nodes: [0.5] }, 'pool.nodes must be a list of 1'],
  [{ path: ['a', 'b'], nodes: [0] }, 'pool.nodes must be a list of 2'],
  [{ path: ['a', 'b'], nodes: new Array(2) }, 'pool.nodes must be a list of 2'],
  [{ sysfsPath: '/' }, 'Unknown option "pool.sysfsPath"'],
])('%j is refused', (options, message) => {
  expect(() => parsePoolOptions(options, 'pool.')).toThrow(message)
})
