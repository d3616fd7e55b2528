import { join } from 'node:path'
import { median } from '../run/figures.ts'
import { allocatedBytes, syncFileSystem } from '../run/folders.ts'
import { loadAndClose } from '../run/team.ts'
import { MIXES } from '../workload/mixes.ts'
import { inFreshProcess } from './fresh-process.ts'
import { type Context, type Figure, MIB, pmkvJob } from './scenario.ts'

export async function* smallStore(context: Context): AsyncGenerator<Figure> {
  const times: number[] = []
  for (let round = 0; round < context.rounds; round++) {
    const folder = join(context.folder, String(round))
    times.push(await inFreshProcess((child) => child.call('createPutCloseMs', folder)))
  }
  yield { name: 'create, one put, close', value: median(times), unit: 'ms', atMost: 100 }
  const sizeMib = allocatedBytes(join(context.folder, '0')) / MIB
  yield { name: 'size on disk', value: sizeMib, unit: 'MiB', atMost: 1 }
}

export async function* manyStores({ folder }: Context): AsyncGenerator<Figure> {
  const [one, hundred] = await inFreshProcess((child) => child.call('threadCounts', folder, 100))
  yield { name: 'process with one store', value: one, unit: 'threads' }
  yield { name: 'added by 99 more stores', value: hundred - one, unit: 'threads', atMost: 8 }
}

/** Kills a process after `writes` puts, and times the next one's open. */
async function recoveryMs(context: Context, folder: string, writes: number): Promise<number> {
  const times: number[] = []
  for (let round = 0; round < context.rounds; round++) {
    const fill = (writes + round) % 251
    await inFreshProcess((child) => child.call('overwrite', folder, writes, fill))
    times.push(await inFreshProcess((child) => child.call('openMs', folder, writes - 1, fill)))
  }
  return median(times)
}

export async function* recovery(context: Context): AsyncGenerator<Figure> {
  const jobs = [200_000, 4_000_000].map((count) =>
    pmkvJob(context, String(count), context.scaled(count), MIXES.a),
  )
  for (const job of jobs) await loadAndClose(job)
  syncFileSystem(context.folder)
  // Both fit in the default memtable, so none of these writes is flushed.
  for (const writes of [5000, 50_000]) {
    const small = await recoveryMs(context, jobs[0].folder, writes)
    const large = await recoveryMs(context, jobs[1].folder, writes)
    const name = `${writes} unflushed writes on ${jobs[0].workload.recordCount} records`
    yield { name, value: small, unit: 'ms' }
    yield { name: '  on 20 times the records', value: large / small, unit: '×', atMost: 2 }
  }
}
