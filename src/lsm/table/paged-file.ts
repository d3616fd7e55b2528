import { corruptFile, PmkvError } from '../../errors.ts'
import { native } from '../../native/binding.ts'
import type { MappedFile, PageCheck } from '../../native/file-types.ts'
import type { Folder } from '../../native/folder.ts'
import { checkFileHeader, FILE_HEADER_BYTES } from './file-header.ts'
import {
  bodyBytesOf,
  CHECKSUM_BYTES,
  type FileMeta,
  fileName,
  MAX_FILE_BYTES,
  PAGE_BYTES,
  PAGE_SHIFT,
  type PagedKind,
  pageCountOf,
} from './paged-format.ts'
import { type FetchableFile, Residency, reading } from './residency.ts'

/** A reader that has checked one page in this many, one by one, will want most of the others too. */
const PAGES_PER_SAMPLE = 32
/** Fewer are not worth a thread. */
const LEAST_PAGES_TO_CHECK_AHEAD = 256
/** A file's marks until its first use. Allocating between one mapping and the next makes V8 collect. */
const NO_PAGES = new Uint8Array(pageCountOf(MAX_FILE_BYTES))

/** Damage, unless a newer version has stopped naming the file. */
export class MissingFileError extends PmkvError {
  constructor(path: string) {
    super('PMKV_CORRUPT', corruptFile(path, 'the manifest names it, but it is missing').message)
  }
}

/**
 * A mapped table or blob file. Opening reads none of it: `verify` a range before reading it. While
 * waiting is forbidden, that throws a NotInMemory for a range that is only on the disk.
 */
export class PagedFile implements FetchableFile {
  readonly path: string
  readonly bytes: Buffer
  readonly view: DataView
  readonly sizeBytes: number
  readonly bodyBytes: number
  indexesAt: number
  entryBytes = 0
  /** While it is false, a reader of more than a page or two should call `expect` first. */
  readsAhead = true
  private readonly mapping: MappedFile
  private verifiedPages: Uint8Array = NO_PAGES
  /** After this many more pages, another thread checks the rest. 0 for never. */
  private pagesUntilCheck = 0
  private check: PageCheck | undefined = undefined
  private readonly kind: PagedKind
  private readonly expectedDigest: number
  /** 0 until the header and the digest have been checked. */
  private checkedFormat = 0
  private references = 1
  private residency: Residency | undefined = undefined

  constructor(folder: Folder, kind: PagedKind, meta: FileMeta) {
    const name = fileName(kind, meta.number)
    this.path = folder.pathOf(name)
    const mapping = folder.mapFile(name)
    if (mapping === undefined) throw new MissingFileError(this.path)
    this.mapping = mapping
    this.kind = kind
    this.expectedDigest = meta.digest
    this.bytes = Buffer.from(mapping.buffer, mapping.offset, mapping.sizeBytes)
    this.view = new DataView(mapping.buffer, mapping.offset, mapping.sizeBytes)
    if (mapping.sizeBytes !== meta.sizeBytes) {
      try {
        // The header may explain it: another kind of file, or a later format.
        checkFileHeader(kind, this.bytes, this.path)
        throw this.damaged(
          `it has ${mapping.sizeBytes} bytes, and the manifest says ${meta.sizeBytes}`,
        )
      } finally {
        mapping.close()
      }
    }
    this.sizeBytes = meta.sizeBytes
    this.bodyBytes = bodyBytesOf(this.bytes.length)
    this.indexesAt = this.bodyBytes
  }

  /** A replica that adopts other files may meet a number again while an old view holds its file. */
  is({ digest, sizeBytes }: FileMeta): boolean {
    return digest === this.expectedDigest && sizeBytes === this.sizeBytes
  }

  retain(): void {
    this.references++
  }

  /** True if that was the last reference. */
  release(): boolean {
    if (--this.references !== 0) return false
    this.check?.stop()
    this.mapping.close()
    return true
  }

  /** The format version in its header. */
  format(): number {
    if (this.checkedFormat === 0) this.checkIdentity()
    return this.checkedFormat
  }

  /** For a file that stays open for gets. It lasts until `stopReadAhead`. */
  allowCheckAhead(): void {
    const pages = pageCountOf(this.sizeBytes)
    if (pages >= LEAST_PAGES_TO_CHECK_AHEAD) this.pagesUntilCheck = (pages / PAGES_PER_SAMPLE) | 0
  }

  stopReadAhead(): void {
    this.pagesUntilCheck = 0
    this.check?.stop()
    if (this.readsAhead) this.mapping.stopReadAhead()
    this.readsAhead = false
  }

  /** Announces a read of `[start, end)`. */
  expect(start: number, end: number): void {
    if (this.readsAhead || !reading.mayWait) return
    this.mapping.startReading(Math.max(start, 0), Math.max(end, 0))
  }

  /** Comes before a look at bytes that are verified only afterwards. */
  reach(start: number, end: number): void {
    if (!reading.mayWait) this.requireInMemory(start, end)
  }

  /** Throws unless `[start, end)` lies in the body and is intact. Each page is summed only once. */
  verify(start: number, end: number): void {
    if (start < 0 || start > end || end > this.bodyBytes) {
      throw this.damaged('an offset points outside it')
    }
    this.reach(start, end)
    for (let page = start >>> PAGE_SHIFT; page * PAGE_BYTES < end; page++) {
      if (this.verifiedPages[page] !== 1) this.verifyPage(page)
    }
  }

  /** The same for the one page of an offset that is known to lie in the body. */
  verifyAt(offset: number): void {
    this.reach(offset, offset + 1)
    if (this.verifiedPages[offset >>> PAGE_SHIFT] !== 1) this.verifyPage(offset >>> PAGE_SHIFT)
  }

  verifyAll(): void {
    this.verify(0, this.bodyBytes)
  }

  damaged(cause: string): PmkvError {
    return corruptFile(this.path, cause)
  }

  private requireInMemory(start: number, end: number): void {
    this.residency ??= new Residency(this, this.mapping.tellsPagesInMemory)
    this.residency.require(start, end)
  }

  private verifyPage(page: number): void {
    if (this.checkedFormat === 0) this.checkIdentity()
    const start = page * PAGE_BYTES
    const end = Math.min(start + PAGE_BYTES, this.bodyBytes)
    const checksumAt = this.bodyBytes + page * CHECKSUM_BYTES
    this.reach(checksumAt, checksumAt + CHECKSUM_BYTES)
    const expected = this.view.getUint32(checksumAt, true)
    if (native.crc32c(this.bytes, start, end) !== expected) {
      throw this.damaged(`bytes ${start} to ${end} fail their checksum`)
    }
    this.verifiedPages[page] = 1
    // An asynchronous read promises to cost the disk no more than it needs.
    if (reading.mayWait && this.pagesUntilCheck > 0 && --this.pagesUntilCheck === 0)
      this.checkAhead()
  }

  private checkAhead(): void {
    this.check = native.checkPages(this.bytes, this.bodyBytes, PAGE_BYTES, this.bodyBytes)
    const known = this.verifiedPages
    this.verifiedPages = new Uint8Array(this.check.marks)
    for (let page = known.indexOf(1); page >= 0; page = known.indexOf(1, page + 1)) {
      this.verifiedPages[page] = 1
    }
  }

  private checkIdentity(): void {
    this.reach(0, Math.min(FILE_HEADER_BYTES, this.sizeBytes))
    const format = checkFileHeader(this.kind, this.bytes, this.path)
    this.reach(this.sizeBytes - CHECKSUM_BYTES, this.sizeBytes)
    if (this.view.getUint32(this.bytes.length - CHECKSUM_BYTES, true) !== this.expectedDigest) {
      throw this.damaged('its digest is not the one in the manifest')
    }
    this.verifiedPages = new Uint8Array(pageCountOf(this.sizeBytes))
    this.checkedFormat = format
  }
}
