// Measurements that need a process which has done nothing else.
import assert from 'node:assert/strict'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { open } from 'pmkv'
import { hashedKey } from '../workload/keys.ts'

const BINARY = { durability: 'process', encoding: 'binary' } as const

export async function createPutCloseMs(folder: string): Promise<number> {
  const startMs = performance.now()
  const db = open(folder)
  await db.put('key', 'value')
  await db.close()
  return performance.now() - startMs
}

export async function compact(folder: string): Promise<void> {
  const db = open(folder, BINARY)
  await db.compact()
  await db.close()
}

/** Includes the first read, in case opening leaves work to it. */
export async function openMs(folder: string, record: number, fill?: number): Promise<number> {
  const startMs = performance.now()
  const db = open<Buffer>(folder, BINARY)
  const value = db.get(hashedKey(record))
  const elapsedMs = performance.now() - startMs
  assert.equal(value?.length, 100, `record ${record} is missing`)
  if (fill !== undefined) assert.deepEqual(value, Buffer.alloc(100, fill), 'a write was lost')
  await db.close()
  return elapsedMs
}

/** Overwrites the first records and leaves the store open, for the process to be killed. */
export function overwrite(folder: string, count: number, fill: number): void {
  const db = open<Buffer>(folder, BINARY)
  const value = Buffer.alloc(100, fill)
  for (let record = 0; record < count; record++) db.putSync(hashedKey(record), value)
}

/** The share of one core that a store takes while it is open, was written to, and is left alone. */
export async function idleCpuShare(folder: string, seconds: number): Promise<number> {
  const db = open(folder, { durability: 'process', memtableSize: 1 << 20 })
  // Enough to start every background thread.
  for (let key = 0; key < 50_000; key++) db.putSync(key, 'x'.repeat(100))
  await db.compact()
  await sleep(1500)
  const before = process.cpuUsage()
  await sleep(seconds * 1000)
  const { user, system } = process.cpuUsage(before)
  await db.close()
  return (user + system) / 1e6 / seconds
}

/** The process's threads with one store open, and with `count`. Each has flushed a table. */
export async function threadCounts(folder: string, count: number): Promise<[number, number]> {
  const threads: number[] = []
  const stores = []
  for (let index = 0; index < count; index++) {
    const db = open(join(folder, String(index)))
    stores.push(db)
    await db.put('key', index)
    await db.compact()
    threads.push(readdirSync('/proc/self/task').length)
  }
  for (const [index, db] of stores.entries()) {
    assert.equal(db.get('key'), index)
    await db.close()
  }
  return [threads[0], threads[count - 1]]
}
