const PREFIX = 'user'
const ZERO = 0x30
const MILLION = 1_000_000
/** The 64-bit FNV prime is 2^40 plus this. */
const PRIME_LOW = 0x1b3

/** The high and low halves of the last hash. BigInt would cost more than a store's whole get. */
const hash = new Uint32Array(2)

/** FNV-1a over the eight little-endian bytes of `value`, made positive as YCSB does. */
function computeHash(value: number): void {
  let high = 0xcbf29ce4 | 0
  let low = 0x84222325 | 0
  let bytes = value | 0
  for (let index = 0; index < 8; index++) {
    if (index === 4) bytes = (value / 2 ** 32) | 0
    low ^= bytes & 0xff
    bytes >>>= 8
    const carry = ((low >>> 16) * PRIME_LOW + (((low & 0xffff) * PRIME_LOW) >>> 16)) >>> 16
    high = (Math.imul(high, PRIME_LOW) + (low << 8) + carry) | 0
    low = Math.imul(low, PRIME_LOW)
  }
  hash[0] = high >= 0 ? high : ~high + (low === 0 ? 1 : 0)
  hash[1] = high >= 0 ? low : -low
}

// `%` on doubles is a library call, several times slower than this.
function remainder(value: number, divisor: number): number {
  return value - Math.floor(value / divisor) * divisor
}

/** The hash of `value` modulo `modulus`, which must be at most 2^32. */
export function hashModulo(value: number, modulus: number): number {
  computeHash(value)
  const upper = remainder(remainder(hash[0], modulus) * 0x10000 + (hash[1] >>> 16), modulus)
  return remainder(upper * 0x10000 + (hash[1] & 0xffff), modulus)
}

const codesByDigitCount: number[][] = []

/** Spells `millions * 1e6 + units` as one flat string; joined strings would tax the store. */
function spell(millions: number, units: number, minDigits: number): string {
  let digitCount = millions > 0 ? 7 : 1
  for (let bound = 10; bound <= (millions > 0 ? millions : units); bound *= 10) digitCount++
  digitCount = Math.max(digitCount, minDigits)
  codesByDigitCount[digitCount] ??= [...Buffer.from(PREFIX.padEnd(PREFIX.length + digitCount))]
  const codes = codesByDigitCount[digitCount]
  const trillions = Math.floor(millions / MILLION)
  let digits = units | 0
  for (let place = 0; place < digitCount; place++) {
    if (place === 6) digits = (millions - trillions * MILLION) | 0
    else if (place === 12) digits = trillions | 0
    const rest = (digits / 10) | 0
    codes[codes.length - 1 - place] = ZERO + digits - rest * 10
    digits = rest
  }
  return String.fromCharCode(...codes)
}

/** The key of a record under `insertorder=hashed`. */
export function hashedKey(record: number, minDigits = 1): string {
  computeHash(record)
  // 2^32 is 4,294 millions and 967,296, and both products stay exact in a double.
  const units = hash[0] * 967_296 + hash[1]
  const carry = Math.floor(units / MILLION)
  return spell(hash[0] * 4294 + carry, units - carry * MILLION, minDigits)
}

/** The key of a record under `insertorder=ordered`. */
export function orderedKey(record: number, minDigits = 1): string {
  return spell(Math.floor(record / MILLION), record % MILLION, minDigits)
}
