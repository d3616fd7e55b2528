import { setImmediate as nextTurn } from 'node:timers/promises'
import { AbstractIterator } from 'abstract-level'
import type { Bounds, Key, RangeIterator, Snapshot, Store } from '../index.ts'
import { type Data, type Format, fromBytes, type LevelRange, toBounds } from './formats.ts'
import type { LevelSnapshot } from './snapshot.ts'

export interface IteratorSettings extends LevelRange {
  keys?: boolean
  values?: boolean
  keyEncoding: Format
  valueEncoding: Format
  snapshot?: LevelSnapshot
  signal?: AbortSignal
}

type Entry = [key: Data | undefined, value: Data | undefined]

// Reads are synchronous, so a long scan would otherwise starve timers and sockets.
const ENTRIES_PER_TURN = 1000

function contains({ gt, gte, lt, lte }: Bounds, key: Buffer): boolean {
  const compare = (bound: Key): number => key.compare(bound as Buffer)
  if (gt !== undefined && compare(gt) <= 0) return false
  if (gte !== undefined && compare(gte) < 0) return false
  if (lt !== undefined && compare(lt) >= 0) return false
  return lte === undefined || compare(lte) <= 0
}

export class LevelIterator extends AbstractIterator<object, Data, Data> {
  readonly #settings: IteratorSettings
  readonly #bounds: Bounds
  /** A seek starts a new range, which must see the same moment as the first one. */
  readonly #reader: Snapshot<Uint8Array>
  /** What is left to read. Undefined after a seek outside the bounds. */
  #remaining: Bounds | undefined
  #range: RangeIterator<Key | [Key, Uint8Array]> | undefined
  #entriesThisTurn = 0

  constructor(db: object, store: Store<Uint8Array>, settings: IteratorSettings) {
    const reader = settings.snapshot?.reader ?? store.snapshot()
    super(db, settings)
    this.#settings = settings
    this.#reader = reader
    this.#bounds = toBounds(settings)
    this.#remaining = this.#bounds
  }

  async _next(): Promise<Entry | undefined> {
    if (this.#mustPause()) await this.#pause()
    return this.#read()
  }

  async _nextv(size: number): Promise<Entry[]> {
    const entries: Entry[] = []
    while (entries.length < size) {
      if (entries.length === 0 ? this.#mustPause() : this.#turnIsOver()) await this.#pause()
      const entry = this.#read()
      if (!entry) break
      entries.push(entry)
    }
    return entries
  }

  _seek(target: Data): void {
    this.#range?.return()
    this.#range = undefined
    const key = Buffer.from(target)
    const { gt, gte, lt, lte } = this.#bounds
    if (!contains(this.#bounds, key)) this.#remaining = undefined
    else this.#remaining = this.#settings.reverse ? { gt, gte, lte: key } : { lt, lte, gte: key }
  }

  async _close(): Promise<void> {
    this.#range?.return()
    if (!this.#settings.snapshot) this.#reader.close()
  }

  #turnIsOver(): boolean {
    return this.#entriesThisTurn >= ENTRIES_PER_TURN
  }

  /** A caller with a signal may abort right after the call, and expects that read to fail. */
  #mustPause(): boolean {
    return this.#turnIsOver() || this.#settings.signal != null
  }

  async #pause(): Promise<void> {
    if (this.#turnIsOver()) {
      this.#entriesThisTurn = 0
      await nextTurn()
    } else {
      await undefined
    }
    if (this.#settings.signal?.aborted) {
      const error = new Error('Operation has been aborted')
      throw Object.assign(error, { name: 'AbortError', code: 'LEVEL_ABORTED' })
    }
  }

  #read(): Entry | undefined {
    if (!this.#remaining) return undefined
    const { keys, values, keyEncoding, valueEncoding, reverse } = this.#settings
    if (!this.#range) {
      const options = { ...this.#remaining, reverse }
      this.#range = values === false ? this.#reader.keys(options) : this.#reader.range(options)
    }
    const { done, value: item } = this.#range.next()
    if (done) return undefined
    this.#entriesThisTurn++
    const [key, value] = (values === false ? [item] : item) as [Key, Uint8Array?]
    return [
      keys === false ? undefined : fromBytes(key, keyEncoding),
      value && fromBytes(value, valueEncoding),
    ]
  }
}
