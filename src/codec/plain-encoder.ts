// Checks and encodes plain data in one pass, to the very bytes that msgpackr would write. Checking
// first, packing and then copying costs twice as much (benchmark row ycsb-a).
//
// Each function returns the offset after what it wrote, or DECLINED. None keeps any state, because
// a getter may encode another value meanwhile.
import type { ByteWriter } from './byte-writer.ts'
import * as format from './msgpack-format.ts'
import { hasLoneSurrogate, writeUtf8 } from './text.ts'

const DECLINED = -1
/** The most that any value takes, leaving aside its text, bytes or members. */
const MAX_HEAD_BYTES = 10
/** Up to this length, a loop over the characters beats a call into C++. */
const SHORT_TEXT_LENGTH = 24
const MAX_TIMESTAMP_MS = 2 ** 32 * 1000

/**
 * Appends a value made of plain objects, arrays, primitives, Buffers and Dates, if it fits the room
 * that `out` already has. Otherwise, or if anything is wrong with it, it leaves `out.length` alone.
 */
export function tryEncodePlain(value: unknown, out: ByteWriter): boolean {
  const limit = Math.min(out.bytes.length, out.length + format.MAX_PLAIN_BYTES)
  const end = write(value, out, out.length, limit, 0)
  if (end !== DECLINED) out.length = end
  return end !== DECLINED
}

function write(value: unknown, out: ByteWriter, at: number, limit: number, depth: number): number {
  if (at + MAX_HEAD_BYTES > limit) return DECLINED
  if (typeof value === 'string') return writeText(value, out, at, limit)
  if (typeof value === 'number') return writeNumber(value, out.view, at)
  if (typeof value === 'boolean' || value === null) {
    out.bytes[at] = value === null ? format.NIL : value ? format.TRUE : format.FALSE
    return at + 1
  }
  if (value === undefined) {
    out.bytes[at] = format.EXTENSION_1
    out.view.setUint16(at + 1, format.UNDEFINED << 8)
    return at + 3
  }
  if (typeof value !== 'object' || depth === format.MAX_PLAIN_DEPTH) return DECLINED
  const type = value.constructor
  if (type === Object) return writeObject(value, out, at, limit, depth)
  if (type === Array && Array.isArray(value)) return writeArray(value, out, at, limit, depth)
  if (type === Date && value instanceof Date) return writeDate(value.getTime(), out.view, at)
  if (type === Buffer && Buffer.isBuffer(value)) return writeBinary(value, out, at, limit)
  return DECLINED
}

function writeObject(
  object: object,
  out: ByteWriter,
  start: number,
  limit: number,
  depth: number,
): number {
  let at = start + 1
  let count = 0
  for (const name in object) {
    // biome-ignore lint/suspicious/noPrototypeBuiltins: V8 folds this form into the loop.
    if (!Object.prototype.hasOwnProperty.call(object, name)) continue
    if (name === '__proto__') return DECLINED
    at = writeText(name, out, at, limit)
    if (at === DECLINED) return DECLINED
    at = write((object as Record<string, unknown>)[name], out, at, limit, depth + 1)
    if (at === DECLINED) return DECLINED
    count++
  }
  if (count <= format.MAX_FIX_COUNT) {
    out.bytes[start] = format.FIX_MAP | count
    return at
  }
  if (at + 2 > limit) return DECLINED
  out.bytes.copyWithin(start + 3, start + 1, at)
  writeHead16(format.MAP_16, count, out.view, start)
  return at + 2
}

function writeArray(
  array: unknown[],
  out: ByteWriter,
  start: number,
  limit: number,
  depth: number,
): number {
  const count = array.length
  if (count > limit - start) return DECLINED
  let at = start
  if (count <= format.MAX_FIX_COUNT) out.bytes[at++] = format.FIX_ARRAY | count
  else at = writeHead16(format.ARRAY_16, count, out.view, at)
  for (let index = 0; index < count && at !== DECLINED; index++) {
    at = write(array[index], out, at, limit, depth + 1)
  }
  return at
}

function writeText(text: string, out: ByteWriter, at: number, limit: number): number {
  const length = text.length
  if (at + MAX_HEAD_BYTES + length > limit) return DECLINED
  if (length > SHORT_TEXT_LENGTH) return writeAnyText(text, out, at, limit)
  const { bytes } = out
  let allBits = 0
  for (let index = 0; index < length; index++) {
    const code = text.charCodeAt(index)
    allBits |= code
    bytes[at + 1 + index] = code
  }
  if (allBits > 0x7f) return writeAnyText(text, out, at, limit)
  bytes[at] = format.FIX_STRING | length
  return at + 1 + length
}

function writeAnyText(text: string, out: ByteWriter, at: number, limit: number): number {
  const { bytes } = out
  const guessedStart = at + textHeadBytes(text.length)
  const sizeBytes = writeUtf8(text, bytes, guessedStart, limit - guessedStart)
  // So near the limit, the text may have been cut short.
  if (at + MAX_HEAD_BYTES + sizeBytes > limit) return DECLINED
  if (sizeBytes !== text.length && hasLoneSurrogate(text)) return DECLINED
  const start = at + textHeadBytes(sizeBytes)
  if (start !== guessedStart) bytes.copyWithin(start, guessedStart, guessedStart + sizeBytes)
  if (start === at + 1) bytes[at] = format.FIX_STRING | sizeBytes
  else if (start === at + 2) writeHead8(format.STRING_8, sizeBytes, out.view, at)
  else writeHead16(format.STRING_16, sizeBytes, out.view, at)
  return start + sizeBytes
}

function textHeadBytes(sizeBytes: number): number {
  return sizeBytes <= format.MAX_FIX_STRING_BYTES ? 1 : sizeBytes <= 0xff ? 2 : 3
}

function writeNumber(value: number, view: DataView, at: number): number {
  if (value >>> 0 !== value && value >> 0 !== value) {
    view.setUint8(at, format.FLOAT_64)
    view.setFloat64(at + 1, value)
    return at + 9
  }
  if (value >= -0x20 && value < 0x80) {
    view.setInt8(at, value)
    return at + 1
  }
  const isSigned = value < 0
  if (value >= -0x80 && value <= 0xff) {
    return writeHead8(isSigned ? format.INT_8 : format.UINT_8, value, view, at)
  }
  if (value >= -0x8000 && value <= 0xffff) {
    return writeHead16(isSigned ? format.INT_16 : format.UINT_16, value, view, at)
  }
  view.setUint8(at, isSigned ? format.INT_32 : format.UINT_32)
  view.setUint32(at + 1, value)
  return at + 5
}

function writeDate(timeMs: number, view: DataView, at: number): number {
  if (!(timeMs >= 0 && timeMs < MAX_TIMESTAMP_MS)) return DECLINED
  const seconds = Math.floor(timeMs / 1000)
  const restMs = timeMs - seconds * 1000
  if (restMs === 0) {
    view.setUint32(writeHead8(format.EXTENSION_4, format.TIMESTAMP, view, at), seconds)
    return at + 6
  }
  writeHead8(format.EXTENSION_8, format.TIMESTAMP, view, at)
  view.setUint32(at + 2, restMs * format.TIMESTAMP_UNITS_PER_MS)
  view.setUint32(at + 6, seconds)
  return at + 10
}

function writeBinary(value: Buffer, out: ByteWriter, at: number, limit: number): number {
  const { length } = value
  if (at + MAX_HEAD_BYTES + length > limit) return DECLINED
  const start =
    length <= 0xff
      ? writeHead8(format.BINARY_8, length, out.view, at)
      : writeHead16(format.BINARY_16, length, out.view, at)
  out.bytes.set(value, start)
  return start + length
}

function writeHead8(type: number, argument: number, view: DataView, at: number): number {
  view.setUint8(at, type)
  view.setUint8(at + 1, argument)
  return at + 2
}

function writeHead16(type: number, argument: number, view: DataView, at: number): number {
  view.setUint8(at, type)
  view.setUint16(at + 1, argument)
  return at + 3
}
