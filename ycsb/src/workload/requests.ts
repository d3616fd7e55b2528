import { lengthChooser, recordChooser } from './distributions.ts'
import type { Random } from './random.ts'
import type { RecordSpace } from './record-space.ts'
import { INSERT, OPERATIONS, SCAN, type Workload } from './workload.ts'

const CHUNK_LENGTH = 1024

class Chunk {
  readonly kinds = new Uint8Array(CHUNK_LENGTH)
  readonly indexes = new Int32Array(CHUNK_LENGTH)
  readonly scanLengths = new Int32Array(CHUNK_LENGTH)
  readonly keys = new Array<string>(CHUNK_LENGTH).fill('')
  next: Chunk | undefined
}

type Draw = (chunk: Chunk, slot: number) => void

/**
 * An endless sequence of requests. `plan` draws them before the clock starts, which keeps hashing
 * and key building out of a measurement; past the plan they are drawn as needed. The sequence is
 * the same either way. `advance` moves the public fields to the next request.
 */
export class Requests {
  kind = 0
  index = 0
  key = ''
  scanLength = 0
  readonly #draw: Draw
  #chunk = new Chunk()
  #lastChunk = this.#chunk
  #slot = CHUNK_LENGTH
  #chunksAhead = 0

  constructor(draw: Draw) {
    this.#draw = draw
  }

  plan(count: number): void {
    while (this.#chunksAhead * CHUNK_LENGTH < count) this.#drawChunk()
  }

  advance(): void {
    if (this.#slot === CHUNK_LENGTH) this.#nextChunk()
    const chunk = this.#chunk
    const slot = this.#slot++
    this.kind = chunk.kinds[slot]
    this.index = chunk.indexes[slot]
    this.key = chunk.keys[slot]
    this.scanLength = chunk.scanLengths[slot]
  }

  #nextChunk(): void {
    const spent = this.#chunk
    this.#chunk = spent.next ?? this.#drawChunk()
    // A spent chunk in the old generation would otherwise keep all later ones from dying young.
    spent.next = undefined
    this.#chunksAhead--
    this.#slot = 0
  }

  #drawChunk(): Chunk {
    const chunk = new Chunk()
    for (let slot = 0; slot < CHUNK_LENGTH; slot++) this.#draw(chunk, slot)
    this.#lastChunk.next = chunk
    this.#lastChunk = chunk
    this.#chunksAhead++
    return chunk
  }
}

/** The keys of the load phase, in record order. */
export function loadRequests(space: RecordSpace): Requests {
  let index = space.loadStart
  return new Requests((chunk, slot) => {
    chunk.keys[slot] = space.keyAt(index++)
  })
}

/** The requests of the run phase. */
export function runRequests(workload: Workload, space: RecordSpace, random: Random): Requests {
  let totalWeight = 0
  const thresholds = OPERATIONS.map((name) => {
    totalWeight += workload.mix[name] ?? 0
    return totalWeight
  })
  const { scanLengthDistribution, minScanLength, maxScanLength } = workload
  const chooseRecord = recordChooser(workload, space.loadedCount, random)
  const chooseLength = lengthChooser(scanLengthDistribution, minScanLength, maxScanLength, random)
  let recordCount = space.loadedCount
  return new Requests((chunk, slot) => {
    const weight = random() * totalWeight
    let kind = 0
    while (weight >= thresholds[kind]) kind++
    const index = kind === INSERT ? recordCount++ : chooseRecord(recordCount)
    chunk.kinds[slot] = kind
    chunk.indexes[slot] = index
    chunk.keys[slot] = space.keyAt(index)
    if (kind === SCAN) chunk.scanLengths[slot] = chooseLength()
  })
}
