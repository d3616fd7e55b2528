import { open } from 'pmkv'
import type { Engine, EngineConfig } from './engine.ts'

export function openEngine(config: EngineConfig): Engine {
  const db = open<unknown>(config.folder, {
    durability: config.durability,
    encoding: config.fieldNames ? 'msgpack' : 'binary',
    ...config.options,
  })
  const medium = db.medium === 'emulated' ? 'emulated PM' : db.medium
  return {
    description: `pmkv, '${db.durability}' durability, pool on ${medium}`,
    get: (key) => db.get(key),
    put: config.asyncWrites
      ? (key, value) => db.put(key, value)
      : (key, value) => void db.putSync(key, value),
    putBatch(keys, values) {
      const writes = keys.map((key, index) => ({ type: 'put' as const, key, value: values[index] }))
      return config.asyncWrites ? db.batch(writes) : void db.batchSync(writes)
    },
    scan(start, limit, visit): undefined {
      for (const entry of db.range({ gte: start, limit })) visit(entry[0] as string, entry[1])
    },
    shardOf: (key) => db.shardOf(key),
    stats: () => db.stats(),
    close: () => db.close(),
  }
}
