import { join } from 'node:path'
import { corruptFile, PmkvError } from '../../errors.ts'
import { native } from '../../native/binding.ts'
import type { MappedFile } from '../../native/types.ts'
import { checkFileHeader } from './file-header.ts'
import {
  bodyBytesOf,
  CHECKSUM_BYTES,
  type FileMeta,
  fileName,
  PAGE_BYTES,
  PAGE_SHIFT,
  type PagedKind,
  pageCountOf,
} from './paged-format.ts'

/** Damage, unless a newer version has stopped naming the file. */
export class MissingFileError extends PmkvError {
  constructor(path: string) {
    super('PMKV_CORRUPT', corruptFile(path, 'the manifest names it, but it is missing').message)
  }
}

/** A mapped table or blob file. Call `verify` on a range before trusting its bytes. */
export class PagedFile {
  readonly path: string
  readonly bytes: Buffer
  readonly view: DataView
  readonly bodyBytes: number
  private readonly mapping: MappedFile
  private readonly verifiedPages: Uint8Array
  private references = 1

  constructor(directory: string, kind: PagedKind, meta: FileMeta) {
    this.path = join(directory, fileName(kind, meta.number))
    const mapping = native.mapFile(this.path)
    if (mapping === undefined) throw new MissingFileError(this.path)
    this.mapping = mapping
    try {
      this.bytes = Buffer.from(mapping.buffer, 0, mapping.sizeBytes)
      this.view = new DataView(mapping.buffer, 0, mapping.sizeBytes)
      checkFileHeader(kind, this.bytes, this.path)
      this.checkIdentity(meta)
    } catch (error) {
      mapping.close()
      throw error
    }
    this.bodyBytes = bodyBytesOf(this.bytes.length)
    this.verifiedPages = new Uint8Array(pageCountOf(this.bytes.length))
  }

  retain(): void {
    this.references++
  }

  release(): void {
    if (--this.references === 0) this.mapping.close()
  }

  /** Throws unless `[start, end)` lies in the body and is intact. Each page is summed only once. */
  verify(start: number, end: number): void {
    if (start < 0 || start > end || end > this.bodyBytes) {
      throw this.damaged('an offset points outside it')
    }
    const lastPage = (end - 1) >> PAGE_SHIFT
    for (let page = start >> PAGE_SHIFT; page <= lastPage; page++) {
      if (this.verifiedPages[page] === 0) this.verifyPage(page)
    }
  }

  /** The same for the one page of an offset that is known to lie in the body. */
  verifyAt(offset: number): void {
    if (this.verifiedPages[offset >> PAGE_SHIFT] === 0) this.verifyPage(offset >> PAGE_SHIFT)
  }

  verifyAll(): void {
    this.verify(0, this.bodyBytes)
  }

  damaged(cause: string): PmkvError {
    return corruptFile(this.path, cause)
  }

  private verifyPage(page: number): void {
    const start = page << PAGE_SHIFT
    const end = Math.min(start + PAGE_BYTES, this.bodyBytes)
    const expected = this.view.getUint32(this.bodyBytes + page * CHECKSUM_BYTES, true)
    if (native.crc32c(this.bytes, start, end) !== expected) {
      throw this.damaged(`bytes ${start} to ${end} fail their checksum`)
    }
    this.verifiedPages[page] = 1
  }

  private checkIdentity({ sizeBytes, digest }: FileMeta): void {
    if (this.bytes.length !== sizeBytes) {
      throw this.damaged(`it has ${this.bytes.length} bytes, and the manifest says ${sizeBytes}`)
    }
    if (this.view.getUint32(sizeBytes - CHECKSUM_BYTES, true) !== digest) {
      throw this.damaged('its digest is not the one in the manifest')
    }
  }
}
