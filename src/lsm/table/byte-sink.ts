import { copyBytes, MAX_VARINT_BYTES, viewOf, writeVarint } from '../../codec/bytes.ts'

/** A growing buffer that is kept and refilled. Growing replaces `bytes` and `view`. */
export class ByteSink {
  bytes: Buffer
  view: DataView
  length = 0

  constructor(capacityBytes = 256) {
    this.bytes = Buffer.allocUnsafeSlow(capacityBytes)
    this.view = viewOf(this.bytes)
  }

  /** Adds `count` unwritten bytes, and returns their offset. */
  extend(count: number): number {
    const offset = this.length
    if (offset + count > this.bytes.length) this.grow(offset + count)
    this.length = offset + count
    return offset
  }

  addZeros(count: number): number {
    const offset = this.extend(count)
    this.bytes.fill(0, offset, offset + count)
    return offset
  }

  addWord(word: number): void {
    const offset = this.extend(4)
    this.view.setInt32(offset, word, true)
  }

  addVarint(value: number): void {
    const offset = this.extend(MAX_VARINT_BYTES)
    this.length = writeVarint(this.bytes, offset, value)
  }

  addRange(source: DataView, start: number, end: number): void {
    const offset = this.extend(end - start)
    copyBytes(source, start, end, this.view, offset)
  }

  addBytes(source: Uint8Array): void {
    const offset = this.extend(source.length)
    this.bytes.set(source, offset)
  }

  copy(): Buffer {
    return Buffer.from(this.bytes.subarray(0, this.length))
  }

  private grow(neededBytes: number): void {
    const larger = Buffer.allocUnsafeSlow(Math.max(neededBytes, this.bytes.length * 2))
    this.bytes.copy(larger, 0, 0, this.length)
    this.bytes = larger
    this.view = viewOf(larger)
  }
}
