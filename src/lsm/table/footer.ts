// The last bytes of a table's body: one word for each of FIELDS. The sections lie in this order,
// each up to the next, and the hash index runs up to the footer.

import type { ByteWriter } from '../../codec/byte-writer.ts'
import { FENCE_BYTES } from './block-index.ts'
import { FILE_HEADER_BYTES } from './file-header.ts'
import { FILTER_CELL_BYTES } from './filter.ts'
import { SLOT_BYTES } from './hash-index.ts'
import type { PagedFile } from './paged-file.ts'

const FIELDS = ['rangesAt', 'separatorsAt', 'fencesAt', 'filterAt', 'slotsAt'] as const
const FOOTER_BYTES = FIELDS.length * 4

export type Sections = Record<(typeof FIELDS)[number], number>

export function writeFooter(sink: ByteWriter, sections: Sections): void {
  for (const field of FIELDS) sink.appendWord(sections[field])
}

export function readFooter(file: PagedFile): Sections & { footerAt: number } {
  const footerAt = file.bodyBytes - FOOTER_BYTES
  file.verify(footerAt, file.bodyBytes)
  const offsets = FIELDS.map((_, index) => file.view.getInt32(footerAt + index * 4, true))
  const [rangesAt, separatorsAt, fencesAt, filterAt, slotsAt] = offsets
  const isOrdered = [...offsets, footerAt].every(
    (offset, index) => offset >= (offsets[index - 1] ?? FILE_HEADER_BYTES),
  )
  // Alignment keeps each fence, filter cell and slot inside one page.
  const isAligned =
    fencesAt % FENCE_BYTES === 0 &&
    filterAt % FILTER_CELL_BYTES === 0 &&
    slotsAt % FILTER_CELL_BYTES === 0 &&
    footerAt % SLOT_BYTES === 0
  if (!isOrdered || !isAligned) throw file.damaged('its footer describes no table')
  return { rangesAt, separatorsAt, fencesAt, filterAt, slotsAt, footerAt }
}
