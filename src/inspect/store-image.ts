import { PmkvError } from '../errors.ts'
import type { NativeLog } from '../native/types.ts'
import { inspectFolder, noStoreError } from '../store/folder/creation.ts'
import { shardDirectory } from '../store/folder/layout.ts'
import { Membership, visitClosedStore } from '../store/folder/membership.ts'
import { shapeOf } from '../store/folder/metadata.ts'
import { parseOptions, type Shape } from '../store/options.ts'
import { orDamage } from './damage.ts'
import { withSalvagedLogs } from './log-salvage.ts'
import { ShardImage } from './shard-image.ts'
import { countShardFolders } from './store-folder.ts'

/** A store as verify and repair read it: whatever opens, and the errors of what does not. */
export interface StoreImage {
  /** Undefined if the metadata is lost. */
  shape: Shape | undefined
  shards: ShardImage[]
  /** What `open` fails with, if it does. */
  refusal?: PmkvError
  /** The same, where it also means that any shard may lack its latest writes. */
  doubt?: PmkvError
}

function takeShards(
  directory: string,
  count: number,
  logs: (NativeLog | undefined)[] = [],
): ShardImage[] {
  const shards: ShardImage[] = []
  try {
    while (shards.length < count) {
      shards.push(ShardImage.take(shardDirectory(directory, shards.length), logs[shards.length]))
    }
    return shards
  } catch (error) {
    for (const shard of shards) shard.release()
    throw error
  }
}

/** As a read-only handle gets at them, whether the store is closed, in use or crashed. */
function takeAsReader(directory: string, count: number): ShardImage[] {
  const settings = parseOptions({ readOnly: true })
  const visit = visitClosedStore(directory, settings, () => takeShards(directory, count))
  visit?.watch.close()
  if (visit) return visit.loaded
  const membership = new Membership(directory, settings)
  try {
    return takeShards(directory, count, membership.attachment.logs)
  } finally {
    // Closing a crashed store would write to it, and it may be damaged.
    if (membership.isFirst) membership.abandon()
    else membership.leave([])
  }
}

function takeImage(directory: string): StoreImage {
  const metadata = orDamage(() => inspectFolder(directory))
  if (metadata instanceof PmkvError) {
    if (metadata.code === 'PMKV_VERSION') throw metadata
    const shards = takeShards(directory, countShardFolders(directory))
    return { shape: undefined, shards, refusal: metadata, doubt: metadata }
  }
  if (metadata === undefined || metadata.state === 'creating') throw noStoreError(directory)

  const shape = shapeOf(metadata)
  const shards = orDamage(() => takeAsReader(directory, shape.shards))
  if (!(shards instanceof PmkvError)) return { shape, shards }
  const take = (logs: (NativeLog | undefined)[]): ShardImage[] =>
    takeShards(directory, shape.shards, logs)
  const refusal = shards
  if (metadata.state === 'closed') return { shape, shards: take([]), refusal }
  const salvaged = withSalvagedLogs(directory, metadata.attachment, take)
  return { shape, shards: salvaged, refusal, doubt: refusal }
}

export async function withStoreImage<T>(
  directory: string,
  use: (image: StoreImage) => T | Promise<T>,
): Promise<T> {
  const image = takeImage(directory)
  try {
    return await use(image)
  } finally {
    for (const shard of image.shards) shard.release()
  }
}
