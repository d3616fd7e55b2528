import { copyBytes, MAX_VARINT_BYTES, viewOf, writeVarint } from './bytes.ts'

/** Up to this size a buffer doubles. A larger one grows by half, to waste less. */
const DOUBLING_LIMIT_BYTES = 64 * 1024 * 1024

/** A growing buffer that encoders append to. Its contents are `bytes[0, length)`. */
export class ByteWriter {
  bytes: Buffer
  view: DataView
  length = 0

  constructor(capacityBytes = 256) {
    this.bytes = Buffer.allocUnsafeSlow(capacityBytes)
    this.view = viewOf(this.bytes)
  }

  /** Makes room after `length`. This may replace `bytes` and `view`. */
  reserve(moreBytes: number): void {
    if (this.length + moreBytes > this.bytes.length) this.grow(this.length + moreBytes)
  }

  /** Adds `count` unwritten bytes, and returns their offset. */
  extend(count: number): number {
    this.reserve(count)
    const offset = this.length
    this.length = offset + count
    return offset
  }

  /** Returns their offset. */
  appendZeros(count: number): number {
    const offset = this.extend(count)
    this.bytes.fill(0, offset, offset + count)
    return offset
  }

  appendWord(word: number): void {
    const offset = this.extend(4)
    this.view.setInt32(offset, word, true)
  }

  appendVarint(value: number): void {
    this.reserve(MAX_VARINT_BYTES)
    this.length = writeVarint(this.bytes, this.length, value)
  }

  appendRange(source: DataView, start: number, end: number): void {
    const offset = this.extend(end - start)
    copyBytes(source, start, end, this.view, offset)
  }

  appendByte(byte: number): void {
    this.reserve(1)
    this.bytes[this.length++] = byte
  }

  append(source: Uint8Array, start = 0, end = source.length): void {
    const length = end - start
    this.reserve(length)
    const { bytes, length: offset } = this
    if (length <= 8) for (let at = 0; at < length; at++) bytes[offset + at] = source[start + at]
    else bytes.set(length === source.length ? source : source.subarray(start, end), offset)
    this.length = offset + length
  }

  copy(): Buffer {
    return Buffer.from(this.bytes.subarray(0, this.length))
  }

  /** Moves the contents to a new buffer of this size. */
  protected resize(capacityBytes: number): void {
    const bytes = Buffer.allocUnsafeSlow(capacityBytes)
    this.bytes.copy(bytes, 0, 0, this.length)
    this.bytes = bytes
    this.view = viewOf(bytes)
  }

  private grow(neededBytes: number): void {
    const capacity = this.bytes.length
    const step = capacity < DOUBLING_LIMIT_BYTES ? capacity : capacity >>> 1
    this.resize(Math.max(neededBytes, capacity + step))
  }
}
