import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

export function storeFiles(folder, ending) {
  const names = readdirSync(folder, { recursive: true }).filter((name) => name.endsWith(ending))
  return names.sort().map((name) => join(folder, name))
}

export function flipByte(path, offset) {
  const bytes = readFileSync(path)
  bytes[offset] ^= 0x55
  writeFileSync(path, bytes)
}
