import { createHash } from 'node:crypto'

export const PAGE_BYTES = 4096
const ZEROS = Buffer.alloc(PAGE_BYTES)
const digests = new WeakMap()

/** A file's bytes, sparse. Copies share pages, so that an image costs only what differs in it. */
export class Pages {
  #pages
  /** The numbers of the pages that no copy shares. */
  #owned = new Set()

  constructor(pages = new Map()) {
    this.#pages = pages
  }

  copy() {
    this.#owned.clear()
    return new Pages(new Map(this.#pages))
  }

  write(offset, bytes) {
    for (let done = 0; done < bytes.length; ) {
      const number = Math.floor((offset + done) / PAGE_BYTES)
      const within = (offset + done) % PAGE_BYTES
      const piece = bytes.subarray(done, done + PAGE_BYTES - within)
      done += piece.length
      if (!this.#pages.has(number) && piece.equals(ZEROS.subarray(0, piece.length))) continue
      if (!this.#owned.has(number)) {
        this.#pages.set(number, Buffer.from(this.#pages.get(number) ?? ZEROS))
        this.#owned.add(number)
      }
      piece.copy(this.#pages.get(number), within)
    }
  }

  /** `[offset, bytes]` of each page of a file of this size that is not a hole, in order. */
  within(sizeBytes) {
    this.#owned.clear()
    return [...this.#pages]
      .map(([number, page]) => [number * PAGE_BYTES, page])
      .filter(([offset]) => offset < sizeBytes)
      .map(([offset, page]) =>
        offset + PAGE_BYTES > sizeBytes
          ? [offset, page.subarray(0, sizeBytes - offset)]
          : [offset, page],
      )
      .sort(([a], [b]) => a - b)
  }
}

/** The same for equal contents: a page of zeros counts as a hole. */
export function digestOfPage(offset, page) {
  if (!digests.has(page)) {
    const isHole = page.equals(ZEROS.subarray(0, page.length))
    digests.set(page, isHole ? '' : `${offset}${createHash('sha1').update(page).digest('base64')}`)
  }
  return digests.get(page)
}
