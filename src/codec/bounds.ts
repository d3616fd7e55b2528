import { PmkvError } from '../errors.ts'
import { ByteWriter } from './byte-writer.ts'
import { compareKeys } from './bytes.ts'
import { decodeKey } from './key-decoder.ts'
import { encodeFamilyKey } from './key-encoder.ts'
import { AFTER_ALL, BYTES, type Key, STRING, TUPLE } from './key-format.ts'
import { describeType } from './text.ts'

/** The keys that meet every bound given. */
export interface KeyBounds {
  gt?: Key
  gte?: Key
  lt?: Key
  lte?: Key
  prefix?: Key
}

/** The encoded keys in `[start, end)`. */
export interface KeyRange {
  start: Uint8Array
  end: Uint8Array
}

/** A key with this byte added is the first byte string after it. */
const JUST_AFTER = 0x00

/** Taken while in use, because a getter inside a key may ask for another range. */
let idleWriter: ByteWriter | undefined

export function encodeBounds(family: Uint8Array, bounds: KeyBounds | undefined): KeyRange {
  const { gt, gte, lt, lte, prefix } = bounds ?? {}
  let start: Buffer | undefined
  let end: Buffer | undefined
  if (prefix !== undefined) {
    start = encodeBound(family, prefix)
    const tag = start[family.length]
    if (tag === BYTES) end = afterAllStartingWith(start)
    else if (tag === STRING || tag === TUPLE) end = copyWith(start, start.length, AFTER_ALL)
    else throw invalidPrefix(prefix)
  }
  if (gte !== undefined) start = later(start, encodeBound(family, gte))
  if (gt !== undefined) start = later(start, encodeBound(family, gt, JUST_AFTER))
  if (lt !== undefined) end = earlier(end, encodeBound(family, lt))
  if (lte !== undefined) end = earlier(end, encodeBound(family, lte, JUST_AFTER))
  return {
    start: start ?? copyWith(family, family.length),
    end: end ?? copyWith(family, family.length, AFTER_ALL),
  }
}

export function isEmptyRange(range: KeyRange): boolean {
  return compareKeys(range.start, range.end) >= 0
}

/** Bounds that select the same keys as the ones that `range` was encoded from. */
export function decodeBounds(range: KeyRange, familyBytes: number): KeyBounds {
  const start = Buffer.from(range.start.subarray(familyBytes))
  const end = Buffer.from(range.end.subarray(familyBytes))
  const bounds: KeyBounds = {}
  const prefix = keyBefore(end, AFTER_ALL)
  const hasPrefix = typeof prefix === 'string' || Array.isArray(prefix)
  const startsAtPrefix = hasPrefix && start.equals(end.subarray(0, -1))
  if (start.length > 0 && !startsAtPrefix) {
    const gt = keyBefore(start, JUST_AFTER)
    if (gt !== undefined) bounds.gt = gt
    else bounds.gte = decodeKey(start, 0, start.length)
  }
  if (hasPrefix) {
    bounds.prefix = prefix
  } else if (end[0] !== AFTER_ALL) {
    const lte = keyBefore(end, JUST_AFTER)
    if (lte !== undefined) bounds.lte = lte
    else bounds.lt = decodeBytesEnd(end)
  }
  return bounds
}

function encodeBound(family: Uint8Array, key: unknown, suffix?: number): Buffer {
  const writer = idleWriter ?? new ByteWriter()
  idleWriter = undefined
  writer.length = 0
  encodeFamilyKey(family, key, writer)
  idleWriter = writer
  return copyWith(writer.bytes, writer.length, suffix)
}

function copyWith(source: Uint8Array, length: number, suffix?: number): Buffer {
  const copy = Buffer.allocUnsafe(suffix === undefined ? length : length + 1)
  for (let at = 0; at < length; at++) copy[at] = source[at]
  if (suffix !== undefined) copy[length] = suffix
  return copy
}

function afterAllStartingWith(prefix: Buffer): Buffer {
  const last = prefix.findLastIndex((byte) => byte !== 0xff)
  return copyWith(prefix, last, prefix[last] + 1)
}

/** A prefix of nothing but 0xff bytes ends after all bytes, which is where the tuples begin. */
function decodeBytesEnd(end: Buffer): Key {
  return end[0] === BYTES + 1 ? [] : decodeKey(end, 0, end.length)
}

/** The key that gives `bound` when `suffix` is added to it, if there is one. */
function keyBefore(bound: Buffer, suffix: number): Key | undefined {
  if (bound.at(-1) !== suffix) return undefined
  try {
    return decodeKey(bound, 0, bound.length - 1)
  } catch {
    return undefined
  }
}

function later(current: Buffer | undefined, other: Buffer): Buffer {
  return current !== undefined && compareKeys(current, other) > 0 ? current : other
}

function earlier(current: Buffer | undefined, other: Buffer): Buffer {
  return current !== undefined && compareKeys(current, other) < 0 ? current : other
}

function invalidPrefix(prefix: Key): PmkvError {
  return new PmkvError(
    'PMKV_INVALID_KEY',
    `A prefix cannot be ${describeType(prefix)}. Use a string, a Uint8Array or an array.`,
  )
}
