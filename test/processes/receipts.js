import { closeSync, constants, openSync, readSync, writeSync } from 'node:fs'

/** Numbers in a file outside the store, where writers note what was acknowledged to them. */
export class Receipts {
  #descriptor
  #word = new Float64Array(1)

  constructor(path) {
    this.#descriptor = openSync(path, constants.O_RDWR | constants.O_CREAT)
  }

  set(index, value) {
    this.#word[0] = value
    writeSync(this.#descriptor, this.#word, 0, 8, index * 8)
  }

  get(index) {
    return readSync(this.#descriptor, this.#word, 0, 8, index * 8) === 8 ? this.#word[0] : 0
  }

  close() {
    closeSync(this.#descriptor)
  }
}
