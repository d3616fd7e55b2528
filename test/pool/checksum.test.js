import { expect, test } from 'vitest'
import { native } from '../../src/native/binding.ts'
import { distinctBytes } from './pools.js'

test('the checksum agrees with its bit-by-bit definition at every length', () => {
  const bytes = distinctBytes(2500)
  const [start, seed] = [3, 0x1234abcd]
  let state = ~seed
  for (let end = start; end < bytes.length; end++) {
    expect(native.crc32c(bytes, start, end, seed)).toBe(~state >>> 0)
    state ^= bytes[end]
    for (let bit = 0; bit < 8; bit++) state = (state >>> 1) ^ (state & 1 ? 0x82f63b78 : 0)
  }
})
