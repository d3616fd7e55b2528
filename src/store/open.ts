import type { Medium } from '../native/types.ts'
import { requiredPath } from '../option-checks.ts'
import type { Durability } from '../pool-options.ts'
import { Catalog } from './catalog.ts'
import { writeCheckpoint } from './checkpoint.ts'
import { Core } from './core.ts'
import { FamilyHandle } from './family.ts'
import { DEFAULT_FAMILY_ID, KeySpace } from './key-space.ts'
import { parseOptions } from './options.ts'
import { allSettled, unlessDiskIsFull } from './session.ts'
import { collectStats } from './stats.ts'
import type { Stats } from './stats-types.ts'
import type { Family, FamilyOptions, Key, Options, Store } from './types.ts'

/**
 * Opens the store in a folder, creating both if need be. Any number of processes and threads may
 * have the same store open, and all may write.
 */
export function open<V = unknown>(directory: string | URL, options?: Options): Store<V> {
  const core = new Core(requiredPath('The folder', directory), parseOptions(options))
  const catalog = new Catalog(core)
  try {
    if (core.writers.length > 0 && core.session?.membership.isFirst) {
      unlessDiskIsFull(() => catalog.finishDrops())
    }
    for (const { maintainer } of core.writers) maintainer.resume(false)
  } catch (error) {
    closeQuietly(core)
    throw error
  }
  return new StoreHandle(core, catalog)
}

function closeQuietly(core: Core): void {
  try {
    core.closeSync()
  } catch {
    // The failure that led here is the one to report.
  }
}

class StoreHandle<V> extends FamilyHandle<V> implements Store<V> {
  readonly #core: Core
  readonly #catalog: Catalog

  constructor(core: Core, catalog: Catalog) {
    super(core, catalog, new KeySpace(DEFAULT_FAMILY_ID, core.shape.encoding))
    this.#core = core
    this.#catalog = catalog
  }

  get path(): string {
    return this.#core.directory
  }

  get medium(): Medium {
    return this.#core.medium
  }

  get durability(): Durability {
    return this.#core.durability
  }

  family<F>(name: string, options?: FamilyOptions): Family<F> {
    this.#core.checkReadable()
    return new FamilyHandle(this.#core, this.#catalog, this.#catalog.open(name, options))
  }

  families(): string[] {
    return this.#catalog.names()
  }

  async dropFamily(name: string): Promise<void> {
    this.#catalog.drop(name)
  }

  dropFamilySync(name: string): void {
    this.#catalog.drop(name)
  }

  async checkpoint(directory: string | URL): Promise<void> {
    const core = this.#core
    const target = requiredPath('The folder of a checkpoint', directory)
    core.checkReadable()
    await core.jobs.during(() => writeCheckpoint(core, target))
  }

  async compact(): Promise<void> {
    const core = this.#core
    core.checkWritable()
    await core.jobs.during(async () => {
      await allSettled(core.writers.map(({ maintainer }) => maintainer.compact()))
      // Lets go of the replaced tables, so that their space is free when this resolves.
      for (const tree of core.trees) tree.catchUp()
    })
  }

  async sync(): Promise<void> {
    const core = this.#core
    core.checkReadable()
    const logs = core.session?.membership.attachment.logs ?? []
    await core.jobs.during(async () => {
      await allSettled(logs.map(async (log) => log.syncAsync()))
      for (const { maintainer } of core.writers) maintainer.throwIfFailed()
    })
  }

  stats(): Stats {
    return collectStats(this.#core)
  }

  shardOf(key: Key): number {
    this.#core.checkOpen()
    return this.#core.router.shardOfKey(key)
  }

  close(): Promise<void> {
    return this.#core.close()
  }

  [Symbol.dispose](): void {
    this.#core.closeSync()
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }
}
