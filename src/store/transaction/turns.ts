import { clearTimeout, setTimeout } from 'node:timers'
import { Deferred } from '../waiting.ts'

export interface Turn {
  isOver: boolean
  end(): void
}

/**
 * Lines up a handle's transactions that lost on the same key, so that they retry one at a time
 * instead of all again and again. A turn ends by itself, so a slow callback cannot stall the line.
 */
export class Turns {
  readonly #lastInLine = new Map<string, Promise<void>>()

  async take(key: string, termMs: number): Promise<Turn> {
    const before = this.#lastInLine.get(key)
    const over = new Deferred()
    this.#lastInLine.set(key, over.promise)
    await before
    const turn: Turn = {
      isOver: false,
      end: () => {
        turn.isOver = true
        clearTimeout(timer)
        if (this.#lastInLine.get(key) === over.promise) this.#lastInLine.delete(key)
        over.resolve()
      },
    }
    const timer = setTimeout(turn.end, termMs)
    return turn
  }
}
