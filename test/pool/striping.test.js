import { readFileSync, rmSync, statSync, truncateSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { scratchFolder } from '../support/scratch.js'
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
  STRIPE_BYTES,
} from './pools.js'

const ENTRY_HEADER_BYTES = 8

function failureOf(action) {
  try {
    action()
  } catch ({ code, message }) {
    return { code, message }
  }
}

test.each([2, 3, 5])('a log goes round %i files in 32 KiB stripes', (fileCount) => {
  const paths = poolPaths(fileCount)
  const payload = distinctBytes(12 * STRIPE_BYTES)
  append(openLog(openPool(paths)), payload)

  const contents = paths.map((path) => readFileSync(path))
  const offsets = paths.map(() => [])
  for (let stripe = 1; stripe < 12; stripe++) {
    const start = stripe * STRIPE_BYTES - ENTRY_HEADER_BYTES
    const found = contents.map((bytes) =>
      bytes.indexOf(payload.subarray(start, start + STRIPE_BYTES)),
    )
    expect(found.map((offset) => offset >= 0)).toEqual(
      paths.map((_, file) => file === stripe % fileCount),
    )
    offsets[stripe % fileCount].push(found[stripe % fileCount])
  }
  for (const inOneFile of offsets) {
    expect(inOneFile).toEqual(inOneFile.map((_, index) => inOneFile[0] + index * STRIPE_BYTES))
  }
})

test('the files share the capacity between them', () => {
  const paths = poolPaths(4)
  expect(openPool(paths, { sizeBytes: 8 * MiB }).stats().capacityBytes).toBe(8 * MiB)
  for (const path of paths.slice(1)) expect(statSync(path).size).toBe(2 * MiB + 16 * KiB)
})

test.each([
  { sizeBytes: 1, fileCount: 7, emulate: true },
  { sizeBytes: 80 * KiB, fileCount: 2, emulate: false },
  { sizeBytes: 2 * MiB, fileCount: 3, emulate: false },
])(
  'a log is recovered from a pool of $sizeBytes bytes in $fileCount files',
  ({ fileCount, ...options }) => {
    const paths = poolPaths(fileCount, options.emulate ? memoryFolder() : scratchFolder())
    const directory = memoryFolder()
    const entries = [100, 70 * KiB, 5, 200 * KiB + 3].map(distinctBytes)
    const pool = openPool(paths, options)
    const log = openLog(pool, directory)
    for (const entry of entries) append(log, entry)
    pool.close()

    expect(
      readAll(openLog(openPool(paths, options), directory)).equals(Buffer.concat(entries)),
    ).toBe(true)
  },
)

test('one file in memory makes the whole pool volatile', () => {
  const paths = [...poolPaths(1, scratchFolder()), ...poolPaths(1)]
  expect(openPool(paths, { emulate: false }).medium).toBe('memory')
})

describe('a pool that is not listed as it was made is refused, and stays whole', () => {
  const payload = distinctBytes(200 * KiB)
  const options = { emulate: false, sizeBytes: MiB }

  function makePool() {
    const paths = poolPaths(3)
    const directory = memoryFolder()
    const pool = openPool(paths, options)
    append(openLog(pool, directory), payload)
    pool.close()
    return { paths, directory }
  }

  test.each([
    ['in another order', ([a, b, c]) => [a, c, b]],
    ['starting with a later file', ([a, b, c]) => [b, a, c]],
    ['with a file left out', ([a, b]) => [a, b]],
    ["with another pool's file", ([a, b]) => [a, b, makePool().paths[2]]],
  ])('%s', (_, relist) => {
    const { paths, directory } = makePool()
    expect(failureOf(() => openPool(relist(paths), options)).code).toBe('PMKV_INVALID_OPTION')
    expect(readAll(openLog(openPool(paths, options), directory)).equals(payload)).toBe(true)
  })

  test.each([0, 2])('with file %i gone', (index) => {
    const { paths } = makePool()
    const survivor = readFileSync(paths[1])
    rmSync(paths[index])
    expect(failureOf(() => openPool(paths, options))).toEqual({
      code: 'PMKV_POOL_MISSING',
      message: expect.stringContaining(paths[index]),
    })
    expect(readFileSync(paths[1]).equals(survivor)).toBe(true)
  })

  test('with a file truncated', () => {
    const { paths } = makePool()
    truncateSync(paths[1], 64 * KiB)
    expect(failureOf(() => openPool(paths, options))).toEqual({
      code: 'PMKV_CORRUPT',
      message: expect.stringContaining(paths[1]),
    })
  })
})
