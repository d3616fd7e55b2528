import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { open } from 'pmkv'
import { scratchFolder } from '../run/cleanup.ts'
import { allocatedBytes, syncFileSystem } from '../run/folders.ts'
import { loadAndClose } from '../run/team.ts'
import { MIXES } from '../workload/mixes.ts'
import { seededRandom } from '../workload/random.ts'
import { type Context, type Figure, medianRates, pmkvJob, withMix } from './scenario.ts'

const LARGE_VALUE_BYTES = 64 << 10

function bytesWrittenToDisk(): number {
  return Number(/^write_bytes: (\d+)/m.exec(readFileSync('/proc/self/io', 'utf8'))?.[1])
}

export async function* largeValues(context: Context): AsyncGenerator<Figure> {
  const count = context.scaled(Math.ceil(1e9 / LARGE_VALUE_BYTES))
  const liveBytes = count * LARGE_VALUE_BYTES
  // With the pool in memory, what the kernel sees written to disk is what is outside the log.
  const pool = { path: join(scratchFolder('/dev/shm'), 'pool') }
  const db = open<Buffer>(context.folder, { durability: 'process', encoding: 'binary', pool })
  const writtenBefore = bytesWrittenToDisk()
  const random = seededRandom(1)
  const value = randomBytes(LARGE_VALUE_BYTES)
  const lastWrites = new Uint32Array(count)
  const startMs = performance.now()
  for (let write = 0; write < count * 4; write++) {
    const key = write < count ? write : Math.floor(random() * count)
    value.writeUInt32LE(write)
    lastWrites[key] = write
    db.putSync(key, value)
  }
  const rate = (liveBytes * 4) / (performance.now() - startMs) / 1000
  for (const [key, write] of lastWrites.entries()) {
    value.writeUInt32LE(write)
    assert(db.get(key)?.equals(value), `key ${key} has a wrong value`)
  }
  const { amplification } = db.stats()
  await db.close()
  const written = (bytesWrittenToDisk() - writtenBefore) / (liveBytes * 4)
  yield { name: `writing ${count} values of 64 KiB four times`, value: rate, unit: 'MB/s' }
  yield {
    name: 'write amplification, by stats()',
    value: amplification.write,
    unit: '×',
    atMost: 3,
  }
  yield { name: 'write amplification, by the kernel', value: written, unit: '×', atMost: 3 }
  const size = allocatedBytes(context.folder) / liveBytes
  yield { name: 'final size, without compact()', value: size, unit: '× live', atMost: 1.5 }
}

/** Uses families, expiry, range deletes and large values, all away from the benchmark's keys. */
async function useFeatures(folder: string): Promise<void> {
  const db = open(folder, { durability: 'process' })
  const other = db.family('other', { encoding: 'binary' })
  const large = randomBytes(LARGE_VALUE_BYTES)
  for (let key = 0; key < 10_000; key++) {
    other.putSync(key, key % 100 === 0 ? large : large.subarray(0, 100), { ttl: 3_600_000 })
  }
  for (let key = 0; key < 10_000; key += 100) other.deleteRangeSync({ gt: key, lt: key + 10 })
  db.family('dropped').putSync('key', large)
  await db.dropFamily('dropped')
  await db.close()
}

export async function* unusedFeatures(context: Context): AsyncGenerator<Figure> {
  const jobs = ['plain', 'featured'].map((name) =>
    pmkvJob(context, name, context.scaled(1_000_000), MIXES.c),
  )
  for (const job of jobs) await loadAndClose(job)
  await useFeatures(jobs[1].folder)
  syncFileSystem(context.folder)
  for (const letter of ['c', 'e', 'a'] as const) {
    const mixed = jobs.map((job) => withMix(job, MIXES[letter]))
    const [plain, featured] = await medianRates(context, mixed)
    yield { name: `${letter.toUpperCase()}, plain store`, value: plain, unit: 'ops/s' }
    const name = '  with features in use elsewhere'
    yield { name, value: featured / plain, unit: '×', atLeast: 0.9 }
  }
}
