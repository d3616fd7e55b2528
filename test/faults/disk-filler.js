// The child of full-disk.test.js. Its argument is an empty file system of 6 MiB.
import { deepStrictEqual, rejects } from 'node:assert'
import { rmSync, writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { open } from 'pmkv'

const path = `${process.argv[2]}/store`
const ballast = `${process.argv[2]}/ballast`
const valueFor = (key) => `${key}`.padEnd(2000, '.')
let count = 0

async function writeUpTo(db, end) {
  for (; count < end; count++) await db.put(count, valueFor(count))
}

function checkAll(db) {
  const written = Array.from({ length: count }, (_, key) => [key, valueFor(key)])
  deepStrictEqual([...db.range()], written)
}

writeFileSync(ballast, Buffer.alloc(4.5 * 2 ** 20))
const db = open(path, { memtableSize: 2 ** 16, pool: { size: 2 ** 20 } })
await rejects(writeUpTo(db, 10_000), { code: 'PMKV_NO_SPACE' })
checkAll(db)

rmSync(ballast)
for (const end = count + 200; count < end; await sleep(10)) {
  await writeUpTo(db, end).catch((error) => deepStrictEqual(error.code, 'PMKV_NO_SPACE'))
}
await db.close()

const reopened = open(path)
checkAll(reopened)
await reopened.close()
console.log('whole')
