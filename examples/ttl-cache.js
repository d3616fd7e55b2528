// A cache in front of a slow call, shared by all processes and kept across restarts.
//
//   node examples/ttl-cache.js [folder]
import { setTimeout as sleep } from 'node:timers/promises'
import { open } from 'pmkv'

const TTL_MS = 1000

// A cache can lose its last second in a power cut, so its writes need not wait for the disk.
const cache = open(process.argv[2] ?? './cache', { durability: 'process' })

async function cached(key, compute) {
  const hit = cache.get(key)
  console.log(hit === undefined ? 'miss' : 'hit', key)
  if (hit !== undefined) return hit
  const value = await compute()
  await cache.put(key, value, { ttl: TTL_MS })
  return value
}

function forecast(city) {
  return cached(['forecast', city], () => sleep(50, { city, celsius: 4 }))
}

await forecast('Oslo')
await forecast('Oslo')

// Nothing sweeps the cache: an expired entry is invisible at once, and compaction drops it.
await sleep(TTL_MS + 10)
await forecast('Oslo')

// One record invalidates any number of entries.
await cache.deleteRange({ prefix: ['forecast'] })
await forecast('Oslo')

await cache.close()
