import type { RangeIterator } from '../types.ts'

/** What the store's iterators share. Where Node has iterator helpers, they inherit those too. */
export abstract class BaseIterator<T> implements RangeIterator<T> {
  abstract next(): IteratorResult<T>
  abstract return(): IteratorResult<T>

  [Symbol.iterator](): this {
    return this
  }

  [Symbol.dispose](): void {
    this.return()
  }
}

const builtInIteratorPrototype = Object.getPrototypeOf(Object.getPrototypeOf([].values()))
Object.setPrototypeOf(BaseIterator.prototype, builtInIteratorPrototype)
