import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

/** The processors that a process or a thread may run on, from its folder in /proc. */
export function processorsOf(folder) {
  const [, list] = readFileSync(join(folder, 'status'), 'utf8').match(/Cpus_allowed_list:\s*(.*)/)
  return list.split(',').flatMap((range) => {
    const [first, last = first] = range.split('-').map(Number)
    return Array.from({ length: last - first + 1 }, (_, index) => first + index)
  })
}

/** This process's delegation threads, as the kernel sees them. */
export function delegateThreads() {
  return readdirSync('/proc/self/task').flatMap((id) => {
    const folder = `/proc/self/task/${id}`
    const stat = readFileSync(join(folder, 'stat'), 'utf8')
    const [, node, state] = stat.match(/\(pmkv-node-(\w+)\) (\w)/) ?? []
    return node ? [{ id, node, state, processors: processorsOf(folder) }] : []
  })
}
