import { mkdirSync, statSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join, relative } from 'node:path'
import { memoryFolder } from './pools.js'

/** A sysfs tree, laid out as Linux does, for a machine that need not exist. */
export class DescribedMachine {
  sysfsPath = memoryFolder()

  /** `processorsByNode` maps a node's number to its list of processors. */
  constructor(processorsByNode) {
    this.#write('devices/system/node/online', Object.keys(processorsByNode).join(','))
    for (const [node, processors] of Object.entries(processorsByNode)) {
      this.#write(`devices/system/node/node${node}/cpulist`, processors.join(','))
    }
  }

  /** Adds a persistent-memory disk, and returns its place in the tree. */
  addPmem(index, node) {
    const namespace = `devices/platform/ndbus0/region${index}/namespace${index}.0`
    this.#write(`${namespace}/numa_node`, node)
    this.#write(`${namespace}/block/pmem${index}/size`, 2 ** 21)
    return `${namespace}/block/pmem${index}`
  }

  addPartition(disk) {
    this.#write(`${disk}/part1/partition`, 1)
    return `${disk}/part1`
  }

  addMapperOver(disks) {
    const mapper = 'devices/virtual/block/dm-0'
    for (const [index, disk] of disks.entries()) this.#link(`${mapper}/slaves/pmem${index}`, disk)
    return mapper
  }

  /** Says that the file system of a real folder is on that device. */
  mount(device, folder) {
    const { dev } = statSync(folder, { bigint: true })
    const major = (dev >> 8n) & 0xfffn
    const minor = (dev & 0xffn) | ((dev >> 12n) & 0xffffff00n)
    this.#link(`dev/block/${major}:${minor}`, device)
  }

  #prepare(path) {
    const full = join(this.sysfsPath, path)
    mkdirSync(dirname(full), { recursive: true })
    return full
  }

  #write(path, value) {
    writeFileSync(this.#prepare(path), `${value}\n`)
  }

  #link(path, target) {
    symlinkSync(relative(dirname(path), target), this.#prepare(path))
  }
}
