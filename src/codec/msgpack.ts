import { Packr, RESET_BUFFER_MODE, REUSE_BUFFER_MODE } from 'msgpackr'
import { PmkvError } from '../errors.ts'
import type { ByteWriter } from './byte-writer.ts'
import { copyBytes, viewOf } from './bytes.ts'
import { MAX_VALUE_BYTES, valueTooLarge } from './limits.ts'
import { NOT_PLAIN, tryDecodePlain } from './plain-decoder.ts'
import { tryEncodePlain } from './plain-encoder.ts'
import { invalidValue, ValueCheck } from './value-check.ts'

// Standard MessagePack cannot tell a Map from an object. So a value that holds a Map is marked, and
// writes its objects as msgpackr's records, defined inside the value. No state is shared.
const HOLDS_MAPS = 0xc1
const OPTIONS = { moreTypes: true, copyBuffers: true, variableMapSize: true }
const standard = new Packr({ ...OPTIONS, useRecords: false, mapsAsObjects: true })
const withMaps = new Packr({ ...OPTIONS, useRecords: true, mapsAsObjects: false })

/** With these flags msgpackr returns its own buffer, and writes over the value next time. */
const BORROW = REUSE_BUFFER_MODE | RESET_BUFFER_MODE
type Borrowed = Buffer & { start: number; end: number; dataView: DataView }

/** A value at the limit may still have its type and length in front. */
const MAX_PACKED_BYTES = MAX_VALUE_BYTES + 8
const MAX_KEPT_BUFFER_BYTES = 4 * 1024 * 1024

/** msgpackr's fast paths need a value at the start of a buffer that it has seen before. */
const scratch = Buffer.allocUnsafeSlow(16 * 1024)
const scratchView = viewOf(scratch)

export function encodeMsgpack(value: unknown, out: ByteWriter): void {
  if (value === undefined) throw invalidValue('undefined', 'Store null, or delete the key.')
  try {
    if (!tryEncodePlain(value, out)) pack(value, out)
  } catch (cause) {
    if (cause instanceof PmkvError) throw cause
    const reason = cause instanceof Error ? cause.message : 'a getter or toJSON() threw'
    const message = `Cannot encode the value: ${reason}. Convert it to plain data.`
    throw new PmkvError('PMKV_INVALID_VALUE', message, { cause })
  }
}

export function decodeMsgpack(bytes: Buffer, start: number, end: number, view?: DataView): unknown {
  const value = view === undefined ? NOT_PLAIN : tryDecodePlain(bytes, view, start, end)
  return value === NOT_PLAIN ? unpack(bytes, start, end, view) : value
}

function pack(value: unknown, out: ByteWriter): void {
  const check = new ValueCheck()
  check.visit(value, 0)
  const packed = (check.hasMap ? withMaps : standard).pack(value, BORROW) as Borrowed
  const { start, end } = packed
  const fits = end - start <= MAX_PACKED_BYTES
  if (fits) {
    if (check.hasMap) out.appendByte(HOLDS_MAPS)
    out.appendRange(packed.dataView, start, end)
  }
  if (packed.length > MAX_KEPT_BUFFER_BYTES) letGoOf(packed)
  if (!fits) throw valueTooLarge()
}

function unpack(bytes: Buffer, start: number, end: number, view: DataView | undefined): unknown {
  const hasMap = start < end && bytes[start] === HOLDS_MAPS
  const packr = hasMap ? withMaps : standard
  const from = hasMap ? start + 1 : start
  try {
    if (end - from > scratch.length) return packr.unpack(bytes.subarray(from, end))
    if (view === undefined) bytes.copy(scratch, 0, from, end)
    else copyBytes(view, from, end, scratchView, 0)
    return packr.unpack(scratch, end - from)
  } catch (cause) {
    throw new PmkvError(
      'PMKV_CORRUPT',
      'A stored value is not MessagePack. Restore a backup, or read it with the encoding that wrote it.',
      { cause },
    )
  }
}

/** msgpackr keeps one buffer for the whole thread, however large it has grown. */
function letGoOf(packed: Borrowed): void {
  // Inside another pack() each call gets a new buffer, and the outer call's must stay in place.
  const isKept = standard.pack(null, BORROW) === packed
  if (isKept) standard.useBuffer(Buffer.allocUnsafeSlow(8192))
}
