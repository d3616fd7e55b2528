import { viewOf } from './bytes.ts'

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
