import { types } from 'node:util'
import { markAsUntransferable } from 'node:worker_threads'
import type { ByteWriter } from './byte-writer.ts'
import { copyBytes } from './bytes.ts'
import { MAX_VALUE_BYTES, valueTooLarge } from './limits.ts'
import { decodeMsgpack, encodeMsgpack } from './msgpack.ts'
import { appendShortAscii, appendUtf8, describeType, hasLoneSurrogate, readUtf8 } from './text.ts'
import { invalidValue } from './value-check.ts'

export type Encoding = 'msgpack' | 'binary' | 'utf8'

export interface ValueCodec {
  /** Appends a value. If it throws, `out` may end in a part of the value. */
  encode(value: unknown, out: ByteWriter): void
  /** The result shares no memory with `bytes`. A `view` over `bytes` speeds up small values. */
  decode(bytes: Buffer, start: number, end: number, view?: DataView): unknown
}

export const VALUE_CODECS: Record<Encoding, ValueCodec> = {
  msgpack: { encode: encodeMsgpack, decode: decodeMsgpack },
  binary: { encode: encodeBinary, decode: decodeBinary },
  utf8: {
    encode: encodeUtf8,
    decode: readUtf8,
  },
}

function encodeUtf8(value: unknown, out: ByteWriter): void {
  if (typeof value !== 'string') {
    throw invalidValue(describeType(value), "The 'utf8' encoding takes a string.")
  }
  if (appendShortAscii(value, out)) return
  if (!appendUtf8(value, out, MAX_VALUE_BYTES)) throw valueTooLarge()
  if (hasLoneSurrogate(value)) {
    throw invalidValue('a string with a lone surrogate', 'Call toWellFormed() on it first.')
  }
}

function encodeBinary(value: unknown, out: ByteWriter): void {
  if (!types.isUint8Array(value)) {
    throw invalidValue(describeType(value), "The 'binary' encoding takes a Uint8Array or a Buffer.")
  }
  if (value.length > MAX_VALUE_BYTES) throw valueTooLarge()
  out.append(value)
}

// Small results are cut from a slab, as Buffer.allocUnsafe does. Having the slab's DataView lets
// them be filled without the temporary view that Buffer's own copy allocates.
const SLAB_BYTES = 16 * 1024
const MAX_SLAB_VALUE_BYTES = 2 * 1024
/** What Buffer's own `subarray` constructs. It skips Buffer.from's checks, a third of a decode. */
const BufferView: new (memory: ArrayBuffer, offset: number, length: number) => Buffer = Reflect.get(
  Buffer,
  Symbol.species,
)
let slab = new ArrayBuffer(0)
let slabView = new DataView(slab)
let slabUsedBytes = SLAB_BYTES

function decodeBinary(bytes: Buffer, start: number, end: number, view?: DataView): Buffer {
  const length = end - start
  if (view === undefined || length > MAX_SLAB_VALUE_BYTES) {
    const copy = Buffer.allocUnsafe(length)
    bytes.copy(copy, 0, start, end)
    return copy
  }
  if (slabUsedBytes + length >= SLAB_BYTES) replaceSlab()
  const offset = slabUsedBytes
  slabUsedBytes = (offset + length + 7) & ~7
  copyBytes(view, start, end, slabView, offset)
  return new BufferView(slab, offset, length)
}

function replaceSlab(): void {
  slab = new ArrayBuffer(SLAB_BYTES)
  // Transferring one result to another thread must not empty its neighbours.
  markAsUntransferable(slab)
  slabView = new DataView(slab)
  slabUsedBytes = 0
}
