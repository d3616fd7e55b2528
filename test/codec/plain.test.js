import { deepStrictEqual } from 'node:assert'
import fc from 'fast-check'
import { Packr } from 'msgpackr'
import { expect, test } from 'vitest'
import { ByteWriter } from '../../src/codec/byte-writer.ts'
import { viewOf } from '../../src/codec/bytes.ts'
import { NOT_PLAIN, tryDecodePlain } from '../../src/codec/plain-decoder.ts'
import { tryEncodePlain } from '../../src/codec/plain-encoder.ts'
import { propertyRuns } from '../support/seed.js'
import { bytes, text } from './arbitraries.js'

const msgpackr = new Packr({
  moreTypes: true,
  copyBuffers: true,
  variableMapSize: true,
  useRecords: false,
  mapsAsObjects: true,
})

function near(...edges) {
  return fc
    .tuple(fc.constantFrom(...edges), fc.integer({ min: -2, max: 2 }))
    .map(([edge, step]) => edge + step)
}

const edgeText = fc
  .tuple(near(2, 13, 24, 32, 128, 256, 2048), fc.constantFrom('a', 'é'), fc.constantFrom('', '😀'))
  .map(([length, unit, last]) => unit.repeat(length) + last)
/** Many share their first and last bytes, and so their slot in the cache of names. */
const name = fc.oneof(
  fc.string({ maxLength: 40 }).filter((name) => name !== '__proto__' && name !== 'constructor'),
  fc.nat(30).map((number) => `same${number}ends`),
  fc.constantFrom('é', '0', 'toString'),
)
const leaf = fc.oneof(
  text,
  edgeText,
  bytes,
  near(2, 256).map((size) => Buffer.alloc(size, 'abc')),
  fc.constantFrom(null, undefined, true, false),
  near(0, -32, 128, -128, 256, -(2 ** 15), 2 ** 16, 2 ** 31, -(2 ** 31), 2 ** 32),
  fc.double(),
  fc.oneof(near(2, 1000, 2 ** 32 * 1000 - 3), fc.maxSafeNat()).map((ms) => {
    return new Date(ms % (2 ** 32 * 1000))
  }),
)
const { plain } = fc.letrec((tie) => ({
  plain: fc.oneof(
    { maxDepth: 2 },
    leaf,
    fc.array(tie('plain'), { maxLength: 3 }),
    fc.dictionary(name, tie('plain'), { maxKeys: 3, noNullPrototype: true }),
    fc.array(fc.nat(), { minLength: 14, maxLength: 18 }),
    fc.dictionary(name, text, { minKeys: 14, maxKeys: 18, noNullPrototype: true }),
  ),
}))

/** Between other bytes, which a read past either end would pick up. */
function decode(packed) {
  const padded = Buffer.concat([Buffer.alloc(3, 1), packed, Buffer.alloc(16, 1)])
  const value = tryDecodePlain(padded, viewOf(padded), 3, 3 + packed.length)
  padded.fill(0xee)
  return value
}

test('plain data is written and read exactly as msgpackr does it', () => {
  const property = fc.property(plain, (value) => {
    const packed = msgpackr.pack(value)
    const out = new ByteWriter(packed.length + 16)
    out.appendByte(7)
    expect(tryEncodePlain(value, out)).toBe(true)
    expect(out.bytes.toString('hex', 1, out.length)).toBe(packed.toString('hex'))
    deepStrictEqual(decode(packed), msgpackr.unpack(packed))
  })
  fc.assert(property, propertyRuns(1000))
})

test('a value that does not fit the room is declined, and never cut short', () => {
  const property = fc.property(plain, fc.nat(24), (value, missingBytes) => {
    const packed = msgpackr.pack(value)
    const out = new ByteWriter(Math.max(packed.length + 12 - missingBytes, 0))
    const expected = tryEncodePlain(value, out) ? packed.toString('hex') : ''
    expect(out.bytes.toString('hex', 0, out.length)).toBe(expected)
    expect(out.length).toBe(expected.length / 2)
  })
  fc.assert(property, propertyRuns(500))
})

test('damaged bytes are declined, or read as msgpackr reads them', () => {
  const property = fc.property(plain, fc.nat(), fc.nat(255), (value, place, byte) => {
    const damaged = Buffer.from(msgpackr.pack(value))
    const at = place % damaged.length
    expect(decode(damaged.subarray(0, at))).toBe(NOT_PLAIN)
    damaged[at] = byte
    const result = decode(damaged)
    if (result !== NOT_PLAIN) deepStrictEqual(result, msgpackr.unpack(damaged))
  })
  fc.assert(property, propertyRuns(1000))
})

test('a stored property named __proto__ sets no prototype', () => {
  expect(decode(Buffer.from('\x81\xa9__proto__\x80', 'latin1'))).toBe(NOT_PLAIN)
})

test.each([
  ['a lone surrogate in a name', { '\ud800': 1 }],
  ['a lone surrogate in a long string', `${'a'.repeat(99)}\udc00`],
  ['a property named __proto__', JSON.parse('{"__proto__":1}')],
  ['a Date before 1970', new Date(-1)],
  ['an invalid Date', new Date(Number.NaN)],
  ['a Uint8Array', new Uint8Array(1)],
  ['a bigint', [1n]],
  ['an object that claims to be an array', { constructor: Array }],
  [
    'a view that claims to be a Buffer',
    Object.assign(viewOf(Buffer.of(1)), { constructor: Buffer }),
  ],
])('%s is left to the general path', (_, value) => {
  expect(tryEncodePlain(value, new ByteWriter(1024))).toBe(false)
})
