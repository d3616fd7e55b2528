import type { OutputFile } from '../../native/file-types.ts'
import { readBlob } from '../blob/blob-file.ts'
import { BlobWriter, type LargeValue } from '../blob/blob-writer.ts'
import { referredFile, referredLength, referredPlainLength } from '../blob/reference.ts'
import { DELETED, type KeyRange, newFound } from '../keys/cursor.ts'
import type { Compression } from '../table/compression.ts'
import type { Dictionary } from '../table/dictionary.ts'
import { type Entry, MAX_INLINE_VALUE_BYTES, PACKED } from '../table/entry.ts'
import type { TableStyle } from '../table/index-builder.ts'
import type { PagedFile } from '../table/paged-file.ts'
import { type FileMeta, MAX_TARGET_BYTES, type PagedKind } from '../table/paged-format.ts'
import { type FileSource, PagedWriter } from '../table/paged-writer.ts'
import { RangeQueue } from '../table/range-queue.ts'
import { StandIn } from '../table/stand-in.ts'
import { TableBuilder } from '../table/table-builder.ts'
import type { TableMeta } from '../table/table-meta.ts'
import { ValuePacker } from '../table/value-packer.ts'
import type { NewFiles } from './new-files.ts'
import type { OlderTables } from './older-tables.ts'

export interface OutputPlan {
  /** The store's. Tables are compressed only in the last level, which holds most of the data. */
  compression: Compression
  isLastLevel: boolean
  rank: number
  tableBytes: number
  blobFileBytes: number
  older: OlderTables
}

interface Writers {
  builder: TableBuilder
  blobFile: PagedWriter
}

/**
 * A value of about a page costs a scan little more in a blob file, and merges then leave it alone.
 * With compression, values stay inline as long as they fit, since they shrink better there.
 */
const LEAST_PLAIN_BLOB_BYTES = 4000

/** Fresh buffers cost a page fault for each 4 KiB, so a thread keeps one flush's and one merge's. */
const spareWriters: Writers[] = []
const MAX_SPARE_WRITERS = 2
/** A builder that holds more memory than this is not kept. */
const MAX_SPARE_BYTES = 12 * 2 ** 20

/** By shard. Tables that share a dictionary share its memory in every reader. */
const recentDictionaries = new WeakMap<NewFiles, Dictionary>()

const found = newFound()

/**
 * Turns ascending entries into a sorted run of tables, with its blob files. It copies what it is
 * given before it returns. End with `close`.
 */
export class Output implements FileSource {
  /** A longer value belongs in a blob file. */
  readonly mostInlineBytes: number
  private readonly files: NewFiles
  private readonly plan: OutputPlan
  private readonly style: TableStyle
  private readonly tableBytes: number
  private readonly writers: Writers
  private readonly builder: TableBuilder
  /** For 'zstd' tables, whose entries go through it. */
  private readonly packer: ValuePacker | undefined
  private readonly blobs: BlobWriter
  private readonly ranges = new RangeQueue()
  private readonly standIn = new StandIn()
  /** By blob file, the bytes that the open table refers to. */
  private readonly blobUses = new Map<number, number>()
  private tables: TableMeta[] = []
  private untaken: { kind: PagedKind; number: number }[] = []

  constructor(files: NewFiles, plan: OutputPlan) {
    const { compression, isLastLevel } = plan
    const blobFileBytes = Math.min(plan.blobFileBytes, MAX_TARGET_BYTES)
    this.mostInlineBytes =
      compression === 'none' ? LEAST_PLAIN_BLOB_BYTES - 1 : MAX_INLINE_VALUE_BYTES
    this.files = files
    this.plan = plan
    this.style = { compression: isLastLevel ? compression : 'none', hasFilter: !isLastLevel }
    this.tableBytes = Math.min(plan.tableBytes, MAX_TARGET_BYTES)
    this.writers = spareWriters.pop() ?? {
      builder: new TableBuilder(),
      blobFile: new PagedWriter(),
    }
    this.builder = this.writers.builder
    if (this.style.compression === 'zstd') {
      this.packer = new ValuePacker(this.builder, this.tableBytes, recentDictionaries.get(files))
    }
    this.blobs = new BlobWriter(this.writers.blobFile, this, blobFileBytes, compression)
  }

  get openTableBytes(): number {
    return this.builder.sizeBytes + this.ranges.sizeBytes
  }

  /** Those that have ended since the last `take`. */
  get endedTables(): number {
    return this.tables.length
  }

  create(kind: PagedKind): { number: number; file: OutputFile } {
    const created = this.files.create(kind)
    this.untaken.push({ kind, number: created.number })
    return created
  }

  /** The ranges must begin after every key so far. */
  addDeletedRanges(ranges: readonly KeyRange[]): void {
    this.ranges.add(ranges.filter((range) => this.plan.older.overlap(range)))
  }

  /** For a value that fits inline, or a PACKED one of another table. */
  addValue(entry: Entry): void {
    this.makeRoom(entry)
    if (this.packer !== undefined) this.packer.add(entry)
    else this.builder.add(entry.kind === PACKED ? this.standIn.unpacking(entry) : entry)
  }

  /** Deletes the key of an entry of any kind, unless nothing older can hold that key. */
  addDeletion(entry: Entry): void {
    if (this.plan.older.mayHold(entry)) this.addValue(this.standIn.for(entry, DELETED, 0))
  }

  /** Whether the value that the entry refers to is stored as this output would store it. */
  keepsReference(entry: Entry): boolean {
    return this.blobs.wouldKeep(entry) && !this.belongsInline(entry)
  }

  addReference(entry: Entry): void {
    const number = referredFile(entry)
    this.addValue(entry)
    this.blobUses.set(number, (this.blobUses.get(number) ?? 0) + referredLength(entry))
  }

  /** Gives the entry's key this value, in a new blob file. */
  addLargeValue(entry: Entry, value: LargeValue): void {
    this.addReference(this.blobs.add(entry, value))
  }

  /** Copies the value that the entry refers to out of `file`. Returns the bytes copied. */
  moveLargeValue(entry: Entry, file: PagedFile): number {
    if (this.belongsInline(entry)) {
      readBlob(file, entry, found)
      this.addValue(this.standIn.holding(entry, found))
      return found.end - found.start
    }
    const reference = this.blobs.move(entry, file)
    this.addReference(reference)
    return referredLength(reference)
  }

  /** Ends the open files and makes all durable. From here on, `close` leaves them alone. */
  take(): { tables: TableMeta[]; blobs: FileMeta[] } {
    while (this.ranges.next !== undefined) this.admitRange()
    this.endTable()
    const blobs = this.blobs.take()
    if (this.untaken.length > 0) this.files.folder.sync()
    const { tables } = this
    this.tables = []
    this.untaken = []
    return { tables, blobs }
  }

  /** Removes every file that was not taken. */
  close(): void {
    const { builder, writers } = this
    this.packer?.close()
    if (this.packer?.dictionary) recentDictionaries.set(this.files, this.packer.dictionary)
    for (const { kind, number } of this.untaken) this.files.discard(kind, number)
    try {
      builder.close()
    } finally {
      writers.blobFile.close()
    }
    if (spareWriters.length < MAX_SPARE_WRITERS && builder.heldBytes <= MAX_SPARE_BYTES) {
      spareWriters.push(writers)
    }
  }

  private belongsInline(reference: Entry): boolean {
    return (referredPlainLength(reference) || referredLength(reference)) <= this.mostInlineBytes
  }

  private makeRoom(next: Entry): void {
    while (this.ranges.isDueAt(next)) this.admitRange()
    if (this.openTableBytes >= this.tableBytes || this.packer?.hasDrifted) {
      this.endTable(Buffer.from(next.bytes.subarray(next.keyStart, next.keyEnd)))
    }
    if (!this.builder.isOpen) this.builder.open(this, this.style)
  }

  private admitRange(): void {
    if (this.openTableBytes >= this.tableBytes) this.endTable(this.ranges.next?.start)
    this.ranges.admitNext()
  }

  /** `cut` is the first key of the next table, if one follows. */
  private endTable(cut?: Uint8Array): void {
    const { builder, plan } = this
    const ranges = this.ranges.take(cut)
    if (!builder.isOpen && ranges.length === 0) return
    if (!builder.isOpen) builder.open(this, this.style)
    this.tables.push({
      ...builder.finish(ranges, this.packer?.endTable()),
      rank: plan.rank,
      hiddenEntries: plan.older.entriesUnder(ranges),
      hiddenBytes: 0,
      blobUses: Array.from(this.blobUses, ([number, valueBytes]) => ({ number, valueBytes })),
    })
    this.blobUses.clear()
  }
}
