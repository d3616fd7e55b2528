// Text as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order mark, and
// with any of the three line ends.
import { constants } from 'node:buffer'
import { TextDecoder } from 'node:util'

type TextEncoding = 'utf-8' | 'utf-16le' | 'utf-16be'

const SNIFFED_BYTES = 4
const LINE_FEED = 0x0a
const CARRIAGE_RETURN = 0x0d

export class TextError extends Error {
  override readonly name = 'TextError'
  readonly lineNumber: number

  constructor(lineNumber: number, message: string) {
    super(message)
    this.lineNumber = lineNumber
  }
}

/** Without a mark, the zero half of a first ASCII character gives UTF-16 away. */
function detectEncoding(head: Buffer): TextEncoding {
  const hex = head.toString('hex', 0, SNIFFED_BYTES)
  if (/^(fffe0000|0000feff|..000000|000000..)$/.test(hex) && hex !== '00000000') {
    throw new TextError(1, 'the text is UTF-32. Save it as UTF-8 or UTF-16')
  }
  if (hex.startsWith('1f8b')) throw new TextError(1, 'this is gzip data. Decompress it first')
  if (hex.startsWith('fffe') || head[1] === 0) return 'utf-16le'
  if (hex.startsWith('feff') || head[0] === 0) return 'utf-16be'
  return 'utf-8'
}

/** Splits before it decodes, so that a bad byte is reported with its own line. */
export class LineDecoder {
  /** The number of the line that was yielded last, from 1. */
  lineNumber = 0
  #decoder: TextDecoder | undefined
  /** Too few bytes to tell the encoding, or half of a UTF-16 unit. */
  #held: Buffer = Buffer.alloc(0)
  #parts: Buffer[] = []
  #partBytes = 0
  #afterCarriageReturn = false;

  /** Yields the lines that this chunk completes, without their ends. Throws TextError. */
  *push(chunk: Uint8Array): Generator<string> {
    this.#held = Buffer.concat([this.#held, chunk])
    if (this.#decoder || this.#held.length >= SNIFFED_BYTES) yield* this.#split()
  }

  /** Yields what is left, such as a last line without a line end. */
  *end(): Generator<string> {
    yield* this.#split()
    this.#keep(this.#held)
    if (this.#partBytes > 0) yield this.#finishLine()
  }

  *#split(): Generator<string> {
    const bytes = this.#held
    this.#decoder ??= new TextDecoder(detectEncoding(bytes), { fatal: true })
    const { encoding } = this.#decoder
    const unitBytes = encoding === 'utf-8' ? 1 : 2
    const lowByte = encoding === 'utf-16be' ? 1 : 0
    const end = bytes.length - (bytes.length % unitBytes)
    let start = 0
    for (let at = 0; at < end; at += unitBytes) {
      const low = bytes[at + lowByte]
      if (low !== LINE_FEED && low !== CARRIAGE_RETURN) continue
      if (unitBytes === 2 && bytes[at + 1 - lowByte] !== 0) continue
      this.#keep(bytes.subarray(start, at))
      start = at + unitBytes
      const endsPair = low === LINE_FEED && this.#afterCarriageReturn && this.#partBytes === 0
      this.#afterCarriageReturn = low === CARRIAGE_RETURN
      if (!endsPair) yield this.#finishLine()
    }
    this.#keep(bytes.subarray(start, end))
    this.#held = bytes.subarray(end)
  }

  #keep(part: Buffer): void {
    if (part.length === 0) return
    this.#parts.push(part)
    this.#partBytes += part.length
    if (this.#partBytes > constants.MAX_STRING_LENGTH) {
      throw new TextError(this.lineNumber + 1, 'the line is longer than a string can be')
    }
  }

  #finishLine(): string {
    const decoder = this.#decoder as TextDecoder
    const bytes = this.#parts.length === 1 ? this.#parts[0] : Buffer.concat(this.#parts)
    this.#parts = []
    this.#partBytes = 0
    this.lineNumber++
    try {
      // This drops a mark at the start of any line, as joining two files leaves them.
      return decoder.decode(bytes)
    } catch {
      const name = decoder.encoding.toUpperCase()
      throw new TextError(this.lineNumber, `the text is not valid ${name}. Save it as UTF-8`)
    }
  }
}

/** A whole file, with `\n` between its lines. Throws TextError. */
export function decodeText(bytes: Uint8Array): string {
  const decoder = new LineDecoder()
  return [...decoder.push(bytes), ...decoder.end()].join('\n')
}
