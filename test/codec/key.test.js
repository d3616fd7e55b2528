import fc from 'fast-check'
import { expect, test } from 'vitest'
import { decodeBounds, encodeBounds, isEmptyRange } from '../../src/codec/bounds.ts'
import { ByteWriter } from '../../src/codec/byte-writer.ts'
import { decodeKey, encodeKey, tuplePrefixEnd } from '../../src/codec/key.ts'
import { propertyRuns } from '../support/seed.js'
import { bytes, codeOf, compareKeys, key, nested, startsWith, text, tuple } from './arbitraries.js'

const FAMILY = Buffer.from([7])

function encode(value) {
  const out = new ByteWriter(1)
  encodeKey(value, out)
  return out.bytes.subarray(0, out.length)
}

function decode(encoded) {
  return decodeKey(Buffer.concat([FAMILY, encoded, Buffer.alloc(9)]), 1, 1 + encoded.length)
}

function isInRange({ start, end }, value) {
  const encoded = Buffer.concat([FAMILY, encode(value)])
  return encoded.compare(start) >= 0 && encoded.compare(end) < 0
}

function meetsBounds({ gt, gte, lt, lte, prefix }, value) {
  return (
    (gt === undefined || compareKeys(value, gt) > 0) &&
    (gte === undefined || compareKeys(value, gte) >= 0) &&
    (lt === undefined || compareKeys(value, lt) < 0) &&
    (lte === undefined || compareKeys(value, lte) <= 0) &&
    (prefix === undefined || startsWith(value, prefix))
  )
}

test('every key comes back as it went in', () => {
  const property = fc.property(key, (value) => void expect(decode(encode(value))).toEqual(value))
  fc.assert(property, propertyRuns(1000))
})

test('encoded keys sort as the keys do', () => {
  const property = fc.property(fc.array(key, { maxLength: 8 }), (keys) =>
    keys.every((a) => keys.every((b) => encode(a).compare(encode(b)) === compareKeys(a, b))),
  )
  fc.assert(property, propertyRuns(500))
})

test('the layout of format 1 is fixed', () => {
  expect(encode('a\0').toString('hex')).toBe('406100')
  expect(encode(['a\0', Buffer.from([1]), [true], -1, 256n, -1n]).toString('hex')).toBe(
    '60 4061010100 50010200 601100 20400fffffffffffff 3100020100 30fffefe'.replaceAll(' ', ''),
  )
})

test('minus zero is zero, and a Uint8Array comes back as a Buffer', () => {
  expect(encode(-0)).toEqual(encode(0))
  expect(decode(encode(new Uint8Array([0, 255])))).toStrictEqual(Buffer.from([0, 255]))
})

test.each([
  ['NaN', Number.NaN],
  ['null', null],
  ['undefined', undefined],
  ['a lone surrogate', 'a\ud800'],
  ['a lone surrogate in a long string', `${'a'.repeat(100)}\udc00`],
  ['a Date', new Date(0)],
  ['an object without a prototype', Object.create(null)],
  ['a Uint16Array', new Uint16Array(1)],
  ['a symbol', Symbol('key')],
  ['a sparse array', new Array(2 ** 32 - 1)],
])('%s is no key, alone or in a tuple', (_, value) => {
  expect(codeOf(() => encode(value))).toBe('PMKV_INVALID_KEY')
  expect(codeOf(() => encode([1, [value]]))).toBe('PMKV_INVALID_KEY')
})

test.each([
  ['a string', (size) => 'a'.repeat(size)],
  ['a string of two-byte characters', (size) => 'é'.repeat(size / 2) + 'a'.repeat(size % 2)],
  ['bytes', (size) => Buffer.alloc(size)],
  ['NULs in a tuple', (size) => [Buffer.alloc(size - 2)]],
  ['a tuple of booleans', (size) => new Array(size).fill(true)],
  ['a bigint', (size) => (1n << BigInt(8 * (size - 2))) - 1n],
  ['a negative bigint', (size) => 1n - (1n << BigInt(8 * (size - 2)))],
])('%s may fill 8 KiB and no more', (_, make) => {
  expect(decode(encode(make(8192)))).toEqual(make(8192))
  expect(codeOf(() => encode(make(8193)))).toBe('PMKV_TOO_LARGE')
})

test('tuples nest 256 deep, and a cycle is too deep', () => {
  const cycle = []
  cycle.push(cycle)
  expect(decode(encode(nested(256)))).toEqual(nested(256))
  expect(codeOf(() => encode(nested(257)))).toBe('PMKV_TOO_LARGE')
  expect(codeOf(() => encode(cycle))).toBe('PMKV_TOO_LARGE')
})

test('a huge key is refused before the buffer grows for it', () => {
  const doubling = nested(100, (inner) => [inner, inner])
  for (const huge of ['a'.repeat(2 ** 28), Buffer.alloc(2 ** 28), 1n << (2n ** 24n), doubling]) {
    const out = new ByteWriter()
    expect(codeOf(() => encodeKey([huge], out))).toBe('PMKV_TOO_LARGE')
    expect(out.bytes.length).toBeLessThanOrEqual(32 * 1024)
  }
})

test('damaged bytes are refused, or are exactly the encoding of what they decode to', () => {
  const edits = fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 1, 2, 3, 0x31, 0x60, 0x80, 0xff)))
  const property = fc.property(key, edits, fc.nat(3), (value, changes, cut) => {
    const damaged = Buffer.from(encode(value).subarray(0, cut === 0 ? undefined : -cut))
    for (const [at, byte] of changes.slice(0, 2)) damaged[at % damaged.length] = byte
    const code = codeOf(() => expect(encode(decode(damaged))).toEqual(damaged))
    expect(['no error', 'PMKV_CORRUPT']).toContain(code)
  })
  fc.assert(property, propertyRuns(2000))
})

test('the first elements of a tuple end where their own encoding does', () => {
  const property = fc.property(tuple, fc.integer({ min: 1, max: 4 }), (value, count) => {
    const encoded = encode(value)
    return (
      tuplePrefixEnd(encoded, 0, encoded.length, count) === encode(value.slice(0, count)).length
    )
  })
  fc.assert(property, propertyRuns(500))
  expect(tuplePrefixEnd(encode('abc'), 0, 4, 1)).toBe(4)
})

test('a range holds the keys that meet its bounds, and so do the bounds decoded from it', () => {
  const bounds = fc.record(
    { gt: key, gte: key, lt: key, lte: key, prefix: fc.oneof(text, bytes, tuple) },
    { requiredKeys: [] },
  )
  const sparse = fc.tuple(
    bounds,
    fc.subarray(['gt', 'gte', 'lt', 'lte', 'prefix'], { maxLength: 2 }),
  )
  const property = fc.property(sparse, fc.array(key), ([all, names], others) => {
    const given = Object.fromEntries(names.map((name) => [name, all[name]]))
    const range = encodeBounds(FAMILY, given)
    const decoded = isEmptyRange(range) ? given : decodeBounds(range, FAMILY.length)
    const near = Object.values(all).flatMap((bound) => [bound, ...extensionsOf(bound)])
    for (const value of [...near, ...others]) {
      expect(isInRange(range, value)).toBe(meetsBounds(given, value))
      expect(meetsBounds(decoded, value)).toBe(meetsBounds(given, value))
    }
  })
  fc.assert(property, propertyRuns(500))
})

function extensionsOf(value) {
  if (typeof value === 'string') return [`${value}\0`, `${value}\u{10ffff}`]
  if (Array.isArray(value)) return [value.concat(false), [...value, [[]]]]
  return Buffer.isBuffer(value) ? [0, 0xff].map((byte) => Buffer.from([...value, byte])) : []
}

test.each([[{}], [{ gte: 'a', lt: 'b' }], [{ gt: 1, lte: ['a'] }], [{ prefix: ['a', 1] }]])(
  'the bounds %j decode as they were given',
  (bounds) => expect(decodeBounds(encodeBounds(FAMILY, bounds), 1)).toEqual(bounds),
)

test('a number is no prefix, and null is no bound', () => {
  expect(codeOf(() => encodeBounds(FAMILY, { prefix: 1 }))).toBe('PMKV_INVALID_KEY')
  expect(codeOf(() => encodeBounds(FAMILY, { gt: null }))).toBe('PMKV_INVALID_KEY')
})
