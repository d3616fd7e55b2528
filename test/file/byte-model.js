// A file as a byte array, and random writes to try on both. Free of vitest.

export const BLOCK_BYTES = 16384

/** Fast to make, never zero, and different at nearly every offset for another tag. */
export function pattern(tag, length) {
  const unit = Buffer.allocUnsafe(251)
  for (let at = 0, state = tag; at < unit.length; at++) {
    state = (Math.imul(state, 1103515245) + 12345) | 0
    unit[at] = state >>> 24 || 1
  }
  return Buffer.alloc(length, unit)
}

/** A new array: `content` after the write. */
export function written(content, { bytes, offset = content.length }) {
  const next = Buffer.alloc(Math.max(content.length, offset + bytes.length))
  content.copy(next)
  bytes.copy(next, offset)
  return next
}

export function randomLength(random, maxBytes) {
  const limit = random.pick([8, 300, 300, 5000, BLOCK_BYTES, 3 * BLOCK_BYTES, maxBytes])
  return random.chance(0.15) ? limit : random.between(1, limit)
}

/** An append, which has no offset, or a write: inside, across the end, or past it. */
export function randomWrite(random, size, maxBytes) {
  const bytes = pattern(random.below(2 ** 31), randomLength(random, maxBytes))
  if (random.chance(0.4)) return { bytes }
  const offset = random.chance(0.15) ? size + random.below(3 * BLOCK_BYTES) : random.below(size + 1)
  return { bytes, offset: random.chance(0.2) ? offset - (offset % BLOCK_BYTES) : offset }
}

export function perform(file, { bytes, offset }) {
  return offset === undefined ? file.append(bytes) : file.write(bytes, offset)
}

export function readAll(file) {
  const content = Buffer.alloc(file.size + 1)
  return content.subarray(0, file.read(content, 0))
}

/** A diff of large buffers would take minutes to print. */
export function assertSameBytes(found, expected, what) {
  if (found.equals(expected)) return
  const at = found.findIndex((byte, index) => byte !== expected[index])
  throw new Error(`${what}: ${found.length} bytes for ${expected.length}, differing from ${at}`)
}
