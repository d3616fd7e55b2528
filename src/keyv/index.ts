import { EventEmitter } from 'node:events'
import { type Key, type Options, open, type Store } from '../index.ts'

export type KeyvPmkvOptions = Omit<Options, 'encoding' | 'shardPrefix'>

/** A Keyv storage adapter. Entries expire by the store's own TTL. */
export class KeyvPmkv extends EventEmitter {
  /** Keyv offers `iterator()` only for the dialects that it knows, so this borrows one. */
  readonly opts: Record<string, unknown> = { dialect: 'sqlite' }
  readonly ttlSupport = true
  /** Set by Keyv. */
  namespace: string | undefined
  readonly store: Store

  constructor(directory: string, options?: KeyvPmkvOptions) {
    super()
    this.store = open(directory, { ...options, encoding: 'msgpack' })
  }

  async get<Value>(key: string): Promise<Value | undefined> {
    try {
      return this.store.get(this.#storedKey(key)) as Value | undefined
    } catch (error) {
      // Keyv turns a failed read into a miss, and tells no one.
      if (this.listenerCount('error') > 0) this.emit('error', error)
      throw error
    }
  }

  async getMany<Value>(keys: string[]): Promise<(Value | undefined)[]> {
    return this.store.getMany(keys.map((key) => this.#storedKey(key))) as (Value | undefined)[]
  }

  async has(key: string): Promise<boolean> {
    return this.store.has(this.#storedKey(key))
  }

  /** As in Keyv, a `ttl` of 0 means none, and a negative one has already passed. */
  async set(key: string, value: unknown, ttl?: number): Promise<void> {
    const storedKey = this.#storedKey(key)
    if (!ttl || ttl === Infinity) await this.store.put(storedKey, value)
    else if (ttl < 0) await this.store.delete(storedKey)
    else await this.store.put(storedKey, value, { ttl: Math.ceil(ttl) })
  }

  /** Of several processes that delete one key, exactly one gets true. */
  async delete(key: string): Promise<boolean> {
    let existed = false
    await this.store.update(this.#storedKey(key), (old) => {
      existed = old !== undefined
      return undefined
    })
    return existed
  }

  async clear(): Promise<void> {
    await this.store.deleteRange({ prefix: [this.namespace ?? ''] })
  }

  async *iterator<Value>(namespace = this.namespace): AsyncGenerator<[string, Awaited<Value>]> {
    for (const [key, value] of this.store.range({ prefix: [namespace ?? ''] })) {
      yield [(key as string[])[1], value as Awaited<Value>]
    }
  }

  async disconnect(): Promise<void> {
    await this.store.close()
  }

  #storedKey(key: string): Key {
    return [this.namespace ?? '', key]
  }
}
