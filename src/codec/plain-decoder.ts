// Decodes what the plain encoder writes, straight from a table or a memtable. msgpackr needs a copy
// first, and makes each property name anew, which costs twice as much (benchmark row ycsb-c).
import { isAscii } from './bytes.ts'
import * as format from './msgpack-format.ts'
import { copyOut } from './owned-bytes.ts'
import { readPropertyName } from './property-names.ts'
import { readLatin1, readUtf8 } from './text.ts'

export const NOT_PLAIN = Symbol('not plain')

/** A string that is cut from a window keeps all of it alive. */
const WINDOW_BYTES = 2048

/** The value in `bytes[start, end)`, or NOT_PLAIN if it holds another type or is malformed. */
export function tryDecodePlain(bytes: Buffer, view: DataView, start: number, end: number): unknown {
  if (end - start > format.MAX_PLAIN_BYTES) return NOT_PLAIN
  const reader = new PlainReader(bytes, view, start, end)
  const value = reader.read(0)
  return reader.at === end ? value : NOT_PLAIN
}

/** It declines by moving `at` past the end, where every further read declines too. */
class PlainReader {
  at: number
  private readonly bytes: Buffer
  private readonly view: DataView
  private readonly end: number
  /** A stretch of the value as Latin-1, so that one call into C++ serves many ASCII strings. */
  private window = ''
  private windowStart = 0

  constructor(bytes: Buffer, view: DataView, start: number, end: number) {
    this.at = start
    this.bytes = bytes
    this.view = view
    this.end = end
  }

  read(depth: number): unknown {
    if (this.at >= this.end) return this.decline()
    const type = this.bytes[this.at++]
    if (type < format.FIX_MAP) return type
    if (type < format.FIX_ARRAY) return this.readObject(type - format.FIX_MAP, depth)
    if (type < format.FIX_STRING) return this.readArray(type - format.FIX_ARRAY, depth)
    if (type < format.NIL) return this.readText(type - format.FIX_STRING)
    if (type === format.STRING_8) return this.readText(this.readUint8())
    if (type >= format.NEGATIVE_FIX_INT) return type - 0x100
    return this.readTagged(type, depth)
  }

  private readTagged(type: number, depth: number): unknown {
    switch (type) {
      case format.NIL:
        return null
      case format.FALSE:
        return false
      case format.TRUE:
        return true
      case format.FLOAT_64:
        return this.skip(8) ? this.view.getFloat64(this.at - 8) : 0
      case format.UINT_8:
        return this.readUint8()
      case format.UINT_16:
        return this.readUint16()
      case format.UINT_32:
        return this.readUint32()
      case format.INT_8:
        return (this.readUint8() << 24) >> 24
      case format.INT_16:
        return (this.readUint16() << 16) >> 16
      case format.INT_32:
        return this.readUint32() | 0
      case format.STRING_16:
        return this.readText(this.readUint16())
      case format.ARRAY_16:
        return this.readArray(this.readUint16(), depth)
      case format.MAP_16:
        return this.readObject(this.readUint16(), depth)
      case format.BINARY_8:
        return this.readBinary(this.readUint8())
      case format.BINARY_16:
        return this.readBinary(this.readUint16())
      case format.EXTENSION_1:
        return this.readUint16() === format.UNDEFINED << 8 ? undefined : this.decline()
      case format.EXTENSION_4:
      case format.EXTENSION_8:
        return this.readDate(type === format.EXTENSION_8)
      default:
        return this.decline()
    }
  }

  private readObject(count: number, depth: number): unknown {
    if (depth === format.MAX_PLAIN_DEPTH) return this.decline()
    const object: Record<string, unknown> = {}
    for (let index = 0; index < count; index++) {
      const type = this.readUint8()
      const isShort = type >= format.FIX_STRING && type < format.NIL
      if (!isShort && type !== format.STRING_8) return this.decline()
      const length = isShort ? type - format.FIX_STRING : this.readUint8()
      if (!this.skip(length)) return undefined
      const name = readPropertyName(this.bytes, this.view, this.at - length, this.at)
      if (length === 9 && name === '__proto__') return this.decline()
      object[name] = this.read(depth + 1)
    }
    return object
  }

  private readArray(count: number, depth: number): unknown {
    if (depth === format.MAX_PLAIN_DEPTH || this.at + count > this.end) return this.decline()
    const array = new Array<unknown>(count)
    for (let index = 0; index < count; index++) array[index] = this.read(depth + 1)
    return array
  }

  private readText(length: number): string {
    const start = this.at
    if (!this.skip(length)) return ''
    const end = start + length
    if (length > WINDOW_BYTES || !isAscii(this.view, start, end)) {
      return readUtf8(this.bytes, start, end)
    }
    if (end > this.windowStart + this.window.length) {
      this.window = readLatin1(this.bytes, start, Math.min(start + WINDOW_BYTES, this.end))
      this.windowStart = start
    }
    return this.window.slice(start - this.windowStart, end - this.windowStart)
  }

  private readBinary(length: number): Buffer | undefined {
    if (!this.skip(length)) return undefined
    return copyOut(this.bytes, this.at - length, this.at, this.view)
  }

  private readDate(hasFraction: boolean): Date | undefined {
    if (this.readUint8() !== format.TIMESTAMP) return this.decline()
    const restMs = hasFraction ? this.readUint32() / format.TIMESTAMP_UNITS_PER_MS : 0
    return Number.isInteger(restMs) ? new Date(this.readUint32() * 1000 + restMs) : this.decline()
  }

  private readUint8(): number {
    return this.skip(1) ? this.bytes[this.at - 1] : 0
  }

  private readUint16(): number {
    return this.skip(2) ? this.view.getUint16(this.at - 2) : 0
  }

  private readUint32(): number {
    return this.skip(4) ? this.view.getUint32(this.at - 4) : 0
  }

  /** False if that passes the end. */
  private skip(length: number): boolean {
    this.at += length
    return this.at <= this.end
  }

  private decline(): undefined {
    this.at = this.end + 1
  }
}
