import { hashModulo } from './keys.ts'
import type { Random } from './random.ts'
import type { LengthDistribution, Workload } from './workload.ts'

const THETA = 0.99
const ZETA_OF_TWO = 1 + 0.5 ** THETA
/** YCSB scrambles a fixed space of ranks, so that the skew is the same at every record count. */
const SCRAMBLED_RANKS = 10_000_000_000
const SUMMED_TERMS = 1000

/** The sum of 1/i^θ for i up to `count`; past the first terms, by the Euler-Maclaurin formula. */
export function zeta(count: number): number {
  let sum = 0
  for (let term = 1; term <= Math.min(count, SUMMED_TERMS); term++) sum += term ** -THETA
  if (count <= SUMMED_TERMS) return sum
  const tail = (x: number): number =>
    x ** (1 - THETA) / (1 - THETA) + x ** -THETA / 2 - (THETA * x ** (-THETA - 1)) / 12
  return sum + tail(count) - tail(SUMMED_TERMS)
}

/** x^(1/(1-θ)). Eight multiplications are far cheaper than `**`. */
function hundredthPower(x: number): number {
  const x2 = x * x
  const x5 = x2 * x2 * x
  const x10 = x5 * x5
  const x25 = x10 * x10 * x5
  const x50 = x25 * x25
  return x50 * x50
}

/** Ranks from 0, by Gray et al., "Quickly Generating Billion-Record Synthetic Databases". */
class Zipfian {
  #count: number
  #zeta: number
  #eta = 0

  constructor(count: number) {
    this.#count = count
    this.#zeta = zeta(count)
    this.#updateEta()
  }

  growTo(count: number): void {
    if (count === this.#count) return
    while (this.#count < count) this.#zeta += (++this.#count) ** -THETA
    this.#updateEta()
  }

  rank(uniform: number): number {
    const scaled = uniform * this.#zeta
    if (scaled < 1) return 0
    if (scaled < ZETA_OF_TWO) return 1
    return Math.floor(this.#count * hundredthPower(this.#eta * uniform - this.#eta + 1))
  }

  #updateEta(): void {
    this.#eta = (1 - (2 / this.#count) ** (1 - THETA)) / (1 - ZETA_OF_TWO / this.#zeta)
  }
}

/** Picks a record's index below `count`, the number of records so far, which never shrinks. */
export type Chooser = (count: number) => number

export function recordChooser(workload: Workload, loadedCount: number, random: Random): Chooser {
  switch (workload.distribution) {
    case 'uniform':
      return () => Math.floor(random() * loadedCount)
    case 'sequential': {
      let drawn = 0
      return () => drawn++ % loadedCount
    }
    case 'hotspot': {
      const hotCount = Math.floor(loadedCount * workload.hotspotDataFraction)
      return () =>
        hotCount === loadedCount || random() < workload.hotspotOperationFraction
          ? Math.floor(random() * hotCount)
          : hotCount + Math.floor(random() * (loadedCount - hotCount))
    }
    case 'latest': {
      const ages = new Zipfian(loadedCount)
      return (count) => {
        ages.growTo(count)
        return count - 1 - ages.rank(random())
      }
    }
    case 'zipfian':
      return scrambledZipfian(workload, loadedCount, random)
  }
}

function scrambledZipfian(workload: Workload, loadedCount: number, random: Random): Chooser {
  const ranks = new Zipfian(SCRAMBLED_RANKS)
  // Room is left for the records to come, so that inserts do not change which ones are popular.
  const totalWeight = Object.values(workload.mix).reduce((sum, weight) => sum + weight)
  const insertShare = (workload.mix.INSERT ?? 0) / totalWeight
  const slots = loadedCount + Math.floor(workload.operationCount * insertShare * 2) + 1
  return (count) => {
    for (;;) {
      const index = hashModulo(ranks.rank(random()), slots)
      if (index < count) return index
    }
  }
}

/** Picks lengths from `min` to `max`; a constant length is `max`. */
export function lengthChooser(
  distribution: LengthDistribution,
  min: number,
  max: number,
  random: Random,
): () => number {
  if (distribution === 'constant') return () => max
  if (distribution === 'uniform') return () => min + Math.floor(random() * (max - min + 1))
  const ranks = new Zipfian(max - min + 1)
  return () => min + ranks.rank(random())
}
