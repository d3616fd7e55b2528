// node examples/quick-start.js [folder]
import { open } from 'pmkv'

const db = open(process.argv[2] ?? './data')

// When the promise resolves, the write would survive a power cut.
await db.put(['user', 1], { name: 'Ada', joined: new Date(0) })
await db.batch([
  { type: 'put', key: ['user', 2], value: { name: 'Grace' } },
  { type: 'put', key: ['session', 'f3a9'], value: { user: 2 }, ttl: 60_000 },
])

// Reads are synchronous.
console.log('user 1 is', db.get(['user', 1]).name)
for (const [key, user] of db.range({ prefix: ['user'] })) console.log(key, user.name)

// Atomic, even if other processes do the same.
console.log('runs:', await db.update('runs', (runs = 0) => runs + 1))

await db.close()
