// OdinFS's delegation, off and forced. Nothing here leaves the pool.
import { join } from 'node:path'
import {
  type Experiment,
  type Folders,
  KIB,
  MIB,
  mapValues,
  medians,
  named,
  sizeName,
} from './experiment.ts'
import { native } from './internals.ts'
import { callsPerSecond } from './timing.ts'
import { closing, POOL_BYTES, pooled } from './writers.ts'

const MODES = { never: 'never', always: 'always' } as const
const SIZES = named([256, 4 * KIB, 32 * KIB, 256 * KIB, MIB, 2 * MIB], sizeName)
const USED_BYTES = POOL_BYTES / 2

type Mode = keyof typeof MODES
type Access = (bytes: Uint8Array, offset: number) => unknown
type Subject = (
  delegation: Mode,
  folders: Folders,
  time: (access: Access) => Record<string, number>,
) => Promise<Record<string, number>>

const stripes = ({ memory }: Folders): string[] => [join(memory, 'a'), join(memory, 'b')]

const logAppends: Subject = (delegation, folders, time) => {
  const options = { paths: stripes(folders), sizeBytes: POOL_BYTES, emulate: true, create: true }
  return closing(native.openPool({ ...options, delegation }), (pool) => {
    const log = pool.openLog({ id: '1'.repeat(32), directory: folders.disk, start: 0 })
    let staged: Uint8Array | undefined
    let trimmed = 0
    return time((bytes) => {
      if (bytes !== staged) log.stage(bytes)
      staged = bytes
      const end = log.append(0, bytes.length)
      if (end - trimmed < USED_BYTES) return
      // As after a memtable's flush.
      log.trim(end)
      trimmed = end
    })
  })
}

function fileAccesses(kind: 'read' | 'write'): Subject {
  return (delegation, folders, time) =>
    closing(
      pooled(join(folders.disk, 'file'), folders, { path: stripes(folders), delegation }),
      (file) => {
        for (let done = 0; done < USED_BYTES; done += MIB) file.append(Buffer.alloc(MIB, 1))
        return time(file[kind])
      },
    )
}

function delegated(accesses: string, subject: Subject): Experiment {
  return async function* (context) {
    const microseconds = (access: Access): Record<string, number> => {
      const walk = (bytes: Uint8Array): (() => void) => {
        let offset = 0
        return () => {
          access(bytes, offset)
          offset = (offset + bytes.length) % USED_BYTES
        }
      }
      // Twice round the pool, so that its pages are mapped.
      const warm = walk(Buffer.alloc(MIB, 2))
      for (let done = 0; done < 2 * POOL_BYTES; done += MIB) warm()
      return mapValues(
        SIZES,
        (size) => 1e6 / callsPerSecond(context.seconds / 2, walk(Buffer.alloc(size, 2))),
      )
    }
    const turns = mapValues(
      MODES,
      (mode) => (folders: Folders) => subject(mode, folders, microseconds),
    )
    const figures = await medians(context, turns)
    yield { title: `Microseconds for ${accesses}, by pool.delegation, emulated PM`, figures }
    yield {
      name: 'always against never, 2 MiB',
      ratio: figures.never['2 MiB'] / figures.always['2 MiB'],
    }
  }
}

export const delegatedLog = delegated("an entry of a store's log", logAppends)
export const delegatedWrites = delegated('an overwrite of a file', fileAccesses('write'))
export const delegatedReads = delegated('a read of a file', fileAccesses('read'))
