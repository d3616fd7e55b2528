// An edit is varints and key ranges, in the order written here. A list begins with its count.

import { ByteWriter } from '../../codec/byte-writer.ts'
import { FieldReader, writeRange } from '../table/field-reader.ts'
import { type FileMeta, MAX_FILE_BYTES } from '../table/paged-format.ts'
import type { Edit, PlacedTable } from './edit.ts'
import { LAST_LEVEL } from './version.ts'

const COUNTERS = ['number', 'flushedPosition', 'nextFileNumber'] as const
const TOTALS = [
  'flushes',
  'compactions',
  'ingestedBytes',
  'flushedBytes',
  'compactedBytes',
] as const
const TABLE_FIGURES = [
  'rank',
  'entries',
  'deletions',
  'deletedRanges',
  'hiddenEntries',
  'firstExpiryMs',
  'staleAtMs',
  'deadAtMs',
] as const
const FILE = ['number', 'sizeBytes', 'digest'] as const
const BLOB_USE = ['number', 'valueBytes'] as const

export function encodeEdit(edit: Edit): Buffer {
  const sink = new ByteWriter()
  writeNumbers(sink, COUNTERS, edit)
  writeNumbers(sink, TOTALS, edit.totals)
  writeList(sink, edit.removedTables, (number) => sink.appendVarint(number))
  writeList(sink, edit.addedTables, (placed) => writeTable(sink, placed))
  writeList(sink, edit.addedBlobs, (blob) => writeNumbers(sink, FILE, blob))
  return sink.copy()
}

/** Copies what it keeps. `path` is for errors. */
export function decodeEdit(bytes: Uint8Array, start: number, end: number, path: string): Edit {
  const reader = new FieldReader(bytes, start, end, path)
  const edit: Edit = {
    ...readNumbers(reader, COUNTERS),
    totals: readNumbers(reader, TOTALS),
    removedTables: reader.list(() => reader.number()),
    addedTables: reader.list(() => readTable(reader)),
    addedBlobs: reader.list(() => readFile(reader)),
  }
  if (!reader.isDone) throw reader.damaged('bytes follow the end of an edit')
  return edit
}

function writeTable(sink: ByteWriter, { level, table }: PlacedTable): void {
  sink.appendVarint(level)
  writeNumbers(sink, FILE, table)
  writeRange(sink, table)
  sink.appendVarint(table.isCompressed ? 1 : 0)
  writeNumbers(sink, TABLE_FIGURES, table)
  writeList(sink, table.blobUses, (use) => writeNumbers(sink, BLOB_USE, use))
}

function readTable(reader: FieldReader): PlacedTable {
  return {
    level: reader.number(LAST_LEVEL),
    table: {
      ...readFile(reader),
      ...reader.range(),
      isCompressed: reader.number(1) === 1,
      ...readNumbers(reader, TABLE_FIGURES),
      blobUses: reader.list(() => readNumbers(reader, BLOB_USE)),
    },
  }
}

function readFile(reader: FieldReader): FileMeta {
  const file = readNumbers(reader, FILE)
  if (file.sizeBytes > MAX_FILE_BYTES) throw reader.damaged('it names a file of impossible size')
  return file
}

function writeList<Item>(
  sink: ByteWriter,
  items: readonly Item[],
  write: (item: Item) => void,
): void {
  sink.appendVarint(items.length)
  for (const item of items) write(item)
}

function writeNumbers<Name extends string>(
  sink: ByteWriter,
  names: readonly Name[],
  record: Record<Name, number>,
): void {
  for (const name of names) sink.appendVarint(record[name])
}

function readNumbers<Name extends string>(
  reader: FieldReader,
  names: readonly Name[],
): Record<Name, number> {
  const record = {} as Record<Name, number>
  for (const name of names) record[name] = reader.number()
  return record
}
