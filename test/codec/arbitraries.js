import fc from 'fast-check'

const trickyText = fc.string({
  unit: fc.constantFrom('\0', '\x01', '\x02', 'a', 'b', 'é', '\ufffd', '\ufeff', '\uffff', '😀'),
  maxLength: 4,
})
const trickyBytes = fc.array(fc.constantFrom(0, 1, 2, 0xfe, 0xff), { maxLength: 4 })

export const text = fc.oneof(trickyText, fc.string({ unit: 'binary', maxLength: 70 }))
export const bytes = fc.oneof(trickyBytes, fc.uint8Array()).map((items) => Buffer.from(items))

export const { key, tuple } = fc.letrec((tie) => ({
  key: fc.oneof(
    { maxDepth: 3 },
    text,
    bytes,
    fc.boolean(),
    fc.integer({ min: -2, max: 2 }),
    fc.double({ noNaN: true }).map((number) => number + 0),
    fc.bigInt({ min: -300n, max: 300n }),
    fc.bigInt(),
    tie('tuple'),
  ),
  tuple: fc.array(tie('key'), { maxLength: 3 }),
}))

const TYPES = ['boolean', 'number', 'bigint', 'string', 'bytes', 'tuple']

function typeOf(key) {
  if (Array.isArray(key)) return 'tuple'
  return key instanceof Uint8Array ? 'bytes' : typeof key
}

/** The order of keys as the manual states it, worked out without their encoding. */
export function compareKeys(a, b) {
  const type = typeOf(a)
  if (type !== typeOf(b)) return Math.sign(TYPES.indexOf(type) - TYPES.indexOf(typeOf(b)))
  if (type === 'string' || type === 'bytes') return Buffer.compare(Buffer.from(a), Buffer.from(b))
  if (type !== 'tuple') return Number(a > b) - Number(a < b)
  for (let index = 0; index < Math.min(a.length, b.length); index++) {
    const order = compareKeys(a[index], b[index])
    if (order !== 0) return order
  }
  return Math.sign(a.length - b.length)
}

export function startsWith(key, prefix) {
  if (typeOf(key) !== typeOf(prefix)) return false
  // A slice of a string may end in half a character, which would compare as U+FFFD.
  if (typeof key === 'string') return key.startsWith(prefix)
  return compareKeys(key.slice(0, prefix.length), prefix) === 0
}

export function nested(depth, wrap = (inner) => [inner]) {
  let value = 1
  for (let level = 0; level < depth; level++) value = wrap(value)
  return value
}

export function codeOf(action) {
  try {
    action()
  } catch (error) {
    return error.code ?? error
  }
  return 'no error'
}
