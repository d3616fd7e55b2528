// Free of vitest, so that the child processes and workers of a test can import it.
import { xoroshiro128plus } from 'pure-rand/generator/xoroshiro128plus'

export class Random {
  #generator

  constructor(seed) {
    this.seed = seed
    this.#generator = xoroshiro128plus(seed)
    // The first outputs of neighbouring seeds are alike.
    this.#generator.jump()
  }

  /** In [0, 1). */
  float() {
    return (this.#generator.next() >>> 0) / 2 ** 32
  }

  /** An integer in [0, limit). */
  below(limit) {
    return Math.floor(this.float() * limit)
  }

  /** An integer in [min, max]. */
  between(min, max) {
    return min + this.below(max - min + 1)
  }

  chance(probability) {
    return this.float() < probability
  }

  pick(items) {
    return items[this.below(items.length)]
  }

  bytes(length) {
    const bytes = Buffer.allocUnsafe(length)
    for (let index = 0; index < length; index++) bytes[index] = this.#generator.next() >>> 24
    return bytes
  }
}
