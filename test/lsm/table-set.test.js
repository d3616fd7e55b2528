import { readFileSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { fileNamesOf } from '../../src/lsm/manifest/version.ts'
import { MissingFileError, TableSet } from '../../src/lsm/table-set.ts'
import { DiskShard, get, shardFolder } from './disk-shard.js'

const LARGE = 'large'.repeat(2000)

function mappingsIn({ directory }) {
  return readFileSync('/proc/self/maps', 'utf8')
    .split('\n')
    .filter((line) => line.includes(directory))
}

test('versions share mappings, which outlive their files and go with the last release', () => {
  const shard = new DiskShard(shardFolder())
  shard.flush([['a', LARGE]])
  const first = TableSet.open(shard.directory, shard.version)
  shard.flush([['a', 'new']])
  const second = TableSet.open(shard.directory, shard.version, first)
  expect(mappingsIn(shard)).toHaveLength(3)

  shard.compactFully()
  expect(get(second, 'a')).toBe('new')
  second.release()
  first.retain()
  first.release()
  expect(get(first, 'a')).toBe(LARGE)
  expect(mappingsIn(shard)).toHaveLength(2)
  first.release()
  expect(mappingsIn(shard)).toEqual([])
  expect(() => get(first, 'a')).toThrow(expect.objectContaining({ code: 'PMKV_CLOSED' }))
})

test('an open that fails holds nothing, and leaves the previous set whole', () => {
  const shard = new DiskShard(shardFolder())
  shard.flush([['a', 'kept']])
  const previous = TableSet.open(shard.directory, shard.version)
  shard.flush([['b', LARGE]])
  rmSync(join(shard.directory, fileNamesOf(shard.version).at(-1)))
  expect(() => TableSet.open(shard.directory, shard.version, previous)).toThrow(MissingFileError)
  expect(get(previous, 'a')).toBe('kept')
  previous.release()
  expect(mappingsIn(shard)).toEqual([])
})
