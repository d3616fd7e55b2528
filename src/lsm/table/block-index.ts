// The ordered index. Each block has a fence:  block offset (4) | separator offset (4)
// One more fence ends the last block and the last separator. A separator is the shortest prefix of
// the block's first key that sorts after the key before it. The first block's is empty.

import { ByteWriter } from '../../codec/byte-writer.ts'
import { compareBytes } from '../../codec/bytes.ts'
import type { Entry } from './entry.ts'
import type { PagedFile } from './paged-file.ts'

export const FENCE_BYTES = 8

export class BlockIndexBuilder {
  readonly separators = new ByteWriter()
  readonly fences = new ByteWriter()

  reset(): void {
    this.separators.length = 0
    this.fences.length = 0
  }

  /** `previousKey` is ignored for the first block. */
  addBlock(offset: number, first: Entry, previousKey: ByteWriter): void {
    const isFirstBlock = this.fences.length === 0
    this.addFence(offset)
    if (isFirstBlock) return
    const { bytes, keyStart, keyEnd } = first
    const limit = Math.min(previousKey.length, keyEnd - keyStart - 1)
    let shared = 0
    while (shared < limit && bytes[keyStart + shared] === previousKey.bytes[shared]) shared++
    this.separators.appendRange(first.view, keyStart, keyStart + shared + 1)
  }

  addFence(offset: number): void {
    this.fences.appendWord(offset)
    this.fences.appendWord(this.separators.length)
  }
}

export class BlockIndex {
  readonly blockCount: number
  private readonly file: PagedFile
  private readonly separatorsAt: number
  private readonly fencesAt: number

  constructor(file: PagedFile, separatorsAt: number, fencesAt: number, fencesEnd: number) {
    this.blockCount = ((fencesEnd - fencesAt) / FENCE_BYTES - 1) | 0
    if (this.blockCount < 0) throw file.damaged('its block index is too short')
    this.file = file
    this.separatorsAt = separatorsAt
    this.fencesAt = fencesAt
  }

  /** Also takes `blockCount`, for the end of the last block. */
  offsetOf(block: number): number {
    const fence = this.fencesAt + block * FENCE_BYTES
    this.file.verifyAt(fence)
    return this.file.view.getInt32(fence, true)
  }

  /** A key that is after every earlier block's keys, and not after any of this block's. */
  separatorOf(block: number): Buffer {
    const { file, separatorsAt } = this
    const fence = this.fencesAt + block * FENCE_BYTES
    file.verify(fence, fence + 2 * FENCE_BYTES)
    const start = separatorsAt + file.view.getInt32(fence + 4, true)
    const end = separatorsAt + file.view.getInt32(fence + FENCE_BYTES + 4, true)
    file.verify(start, end)
    return Buffer.from(file.bytes.subarray(start, end))
  }

  /** The only block that can hold the key. Earlier blocks hold smaller keys, later ones larger. */
  blockOf(key: DataView, start: number, end: number): number {
    const { file, separatorsAt, fencesAt } = this
    const { view } = file
    let low = 0
    let high = this.blockCount - 1
    while (low < high) {
      const middle = (low + high + 1) >> 1
      const fence = fencesAt + middle * FENCE_BYTES
      file.verifyAt(fence)
      file.verifyAt(fence + FENCE_BYTES)
      const separatorStart = separatorsAt + view.getInt32(fence + 4, true)
      const separatorEnd = separatorsAt + view.getInt32(fence + FENCE_BYTES + 4, true)
      file.verify(separatorStart, separatorEnd)
      if (compareBytes(view, separatorStart, separatorEnd, key, start, end) <= 0) low = middle
      else high = middle - 1
    }
    return low
  }
}
