import { lengthChooser } from './distributions.ts'
import { seededRandom } from './random.ts'
import type { Workload } from './workload.ts'

export const MIN_BINARY_BYTES = 12
export const MIN_FIELD_LENGTH = 2

/**
 * Makes values and recognises them again. A value is stamped with its key, so any process can check
 * any read without knowing who wrote last.
 */
export interface Values {
  /** A whole value. It stays intact for at least a batch's worth of further calls. */
  make(key: string): unknown
  matches(key: string, value: unknown): boolean
  /** Changes one field of a value that was read. Absent if updates write the whole value. */
  changeField?: (key: string, value: unknown) => void
}

export function valuesFor(workload: Workload): Values {
  return workload.valueFormat === 'binary' ? binaryValues(workload) : fieldValues(workload)
}

export function fieldNames(workload: Workload): string[] {
  // Property keys are interned, so comparing against these is a pointer comparison.
  const entries = Array.from({ length: workload.fieldCount }, (_, field) => [`field${field}`, 0])
  return Object.keys(Object.fromEntries(entries))
}

/** The key's last six digits, four bits each. */
function stampOf(key: string): number {
  let stamp = 0
  for (let at = Math.max(0, key.length - 6); at < key.length; at++) {
    stamp = (stamp << 4) | (key.charCodeAt(at) & 0xf)
  }
  return stamp
}

function writeWord(bytes: Uint8Array, at: number, word: number): void {
  bytes[at] = word
  bytes[at + 1] = word >>> 8
  bytes[at + 2] = word >>> 16
  bytes[at + 3] = word >>> 24
}

function readWord(bytes: Uint8Array, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)
}

const NOISE_OFFSETS = 1 << 20

/** A value is its stamp, an offset, the random bytes found at that offset, and the stamp again. */
function binaryValues(workload: Workload): Values {
  const sizeBytes = workload.fieldCount * workload.fieldLength
  const tail = sizeBytes - 4
  const random = seededRandom(0)
  const noise = Buffer.allocUnsafe(NOISE_OFFSETS + sizeBytes)
  for (let at = 0; at < noise.length; at++) noise[at] = random() * 256
  const ring = Array.from({ length: Math.max(workload.batchSize, 64) }, () => {
    const offset = Math.floor(random() * NOISE_OFFSETS)
    const value = Buffer.from(noise.subarray(offset, offset + sizeBytes))
    writeWord(value, 4, offset)
    return value
  })
  let turn = 0

  function hasNoise(value: Uint8Array): boolean {
    const offset = readWord(value, 4) >>> 0
    return offset < NOISE_OFFSETS && noise.compare(value, 8, tail, offset + 8, offset + tail) === 0
  }

  return {
    make(key) {
      turn = turn + 1 === ring.length ? 0 : turn + 1
      const value = ring[turn]
      const stamp = stampOf(key)
      writeWord(value, 0, stamp)
      writeWord(value, tail, ~stamp)
      return value
    },
    matches(key, value) {
      if (!(value instanceof Uint8Array) || value.length !== sizeBytes) return false
      const stamp = stampOf(key)
      if (readWord(value, 0) !== stamp || readWord(value, tail) !== ~stamp) return false
      return !workload.compareAllBytes || hasNoise(value)
    },
  }
}

type Fields = Record<string, string>
const FIRST_CODE = 0x30
const TEXT_COUNT = 64 * 64
const VERSIONS = 4

/**
 * A field holds one of 4,096 random texts, each of which spells its own number in its first two
 * characters. The key and the field decide all of that number but the version, its last two bits.
 */
function fieldValues(workload: Workload): Values {
  const names = fieldNames(workload)
  const random = seededRandom(0)
  const { fieldLengthDistribution, fieldLength, compareAllBytes } = workload
  const chooseLength = lengthChooser(fieldLengthDistribution, MIN_FIELD_LENGTH, fieldLength, random)
  const texts = Array.from({ length: TEXT_COUNT }, (_, number) => {
    const codes = Buffer.allocUnsafe(chooseLength())
    for (let at = 2; at < codes.length; at++) codes[at] = FIRST_CODE + random() * 64
    codes[0] = FIRST_CODE + (number >> 6)
    codes[1] = FIRST_CODE + (number & 63)
    return codes.toString('latin1')
  })
  const lengths = Int32Array.from(texts, (text) => text.length)
  const blank: Fields = Object.fromEntries(names.map((name) => [name, '']))
  const firstVersion = (stamp: number, field: number): number =>
    (Math.imul(Math.imul(stamp + 1, 2 * field + 1), 0x9e3779b1) >>> 22) * VERSIONS
  const numberOf = (text: string): number =>
    ((text.charCodeAt(0) - FIRST_CODE) << 6) + text.charCodeAt(1) - FIRST_CODE

  function changeField(key: string, value: unknown): void {
    const fields = value as Fields
    const field = Math.floor(random() * names.length)
    const version = (numberOf(fields[names[field]]) + 1) % VERSIONS
    fields[names[field]] = texts[firstVersion(stampOf(key), field) + version]
  }

  return {
    make(key) {
      const stamp = stampOf(key)
      const version = Math.floor(random() * VERSIONS)
      const fields = { ...blank }
      let field = 0
      for (const name in fields) fields[name] = texts[firstVersion(stamp, field++) + version]
      return fields
    },
    matches(key, value) {
      if (typeof value !== 'object' || value === null) return false
      const stamp = stampOf(key)
      let field = 0
      // for-in reads properties by position, several times faster than looking each name up.
      for (const name in value) {
        const text = (value as Record<string, unknown>)[name]
        if (name !== names[field] || typeof text !== 'string') return false
        const number = numberOf(text)
        if ((number & -VERSIONS) !== firstVersion(stamp, field++)) return false
        if (compareAllBytes ? text !== texts[number] : text.length !== lengths[number]) return false
      }
      return field === names.length
    },
    changeField: workload.writeAllFields ? undefined : changeField,
  }
}
