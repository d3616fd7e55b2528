import { readdirSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { scratchFolder } from '../support/scratch.js'
import { DescribedMachine } from './described-machine.js'
import {
  append,
  distinctBytes,
  memoryFolder,
  openLog,
  openPool,
  poolPaths,
  readAll,
  STRIPE_BYTES,
} from './pools.js'
import { delegateThreads, processorsOf } from './threads.js'

const processors = processorsOf('/proc/self')
const nodesOf = (pool) => pool.stats().delegation.files.map(({ node }) => node)

describe("a file's node", () => {
  test.each([
    ['is that of its namespace', (machine) => machine.addPmem(0, 3), 3],
    ['is found from a partition', (machine) => machine.addPartition(machine.addPmem(0, 3)), 3],
    ['is unknown if the device says -1', (machine) => machine.addPmem(0, -1), null],
    ['is unknown if sysfs holds nonsense', (machine) => machine.addPmem(0, '9-,x'), null],
    [
      'is found under a device mapper',
      (machine) => machine.addMapperOver([machine.addPmem(0, 3), machine.addPmem(1, 3)]),
      3,
    ],
    [
      'is unknown if a device mapper spans nodes',
      (machine) => machine.addMapperOver([machine.addPmem(0, 0), machine.addPmem(1, 3)]),
      null,
    ],
  ])('%s', (_, addDevice, node) => {
    const folder = memoryFolder()
    const machine = new DescribedMachine({ 0: [0], 3: [1] })
    machine.mount(addDevice(machine), folder)
    expect(nodesOf(openPool(poolPaths(1, folder), { sysfsPath: machine.sysfsPath }))).toEqual([
      node,
    ])
  })

  test('is 0 where sysfs is hidden', () => {
    expect(nodesOf(openPool(poolPaths(2), { sysfsPath: memoryFolder() }))).toEqual([0, 0])
  })

  test('is taken from the option before sysfs', () => {
    const folder = memoryFolder()
    const machine = new DescribedMachine({ 0: [0], 1: [1] })
    machine.mount(machine.addPmem(0, 0), folder)
    const pool = openPool(poolPaths(3, folder), { sysfsPath: machine.sysfsPath, nodes: [1, 0, 1] })
    expect(nodesOf(pool)).toEqual([1, 0, 1])
  })

  test('must exist, and nothing is created otherwise', () => {
    const folder = memoryFolder()
    const { sysfsPath } = new DescribedMachine({ 0: [0], 1: [1] })
    expect(() => openPool(poolPaths(2, folder), { sysfsPath, nodes: [0, 2] })).toThrow(
      'pool.nodes names NUMA node 2, which this machine lacks. It has: 0, 1.',
    )
    expect(readdirSync(folder)).toEqual([])
  })
})

describe.skipIf(processors.length < 2)('on two nodes', () => {
  const payload = distinctBytes(9 * STRIPE_BYTES)

  test("each stripe is copied by a thread that is pinned to its file's node", () => {
    const folders = [scratchFolder(), memoryFolder()]
    const machine = new DescribedMachine({ 0: [processors[0]], 1: [processors[1]] })
    machine.mount(machine.addPmem(0, 1), folders[0])
    machine.mount(machine.addPmem(1, 0), folders[1])
    const paths = folders.flatMap((folder) => poolPaths(1, folder))
    const pool = openPool(paths, { sysfsPath: machine.sysfsPath, delegation: 'always' })
    const log = openLog(pool)
    const pinning = () =>
      delegateThreads()
        .map(({ node, processors }) => [node, processors])
        .sort()
    expect(pinning()).toEqual([])

    append(log, payload.subarray(0, STRIPE_BYTES - 16))
    expect(pinning()).toEqual([['1', [processors[1]]]])

    append(log, payload)
    expect(pinning()).toEqual([
      ['0', [processors[0]]],
      ['1', [processors[1]]],
    ])
    // An entry's 8-byte header and commit mark stay with the writer.
    expect(pool.stats().delegation).toEqual({
      accesses: 2,
      threads: 2,
      files: [
        { node: 1, bytes: 5 * STRIPE_BYTES - 16 + 8 },
        { node: 0, bytes: 5 * STRIPE_BYTES - 8 },
      ],
    })
    expect(readAll(log).subarray(-payload.length).equals(payload)).toBe(true)
  })

  test('a node without usable processors is served by threads that run anywhere', () => {
    const { sysfsPath } = new DescribedMachine({ 0: processors, 1: [] })
    const pool = openPool(poolPaths(1), { sysfsPath, nodes: [1], delegation: 'always' })
    append(openLog(pool), payload)
    expect(pool.stats().delegation.files).toEqual([{ node: 1, bytes: payload.length }])
    // On every processor but that of the caller who woke it.
    const thread = delegateThreads().find(({ node }) => node === 'any')
    expect(thread.processors).toHaveLength(processors.length - 1)
  })
})
