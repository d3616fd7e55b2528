import { types } from 'node:util'
import { PmkvError } from '../errors.ts'
import { MAX_DEPTH, MAX_VALUE_BYTES, nestedTooDeeply, valueTooLarge } from './limits.ts'
import { describeType, hasLoneSurrogate } from './text.ts'

/** A longer string is measured in bytes, so that an oversized one is never packed. */
const MEASURED_TEXT_LENGTH = 4096

/** msgpackr would write these as empty or plain objects: subclasses, or from another realm. */
const OPAQUE_TYPE =
  /^\[object (Map|Set|Date|RegExp|Weak\w+|Promise|(Shared)?ArrayBuffer|Number|String|Boolean|BigInt|Symbol)\]$/
const BYTE_VIEW_NAME = /^(Buffer|DataView|(Big)?(Int|Uint|Float)(8|8Clamped|16|32|64)Array)$/
const TypedArray: new () => object = Object.getPrototypeOf(Uint8Array)

/**
 * Walks a value as msgpackr will, before anything is allocated for it. msgpackr has no limits of
 * its own, and it silently changes what it cannot represent.
 */
export class ValueCheck {
  hasMap = false
  /** Never more than the packed size. */
  private sizeBytes = 0

  visit(value: unknown, depth: number): void {
    if (typeof value === 'string') this.visitText(value)
    else if (typeof value === 'object' && value !== null) this.visitObject(value, depth)
    else if (typeof value === 'function' || typeof value === 'symbol') throw unencodable(value)
  }

  private count(sizeBytes: number): void {
    this.sizeBytes += sizeBytes
    if (this.sizeBytes > MAX_VALUE_BYTES) throw valueTooLarge()
  }

  private visitText(text: string): void {
    this.count(text.length)
    if (text.length > MEASURED_TEXT_LENGTH) this.count(Buffer.byteLength(text) - text.length)
    if (hasLoneSurrogate(text)) {
      throw invalidValue('a string with a lone surrogate', 'Call toWellFormed() on it first.')
    }
  }

  private visitObject(value: object, depth: number): void {
    if (value.constructor === Object) {
      this.visitProperties(value, depth)
    } else if (Array.isArray(value)) {
      this.visitAll(value, value.length, depth)
    } else if (value.constructor === Map) {
      const map = value as Map<unknown, unknown>
      this.hasMap = true
      this.visitAll(map.keys(), map.size, depth)
      this.visitAll(map.values(), map.size, depth)
    } else if (ArrayBuffer.isView(value)) {
      const isKnown = value instanceof TypedArray || value instanceof DataView
      if (!isKnown || !BYTE_VIEW_NAME.test(value.constructor.name)) throw unencodable(value)
      this.count(value.byteLength)
    } else if (!(value instanceof Date)) {
      this.visitInstance(value, depth)
    }
  }

  private visitInstance(value: object, depth: number): void {
    const { toJSON } = value as { toJSON?: unknown }
    const json: unknown = typeof toJSON === 'function' ? toJSON.call(value) : value
    if (json !== value) {
      if ((json === undefined && depth === 0) || types.isDate(value)) throw unencodable(value)
      if (depth > MAX_DEPTH) throw nestedTooDeeply('value')
      // Only a chain of toJSON calls, which may be endless, counts as nesting.
      const isChain = typeof (json as { toJSON?: unknown } | null)?.toJSON === 'function'
      this.visit(json, isChain ? depth + 1 : depth)
    } else if (value instanceof Set) {
      this.visitAll(value, value.size, depth)
    } else if (value instanceof ArrayBuffer) {
      this.count(value.byteLength)
    } else if (value instanceof Error) {
      const errors = value instanceof AggregateError ? value.errors : undefined
      this.visitAll([value.name, value.message, value.cause, errors], 3, depth)
    } else if (!(value instanceof RegExp)) {
      if (OPAQUE_TYPE.test(Object.prototype.toString.call(value))) throw unencodable(value)
      this.visitProperties(value, depth)
    }
  }

  private visitAll(items: Iterable<unknown>, count: number, depth: number): void {
    if (depth >= MAX_DEPTH) throw nestedTooDeeply('value')
    this.count(count)
    for (const item of items) this.visit(item, depth + 1)
  }

  private visitProperties(object: object, depth: number): void {
    if (depth >= MAX_DEPTH) throw nestedTooDeeply('value')
    for (const name in object) {
      // biome-ignore lint/suspicious/noPrototypeBuiltins: V8 folds this form into the loop.
      if (!Object.prototype.hasOwnProperty.call(object, name)) continue
      if (name === '__proto__') {
        throw invalidValue('a property named "__proto__"', 'Rename it, or use a Map.')
      }
      this.count(1)
      this.visitText(name)
      this.visit((object as Record<string, unknown>)[name], depth + 1)
    }
  }
}

export function invalidValue(found: string, remedy: string): PmkvError {
  return new PmkvError('PMKV_INVALID_VALUE', `Cannot store ${found}. ${remedy}`)
}

function unencodable(value: unknown): PmkvError {
  return invalidValue(
    `${describeType(value)} that msgpack would not give back`,
    'Convert it to plain data, a Date, a Map, a Set or a Buffer.',
  )
}
