import { mkdirSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { atExit } from '../run/cleanup.ts'

const VERSIONS = [
  {
    membership: /^\d+:memory:(.*)$/m,
    root: '/sys/fs/cgroup/memory',
    limitFile: 'memory.limit_in_bytes',
    usageFile: 'memory.usage_in_bytes',
  },
  {
    membership: /^0::(.*)$/m,
    root: '/sys/fs/cgroup',
    limitFile: 'memory.max',
    usageFile: 'memory.current',
  },
]

/** A memory cgroup below this process's own. It counts the page cache as well as the heap. */
export class MemoryGroup {
  readonly #folder: string
  readonly #usageFile: string
  readonly #forget: () => void

  constructor(limitBytes: number) {
    const memberships = readFileSync('/proc/self/cgroup', 'utf8')
    const version = VERSIONS.find(({ membership }) => membership.test(memberships))
    if (!version) throw new Error('this system has no memory cgroups')
    const own = version.membership.exec(memberships)?.[1] as string
    this.#folder = join(version.root, own, `pmkv-bench-${process.pid}`)
    this.#usageFile = join(this.#folder, version.usageFile)
    this.#forget = atExit(() => this.remove())
    try {
      mkdirSync(this.#folder)
      writeFileSync(join(this.#folder, version.limitFile), String(limitBytes), { flag: 'r+' })
    } catch (error) {
      this.remove()
      const need = 'the right to make a cgroup with the memory controller below its own'
      throw new Error(`the benchmark needs ${need}: ${(error as Error).message}`)
    }
  }

  add(pid: number): void {
    writeFileSync(join(this.#folder, 'cgroup.procs'), String(pid))
  }

  usageBytes(): number {
    return Number(readFileSync(this.#usageFile, 'utf8'))
  }

  remove(): void {
    this.#forget()
    // The group is busy until a killed process has left it.
    for (let triesLeft = 100; ; triesLeft--) {
      try {
        rmdirSync(this.#folder)
        return
      } catch (error) {
        const { code } = error as NodeJS.ErrnoException
        if (code === 'ENOENT' || code === 'EROFS' || code === 'EACCES') return
        if (triesLeft === 0) throw error
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20)
      }
    }
  }
}
