import type { Engine, Pending } from '../engines/engine.ts'
import type { RecordSpace } from '../workload/record-space.ts'
import type { Values } from '../workload/values.ts'
import { READ, SCAN, UPDATE } from '../workload/workload.ts'
import type { Measurements } from './measurements.ts'

const KEYS_SAMPLED_FOR_END = 1000

/** YCSB's operations on one store, with a check of everything that they read. */
export class Operations {
  readonly #engine: Engine
  readonly #values: Values
  readonly #measurements: Measurements
  /** A key near the end of the store: a scan that runs out before it has lost records. */
  readonly #lateKey: string

  constructor(engine: Engine, values: Values, measurements: Measurements, space: RecordSpace) {
    this.#engine = engine
    this.#values = values
    this.#measurements = measurements
    const length = Math.min(space.loadedCount, KEYS_SAMPLED_FOR_END)
    this.#lateKey = Array.from({ length }, (_, index) => space.keyAt(index)).sort()[length - 1]
  }

  read(key: string): undefined {
    this.#check(READ, key, this.#engine.get(key))
  }

  insert(key: string): Pending {
    return this.#engine.put(key, this.#values.make(key))
  }

  update(key: string): Pending {
    const changeField = this.#values.changeField
    if (!changeField) return this.insert(key)
    const value = this.#engine.get(key)
    if (!this.#check(UPDATE, key, value)) return undefined
    changeField(key, value)
    return this.#engine.put(key, value)
  }

  scan(start: string, limit: number): Pending {
    let count = 0
    let previous = ''
    let fault: string | undefined
    const pending = this.#engine.scan(start, limit, (key, value) => {
      if (count++ === 0 ? key !== start : key <= previous) fault ??= `returned ${key} out of turn`
      else if (!this.#values.matches(key, value)) fault ??= `returned a wrong value for ${key}`
      previous = key
    })
    const finish = (): undefined => {
      if (count > limit || (count < limit && previous < this.#lateKey)) {
        fault ??= `returned ${count} records instead of ${limit}`
      }
      if (fault) this.#measurements.fail(SCAN, 'UNEXPECTED_STATE', `from ${start} ${fault}`)
    }
    return pending ? pending.then(finish) : finish()
  }

  #check(kind: number, key: string, value: unknown): boolean {
    if (this.#values.matches(key, value)) return true
    if (value === undefined) this.#measurements.fail(kind, 'NOT_FOUND', `${key} is missing`)
    else this.#measurements.fail(kind, 'UNEXPECTED_STATE', `${key} has a wrong value`)
    return false
  }
}
