import { match, ok, rejects, strictEqual } from 'node:assert'
import { failCalls, probe } from '../native/probe/probe.js'
import { Random } from '../support/random.js'
import { leaveUnclosed } from './leave.js'
import { MODEL_OPTIONS, Model } from './model/model.js'
import { largeBatch, randomWrite } from './model/operations.js'
import { chooseCuts, replay, Simulator } from './simulator/simulator.js'

// After the simulator, which chooses the addon.
const { open, PmkvError } = await import('pmkv')

const NOT_CALLS = ['store', 'writeBack', 'fence', 'point', 'beginSync']
const POWER_CUTS_PER_RUN = 2

/**
 * One short life of a store while file calls fail. It checks the error, what the handle may do
 * afterwards, and that power cuts from then on still leave what was promised.
 */
export class FailingRun {
  #simulator = new Simulator()
  #random
  #directory
  #options
  #model
  #db
  #plan
  #failure = 'before any error'
  #failedAt = 0
  /** 'unnoticed', 'resumed' on the same handle, or 'reopened'. */
  #outcome = 'unnoticed'

  constructor(scenario, seed) {
    const [directory, options] = scenario.place(this.#simulator)
    this.#random = new Random(seed)
    this.#directory = directory
    this.#options = { ...MODEL_OPTIONS, shards: 1, ...options }
    this.#model = new Model(this.#options.shards, () => this.#simulator.now())
  }

  /** `plan` is for `failCalls`. */
  async run(plan) {
    const simulator = this.#simulator
    this.#plan = plan
    try {
      const machine = simulator.boot()
      if (plan !== undefined) failCalls(plan)
      const events = await simulator.record(() => this.#live())
      await this.#cutPower(machine, events)
      const calls = events.filter(({ kind }) => !NOT_CALLS.includes(kind))
      return { outcome: this.#outcome, calls: calls.map(({ kind, path }) => `${kind} ${path}`) }
    } catch (cause) {
      throw new Error(`With ${JSON.stringify(plan)}, ${this.#failure}: ${cause.message}`, { cause })
    } finally {
      probe.stopFailing()
      await this.#db?.close().catch(() => {})
      simulator.dispose()
    }
  }

  async #live() {
    const model = this.#model
    const random = this.#random
    const write = () => model.write(this.#db, randomWrite(random))
    const steps = [
      ...[() => {}, write, write, write, () => model.sync(this.#db)],
      () => model.write(this.#db, largeBatch(random, this.#options.memtableSize)),
      ...[write, write, () => this.#db.compact(), write, () => this.#close()],
    ]
    for (const step of steps) {
      try {
        this.#open()
        await step()
      } catch (error) {
        if (this.#outcome !== 'unnoticed') throw error
        await this.#recoverFrom(error)
      }
    }
    if (this.#outcome === 'unnoticed') this.#checkMayGoUnnoticed()
    probe.stopFailing()
  }

  #open() {
    if (this.#db !== undefined) return
    this.#db = open(this.#directory, this.#options)
    this.#model.resume(this.#db, 'kill', this.#simulator.now())
  }

  async #close() {
    const db = this.#db
    this.#db = undefined
    await this.#model.close(db)
  }

  async #recoverFrom(error) {
    const failed = probe.failedCalls()
    this.#failure = `after ${failed[0]} failed`
    this.#failedAt = this.#simulator.now()
    if (!(error instanceof PmkvError) || failed.length === 0) throw error
    const hasSyncFailed = () => probe.failedCalls().some((call) => call.startsWith('sync'))
    const isOnlyFull = () => this.#plan.code === 'ENOSPC' && !hasSyncFailed()
    // The error is that of the first failure, or of a worse one after it.
    const beganFull = this.#plan.code === 'ENOSPC' && !failed[0].startsWith('sync')
    ok(
      error.code === 'PMKV_IO' ? !isOnlyFull() : beganFull && error.code === 'PMKV_NO_SPACE',
      error,
    )
    match(error.message, /\/dev\/shm\//)

    const db = this.#db
    // Reads go on, and the write that failed is there whole or not at all.
    if (db !== undefined) this.#model.resume(db, 'kill', this.#simulator.now())
    const [isFull, isStopped] = [isOnlyFull(), hasSyncFailed()]
    probe.stopFailing()
    this.#outcome = isFull && db !== undefined ? 'resumed' : 'reopened'
    if (db === undefined) return
    if (isFull) return this.#model.write(db, randomWrite(this.#random))
    if (isStopped) await this.#checkWritesAreStopped(db)
    await this.#close().catch((error) => strictEqual(error.code, 'PMKV_IO'))
  }

  /** The kernel may have dropped the pages, and a second sync would report success. */
  async #checkWritesAreStopped(db) {
    await rejects(db.deleteRange({ prefix: 'nothing' }), { code: 'PMKV_IO' })
    await rejects(db.sync(), { code: 'PMKV_IO' })
  }

  /** A full disk may pass, and a file that cannot be deleted does no harm. */
  #checkMayGoUnnoticed() {
    for (const call of probe.failedCalls()) {
      const isPassing = this.#plan.code === 'ENOSPC' && !call.startsWith('sync')
      ok(isPassing || call.startsWith('unlink'), `no one was told that ${call} failed`)
    }
  }

  async #cutPower(machine, events) {
    const later = chooseCuts(events.slice(this.#failedAt), POWER_CUTS_PER_RUN, this.#random)
    const cuts = later.map(({ time }) => ({ time: time + this.#failedAt }))
    for (const { time } of replay(machine, events, cuts)) {
      this.#simulator.restore(machine.afterPowerCut(this.#random))
      const db = open(this.#directory, this.#options)
      try {
        this.#model.check(db, 'power cut', time)
      } finally {
        await leaveUnclosed(db)
      }
    }
  }
}
