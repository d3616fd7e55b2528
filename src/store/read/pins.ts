import type { View } from '../../lsm/view.ts'

/** More than this many unwatched pins are handed to the collector without waiting for the timer. */
const MAX_YOUNG_PINS = 256

/** The views that an iterator, a snapshot or a transaction holds. */
export class Pin {
  readonly views: View[]
  isReleased = false

  constructor(views: View[]) {
    this.views = views
  }
}

/**
 * Releases each pin once: when told to, when its owner is collected, or when the store closes.
 * Registering with the collector costs as much as a short scan, so only pins that live on get it.
 */
export class Pins {
  readonly #young = new Map<Pin, object>()
  readonly #old = new Set<Pin>()
  readonly #collector = new FinalizationRegistry<Pin>((pin) => this.release(pin))

  get size(): number {
    return this.#young.size + this.#old.size
  }

  add(views: View[], owner: object): Pin {
    if (this.#young.size >= MAX_YOUNG_PINS) this.watchOwners()
    const pin = new Pin(views)
    this.#young.set(pin, owner)
    return pin
  }

  release(pin: Pin): void {
    if (pin.isReleased) return
    pin.isReleased = true
    if (!this.#young.delete(pin)) {
      this.#old.delete(pin)
      this.#collector.unregister(pin)
    }
    releaseViews(pin.views)
    pin.views.length = 0
  }

  watchOwners(): void {
    for (const [pin, owner] of this.#young) {
      this.#collector.register(owner, pin, pin)
      this.#old.add(pin)
    }
    this.#young.clear()
  }

  releaseAll(): void {
    for (const pin of [...this.#young.keys(), ...this.#old]) this.release(pin)
  }
}

export function releaseViews(views: readonly (View | undefined)[]): void {
  for (const view of views) view?.release()
}
