// Runs inside the guest of two-node-guest.sh. The arguments are DAX folders on nodes 0 and 1.
import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { join } from 'node:path'
import { open } from 'pmkv'
import { delegateThreads } from './threads.js'

const [first, second] = process.argv.slice(2)
const pool = { path: [join(second, 'pool'), join(first, 'pool')], size: 2 ** 22 }
const db = open(join(first, 'store'), { pool, encoding: 'binary' })
const delegation = () => db.stats().pool.delegation
assert.equal(db.medium, 'pmem')
assert.deepEqual(
  delegation().files.map(({ node }) => node),
  [1, 0],
)
console.log("sysfs gives each file's node")

await db.put('small', randomBytes(4096))
assert.deepEqual([delegation().accesses, delegateThreads()], [0, []])
console.log('a small write stays with its caller')

const values = Array.from({ length: 8 }, () => randomBytes(100_000))
for (const [key, value] of values.entries()) await db.put(key, value)
assert.equal(delegation().accesses, values.length)
assert.deepEqual(
  delegateThreads()
    .map(({ node, processors }) => [node, processors])
    .sort(),
  [
    ['0', [0]],
    ['1', [1]],
  ],
)
assert.ok(delegation().files.some(({ bytes }) => bytes > 0))
for (const [key, value] of values.entries()) assert.deepEqual(db.get(key), value)
console.log('by default, writes that reach the other node go to pinned delegates', delegation())

await db.close()
console.log('3 passed, 0 failed')
