import type { NativeLog } from '../native/types.ts'
import { coreOf } from '../store/open.ts'
import type { Store } from '../store/types.ts'
import { Acknowledger, type AwaitedLog, type DurableLog } from '../store/write/acknowledger.ts'

/** Lets concurrent writes with `sync` share syncs, just as writes at 'power' do. */
export class SharedSyncs {
  readonly #store: Store
  readonly #acknowledger = new Acknowledger(true)
  #awaited: (AwaitedLog & { source: NativeLog }) | undefined

  constructor(store: Store) {
    this.#store = store
  }

  /** Resolves once every sync that was asked for has ended, well or badly. */
  settled(): Promise<unknown> {
    return Promise.allSettled(this.#acknowledger.pending())
  }

  /** Resolves once every write before the call would survive a power cut. */
  join(): Promise<void> {
    const attachment = coreOf(this.#store)?.attachment
    if (attachment === undefined) return this.#store.sync()
    // A Level store has one shard.
    const [source] = attachment.logs
    if (this.#awaited?.source !== source) {
      const log = attachment.pool.medium === 'disk' ? source : syncedWhole(source)
      this.#awaited = { source, log, awaitedPosition: 0 }
    }
    return this.#acknowledger.acknowledge(this.#awaited, source.committed[0], 0, 0)
  }
}

/** Off a disk, `persist` may reach only memory. */
function syncedWhole(log: NativeLog): DurableLog {
  return { persist: () => log.sync(), persistAsync: () => log.syncAsync() }
}
