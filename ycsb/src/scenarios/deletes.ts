import assert from 'node:assert/strict'
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { open, type Store } from 'pmkv'
import { removeFolder } from '../run/cleanup.ts'
import { median } from '../run/figures.ts'
import { allocatedBytes } from '../run/folders.ts'
import { loadAndClose } from '../run/team.ts'
import { hashedKey } from '../workload/keys.ts'
import { MIXES } from '../workload/mixes.ts'
import { seededRandom } from '../workload/random.ts'
import { type Context, type Figure, MIB, pmkvJob } from './scenario.ts'

const VALUE = Buffer.alloc(100, 1)
const BINARY = { durability: 'process', encoding: 'binary' } as const

function elapsedUs(action: () => void): number {
  const startMs = performance.now()
  action()
  return (performance.now() - startMs) * 1000
}

/** Times single writes, each with a read after it, in case the write leaves work to the reader. */
function timeWrites(db: Store<Buffer>, prefix: string): [putUs: number, deleteUs: number] {
  const key = `${prefix}0`
  const putUs = elapsedUs(() => {
    db.putSync(key, VALUE)
    assert(db.has(key))
  })
  const deleteUs = elapsedUs(() => {
    db.deleteRangeSync({ prefix })
    assert(!db.has(key))
  })
  return [putUs, deleteUs]
}

function columnMedians(rows: number[][]): number[] {
  return rows[0].map((_, column) => median(rows.map((row) => row[column])))
}

export async function* rangeDelete(context: Context): AsyncGenerator<Figure> {
  const recordCount = context.scaled(1_000_000)
  const job = pmkvJob(context, 'loaded', recordCount, MIXES.a)
  await loadAndClose(job)
  const folder = join(context.folder, 'copy')
  const times: number[][] = []
  let leftBytes = 0
  for (let round = 0; round < context.rounds; round++) {
    cpSync(job.folder, folder, { recursive: true })
    // The pool is kept outside, as its size does not follow the data.
    const db = open<Buffer>(folder, { ...BINARY, pool: { path: join(context.folder, 'pool') } })
    // A narrow range warms the code, and gives the typical put to compare with.
    const narrow = Array.from({ length: 5000 }, () => timeWrites(db, 'user1234'))
    assert(db.has(hashedKey(recordCount - 1)))
    const wide = timeWrites(db, 'user')
    times.push([...columnMedians(narrow), ...wide])
    assert.deepEqual([...db.keys()], [])
    await db.compact()
    leftBytes = Math.max(leftBytes, allocatedBytes(folder))
    await db.close()
    removeFolder(folder)
  }
  const [putUs, narrowUs, singlePutUs, deleteUs] = columnMedians(times)
  yield { name: 'one put and a read', value: putUs, unit: 'µs' }
  yield { name: 'deleting a narrow range and a read', value: narrowUs / putUs, unit: '× that' }
  const name = `deleting ${recordCount} keys and a read`
  yield { name, value: deleteUs / putUs, unit: '× that', atMost: 3 }
  // The wide delete can run only once, so it lacks the warm caches of the repeated put above.
  yield { name: '  against the one put before it', value: deleteUs / singlePutUs, unit: '×' }
  const loadedBytes = allocatedBytes(job.folder)
  yield { name: 'size before', value: loadedBytes / MIB, unit: 'MiB' }
  yield {
    name: 'size after compact()',
    value: (leftBytes / loadedBytes) * 100,
    unit: '%',
    atMost: 1,
  }
}

const LIVE_KEYS = 1000
const SCAN_LENGTH = 10
const TTL_MS = 300
const DEATHS = ['deleted', 'range-deleted', 'expired'] as const

/** Live keys `[n, 0]`, each followed by `gap` dead ones. Nothing is compacted by hand. */
async function fillWithDead(
  db: Store<Buffer>,
  death: (typeof DEATHS)[number],
  gap: number,
): Promise<void> {
  const options = death === 'expired' ? { ttl: TTL_MS } : undefined
  for (let live = 0; live < LIVE_KEYS; live++) {
    db.putSync([live, 0], VALUE)
    for (let dead = 1; dead <= gap; dead++) db.putSync([live, dead], VALUE, options)
  }
  for (let live = 0; live < LIVE_KEYS; live++) {
    if (death === 'range-deleted') db.deleteRangeSync({ gt: [live, 0], lte: [live, gap] })
    if (death === 'deleted') for (let dead = 1; dead <= gap; dead++) db.deleteSync([live, dead])
  }
  await sleep(TTL_MS + 10)
}

/** The mean time of `read`, after as long again for the store to react to it. */
async function meanUs(seconds: number, read: (live: number) => void): Promise<number> {
  const random = seededRandom(1)
  let resultUs = 0
  for (let pass = 0; pass < 2; pass++) {
    const startMs = performance.now()
    let count = 0
    for (; performance.now() - startMs < seconds * 250; count += 16) {
      for (let step = 0; step < 16; step++) read(Math.floor(random() * (LIVE_KEYS - SCAN_LENGTH)))
    }
    resultUs = ((performance.now() - startMs) * 1000) / count
    await nextTurn()
  }
  return resultUs
}

export async function* deadKeys(context: Context): AsyncGenerator<Figure> {
  const narrowGap = context.scaled(10)
  for (const death of DEATHS) {
    const times: { scan: number; get: number }[] = []
    // The first pass only warms the code, which would otherwise inflate the baseline.
    for (const [pass, gap] of [narrowGap, narrowGap, narrowGap * 100].entries()) {
      const db = open<Buffer>(join(context.folder, `${death}-${pass}`), BINARY)
      await fillWithDead(db, death, gap)
      const scan = await meanUs(context.seconds, (live) => {
        const entries = [...db.range({ gte: [live, 0], limit: SCAN_LENGTH })]
        assert.equal((entries[SCAN_LENGTH - 1][0] as number[])[0], live + SCAN_LENGTH - 1)
      })
      const get = await meanUs(context.seconds, (live) => assert(db.get([live, 0])))
      times.push({ scan, get })
      await db.close()
    }
    for (const read of ['scan', 'get'] as const) {
      const [, few, many] = times.map((time) => time[read])
      yield { name: `${read} among ${narrowGap * LIVE_KEYS} ${death} keys`, value: few, unit: 'µs' }
      yield { name: '  among 100 times as many', value: many / few, unit: '×', atMost: 10 }
    }
  }
}
