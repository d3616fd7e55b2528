/** The hash and the entry offset of each key of a table that is being written. */
export class HashedKeys {
  count = 0
  private words = new Int32Array(512)

  get capacity(): number {
    return this.words.length >> 1
  }

  add(hash: number, offset: number): void {
    if (this.count === this.capacity) {
      const larger = new Int32Array(this.words.length * 2)
      larger.set(this.words)
      this.words = larger
    }
    this.words[2 * this.count] = hash
    this.words[2 * this.count++ + 1] = offset
  }

  hashAt(key: number): number {
    return this.words[2 * key]
  }

  offsetAt(key: number): number {
    return this.words[2 * key + 1]
  }
}
