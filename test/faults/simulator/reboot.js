import { addon } from '../../native/probe/probe.js'

// From the pool's header, in docs/formats/pool.md.
const MAGIC = 'PMKVPOOL'
const FLAGS_OFFSET = 12
const EMULATED = 1
const BOOT_ID_OFFSET = 32
const CHECKSUM_OFFSET = 60

/** The system's boot id cannot be changed, so an emulated pool is made to remember another. */
export function afterReboot(file) {
  const [offset, page] = file.pages?.[0] ?? []
  const isPool = offset === 0 && page.toString('latin1', 0, MAGIC.length) === MAGIC
  if (!isPool || (page[FLAGS_OFFSET] & EMULATED) === 0) return file
  const header = Buffer.from(page)
  header[BOOT_ID_OFFSET]++
  header.writeUInt32LE(addon.crc32c(header, 0, CHECKSUM_OFFSET), CHECKSUM_OFFSET)
  return { ...file, pages: [[0, header], ...file.pages.slice(1)] }
}
