// An append-only log on pmkv/file. Once flushed, it is an ordinary file of JSON Lines.
//
//   node examples/event-log.js [folder]
import { mkdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { openPool } from 'pmkv/file'

const folder = process.argv[2] ?? './events'
mkdirSync(folder, { recursive: true })

// With persistent memory, put the pool on its DAX file system, such as /mnt/pmem/pool.
const pool = openPool({ path: join(folder, 'pool'), size: 16 * 1024 * 1024 })
const log = pool.open(join(folder, 'events.jsonl'))

// An append is atomic and durable on return, also while other processes append.
function record(event) {
  const bytes = Buffer.from(`${JSON.stringify(event)}\n`)
  return { offset: log.append(bytes), length: bytes.length }
}

record({ type: 'ordered', order: 7 })
const { offset, length } = record({ type: 'paid', order: 7 })
record({ type: 'shipped', order: 7 })

const bytes = Buffer.alloc(length)
log.read(bytes, offset)
console.log(`at offset ${offset}:`, JSON.parse(bytes).type)

await log.close()
await pool.close()

const lines = readFileSync(join(folder, 'events.jsonl'), 'utf8').trimEnd().split('\n')
console.log(`${lines.length} events in the file`)
