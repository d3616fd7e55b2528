import { deepStrictEqual } from 'node:assert'
import { runInNewContext } from 'node:vm'
import fc from 'fast-check'
import { pack } from 'msgpackr'
import { expect, test } from 'vitest'
import { ByteWriter } from '../../src/codec/byte-writer.ts'
import { VALUE_CODECS } from '../../src/codec/value.ts'
import { propertyRuns } from '../support/seed.js'
import { bytes, codeOf, nested, text } from './arbitraries.js'

const { msgpack, binary, utf8 } = VALUE_CODECS
const LIMIT_BYTES = 256 * 1024 * 1024

/**
 * The buffer is wiped afterwards, so a result that shares it comes out wrong. The fast paths need
 * room and a view.
 */
function roundTrip(codec, value, withView = true) {
  const out = new ByteWriter(withView ? 4096 : 1)
  out.append(Buffer.from('before'))
  codec.encode(value, out)
  const result = codec.decode(out.bytes, 6, out.length, withView ? out.view : undefined)
  out.bytes.fill(0xee)
  return result
}

const { value: anyValue } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    text,
    bytes,
    fc.constantFrom(null, true, false),
    fc.integer({ min: -200, max: 200 }),
    fc.double().map((number) => number + 0),
    fc.bigInt(),
    fc.date({ noInvalidDate: true }),
    fc.uint8Array(),
    fc.float64Array({ noNaN: true }),
    fc.array(tie('value'), { maxLength: 4 }),
    fc.array(text).map((items) => new Set(items)),
    fc
      .array(fc.tuple(fc.oneof(text, fc.nat()), tie('value')), { maxLength: 3 })
      .map((pairs) => new Map(pairs)),
    fc
      .dictionary(fc.oneof(text, fc.constantFrom('constructor', 'hasOwnProperty')), tie('value'), {
        maxKeys: 4,
        noNullPrototype: true,
      })
      .filter((object) => !Object.hasOwn(object, '__proto__')),
  ),
}))

test.each([
  ['msgpack', anyValue],
  [
    'binary',
    fc.oneof(
      bytes,
      fc.nat(5000).map((size) => Buffer.alloc(size, 'abc')),
    ),
  ],
  [
    'utf8',
    fc.oneof(
      text,
      fc.nat(3000).map((size) => 'é😀a'.repeat(size)),
    ),
  ],
])('%s gives back what it was given, in memory of its own', (encoding, values) => {
  const property = fc.property(
    fc.array(values, { maxLength: 4 }),
    fc.boolean(),
    (given, withView) => {
      const results = given.map((value) => roundTrip(VALUE_CODECS[encoding], value, withView))
      deepStrictEqual(results, given)
    },
  )
  fc.assert(property, propertyRuns(300))
})

test('msgpack keeps large and unusual values', () => {
  const wide = Object.fromEntries(
    Array.from({ length: 70_000 }, (_, index) => [`k${index}`, index]),
  )
  const shapes = Array.from({ length: 100 }, (_, index) => ({ [`k${index}`]: new Map([[1, {}]]) }))
  expect(Object.entries(roundTrip(msgpack, wide)).join()).toBe(Object.entries(wide).join())
  for (const value of [shapes, [undefined], /a/gi, new RangeError('r'), new ArrayBuffer(3)]) {
    expect(roundTrip(msgpack, value)).toEqual(value)
  }
  const large = Buffer.alloc(5_000_000, 'large')
  expect(roundTrip(msgpack, { large }).large.equals(large)).toBe(true)
  expect(roundTrip(msgpack, new URL('file:///a'))).toBe('file:///a')
})

test.each([
  ['undefined', msgpack, undefined],
  ['a function', msgpack, { run() {} }],
  ['a symbol', msgpack, [Symbol('s')]],
  ['a promise', msgpack, Promise.resolve()],
  ['a WeakMap', msgpack, new WeakMap()],
  ['a subclass of Map', msgpack, new (class extends Map {})([[1, 2]])],
  ['a subclass of Uint8Array', msgpack, new (class Pixels extends Uint8Array {})(1)],
  ['a Date of another realm', msgpack, runInNewContext('new Date(0)')],
  [
    'a toJSON that gives undefined',
    msgpack,
    new (class {
      toJSON() {}
    })(),
  ],
  ['a property named __proto__', msgpack, JSON.parse('{"__proto__":1}')],
  ['a lone surrogate in msgpack', msgpack, { text: '\ud800' }],
  [
    'a getter that throws',
    msgpack,
    Object.defineProperty({}, 'a', { enumerable: true, get: () => BigInt('x') }),
  ],
  ['a string as binary', binary, 'text'],
  ['an ArrayBuffer as binary', binary, new ArrayBuffer(1)],
  ['bytes as utf8', utf8, Buffer.from('text')],
  ['a lone surrogate in utf8', utf8, '\ud800'],
])('%s is refused, because it would not come back', (_, codec, value) => {
  expect(codeOf(() => roundTrip(codec, value))).toBe('PMKV_INVALID_VALUE')
  expect(roundTrip(msgpack, { still: 'works' })).toEqual({ still: 'works' })
})

test.each([
  ['arrays', (inner) => [inner]],
  ['objects', (inner) => ({ inner })],
  ['maps', (inner) => new Map([[0, inner]])],
  ['sets', (inner) => new Set([inner])],
])('%s nest 256 deep and no deeper', (_, wrap) => {
  expect(roundTrip(msgpack, nested(256, wrap))).toEqual(nested(256, wrap))
  expect(codeOf(() => roundTrip(msgpack, nested(257, wrap)))).toBe('PMKV_TOO_LARGE')
})

test('an oversized or cyclic value is refused before the buffer grows for it', () => {
  const cycle = {}
  cycle.self = cycle
  const cases = [
    [binary, Buffer.alloc(LIMIT_BYTES + 1)],
    [utf8, 'a'.repeat(LIMIT_BYTES + 1)],
    [msgpack, new Array(300).fill(Buffer.alloc(1024 * 1024))],
    [msgpack, new Array(2 ** 32 - 1)],
    [msgpack, cycle],
  ]
  for (const [codec, value] of cases) {
    const out = new ByteWriter(16)
    expect(codeOf(() => codec.encode(value, out))).toBe('PMKV_TOO_LARGE')
    expect(out.bytes.length).toBe(16)
  }
})

test("the program's own msgpackr results are left alone", () => {
  const theirs = pack('their value')
  const copy = Buffer.from(theirs)
  roundTrip(msgpack, 'our value, which is longer')
  expect(theirs).toEqual(copy)
})

test('damaged msgpack is PMKV_CORRUPT or some value, and never another error', () => {
  const property = fc.property(fc.uint8Array({ maxLength: 24 }), (damaged) => {
    const code = codeOf(() => msgpack.decode(Buffer.from(damaged), 0, damaged.length))
    expect(['no error', 'PMKV_CORRUPT']).toContain(code)
  })
  fc.assert(property, propertyRuns(500))
})
