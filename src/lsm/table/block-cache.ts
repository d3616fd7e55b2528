import { viewOf } from '../../codec/bytes.ts'

/** Decompressed entries. Eviction never reuses the memory, so a cursor may keep reading it. */
export interface CachedBlock {
  readonly bytes: Buffer
  readonly view: DataView
  readonly shelf: Shelf
  readonly number: number
  wasUsed: boolean
}

/** One table's cached blocks, by number. */
export type Shelf = Map<number, CachedBlock>

/** What the objects around a block cost. */
const OVERHEAD_BYTES = 400

/** Bounds the blocks on many shelves. A block that was used since its last turn gets another. */
export class BlockCache {
  private readonly capacityBytes: number
  private readonly clock: CachedBlock[] = []
  private hand = 0
  private usedBytes = 0

  constructor(capacityBytes: number) {
    this.capacityBytes = capacityBytes
  }

  get(shelf: Shelf, number: number): CachedBlock | undefined {
    const block = shelf.get(number)
    if (block !== undefined) block.wasUsed = true
    return block
  }

  add(shelf: Shelf, number: number, bytes: Buffer): CachedBlock {
    const { clock } = this
    const block: CachedBlock = { bytes, view: viewOf(bytes), shelf, number, wasUsed: false }
    this.usedBytes += bytes.length + OVERHEAD_BYTES
    while (this.usedBytes > this.capacityBytes && clock.length > 0) this.evictOne()
    // The newcomer goes behind the hand, so that it has a whole turn in which to be used.
    clock.push(clock[this.hand] ?? block)
    clock[this.hand++] = block
    shelf.set(number, block)
    return block
  }

  private evictOne(): void {
    const { clock } = this
    for (this.hand %= clock.length; clock[this.hand].wasUsed; ) {
      clock[this.hand].wasUsed = false
      this.hand = (this.hand + 1) % clock.length
    }
    const victim = clock[this.hand]
    victim.shelf.delete(victim.number)
    this.usedBytes -= victim.bytes.length + OVERHEAD_BYTES
    clock[this.hand] = clock[clock.length - 1]
    clock.pop()
  }
}

/** One for all the stores of a thread. */
export const sharedBlockCache = new BlockCache(32 * 1024 * 1024)
