import { readFileSync, renameSync, writeFileSync } from 'node:fs'
import fc from 'fast-check'
import { expect } from 'vitest'
import { bodyBytesOf, PAGE_BYTES } from '../../src/lsm/table/paged-format.ts'
import { native } from '../../src/native/binding.ts'

/** `change` edits the bytes in place, or returns new ones. */
export function alterFile(path, change) {
  const bytes = readFileSync(path)
  const result = change(bytes)
  writeFileSync(`${path}.new`, Buffer.isBuffer(result) ? result : bytes)
  renameSync(`${path}.new`, path)
}

/** Makes the page checksums of a table or a blob file right again. The digest stays as it was. */
export function resumPages(bytes) {
  const bodyBytes = bodyBytesOf(bytes.length)
  for (let at = 0; at < bodyBytes; at += PAGE_BYTES) {
    const checksum = native.crc32c(bytes, at, Math.min(at + PAGE_BYTES, bodyBytes))
    bytes.writeUInt32LE(checksum, bodyBytes + (at / PAGE_BYTES) * 4)
  }
  return bytes
}

export function errorNaming(path, code = 'PMKV_CORRUPT') {
  return expect.objectContaining({ code, message: expect.stringContaining(path) })
}

/** What `read` returns, or undefined if it reports damage to `path`. Any other error is thrown. */
export function unlessDamaged(path, read) {
  try {
    return read()
  } catch (error) {
    if (error.code === 'PMKV_CORRUPT' && error.message.includes(path)) return undefined
    throw error
  }
}

/** Lists of `[offset, byte]` inside some of the given `[start, end)` ranges. */
export function overwrites(...ranges) {
  const offset = fc.oneof(...ranges.map(([min, end]) => fc.integer({ min, max: end - 1 })))
  const byte = fc.oneof(fc.constantFrom(0, 1, 0x7f, 0x80, 0xff), fc.nat(255))
  return fc.array(fc.tuple(offset, byte), { minLength: 1, maxLength: 6 })
}

export function overwritten(original, writes) {
  const bytes = Buffer.from(original)
  for (const [offset, byte] of writes) bytes[offset] = byte
  return bytes
}
