import { deepStrictEqual } from 'node:assert'
import { MODEL_OPTIONS, Model, readContents } from './model/model.js'
import { chooseCuts, digestOf, replay, Simulator } from './simulator/simulator.js'

// After the simulator, which chooses the addon.
const { open } = await import('pmkv')

/** Of the images, these shares lead to a further run, which is recorded and crashed in its turn. */
const SECOND_RUN_SHARE = 0.015
const IMAGES_PER_SECOND_RUN = 20
const MAX_CRASHES_IN_A_ROW = 3

/** Runs a random workload on one scenario, and checks what crashes all through it would leave. */
export class Campaign {
  /** Of the power-cut images that were recovered and checked. */
  digests = new Set()
  /** What the first run did, and what kinds of crash followed each other. */
  covered = { points: new Set(), crashes: new Set(), stats: undefined }
  #simulator
  #random
  #directory
  #options
  #edit

  /** To show that the checks can fail, `edit` changes the events, and `omitted` the native code. */
  constructor(scenario, random, { edit = (events) => events, omitted = [] } = {}) {
    this.#simulator = new Simulator(omitted)
    const [directory, options] = scenario.place(this.#simulator)
    this.#random = random
    this.#directory = directory
    this.#options = { ...MODEL_OPTIONS, shards: 1, ...options }
    this.#edit = edit
  }

  async run({ steps, images }) {
    const simulator = this.#simulator
    try {
      const model = new Model(this.#options.shards, () => simulator.now())
      const start = simulator.boot()
      const events = await simulator.record(() => this.#firstRun(model, steps))
      for (const { kind, path } of events) if (kind === 'point') this.covered.points.add(path)
      await this.#crashAllThrough(start, events, model, images, [])
    } finally {
      simulator.dispose()
    }
    return this
  }

  async #firstRun(model, steps) {
    await this.#session(model, async (db) => {
      await this.#work(db, model, steps * 0.6)
      await model.checkpoint(db, `${this.#simulator.disk}/copy`)
      await this.#work(db, model, steps * 0.3)
      this.covered.stats = db.stats()
    })
    await this.#session(model, (db) => this.#work(db, model, steps * 0.1))
  }

  async #session(model, work) {
    const db = open(this.#directory, this.#options)
    try {
      await work(db)
    } finally {
      await model.close(db)
    }
  }

  async #work(db, model, steps) {
    for (let step = 0; step < steps; step++) await model.step(db, this.#random)
  }

  async #crashAllThrough(machine, recorded, model, images, earlier) {
    const random = this.#random
    const events = this.#edit(recorded)
    for (const { time, step } of replay(machine, events, chooseCuts(events, images, random))) {
      const goesOn = earlier.length + 1 < MAX_CRASHES_IN_A_ROW && random.chance(SECOND_RUN_SHARE)
      const crash = goesOn && random.chance(0.5) ? 'kill' : 'power cut'
      const crashes = [...earlier, { crash, where: `at event ${time}, before the ${step}` }]
      try {
        if (goesOn) await this.#runAgain(machine, model, time, crashes)
        else await this.#recover(machine.afterPowerCut(random), model, time)
        this.covered.crashes.add(crashes.map(({ crash }) => crash).join(', '))
      } catch (error) {
        if (!(error instanceof CrashError)) throw new CrashError(crashes, error)
        throw error
      }
    }
  }

  async #recover(image, model, time) {
    const digest = digestOf(image)
    const isNew = !this.digests.has(digest)
    this.digests.add(digest)
    // The same image can come up again later, when more was promised.
    if (!isNew && !this.#random.chance(0.25)) return
    this.#simulator.restore(image)
    const db = open(this.#directory, this.#options)
    try {
      model.check(db, 'power cut', time)
    } finally {
      await db.close()
    }
    if (this.#random.chance(0.25)) await this.#checkCopies(model, time)
  }

  /** A copy is whole once it was promised. Before that it is whole, or does not open. */
  async #checkCopies({ checkpoints }, time) {
    for (const { directory, contents, promisedAt } of checkpoints) {
      let copy
      try {
        copy = open(directory, { readOnly: true })
      } catch (error) {
        if (time < promisedAt && ['PMKV_NOT_A_STORE', 'PMKV_CORRUPT'].includes(error.code)) continue
        throw error
      }
      try {
        deepStrictEqual(readContents(copy, contents.length), contents)
      } finally {
        await copy.close()
      }
    }
  }

  /** Recovers, writes on and closes, with crashes all through that too. */
  async #runAgain(machine, earlierModel, time, crashes) {
    const simulator = this.#simulator
    const { crash } = crashes.at(-1)
    simulator.restore(crash === 'kill' ? machine.afterKill() : machine.afterPowerCut(this.#random))
    const start = crash === 'kill' ? machine.restarted() : simulator.boot()
    const model = earlierModel.continuedFrom(time)
    const events = await simulator.record(() =>
      this.#session(model, (db) => {
        model.resume(db, crash, 0)
        return this.#work(db, model, this.#random.between(1, 25))
      }),
    )
    await this.#crashAllThrough(start, events, model, IMAGES_PER_SECOND_RUN, crashes)
  }
}

export class CrashError extends Error {
  constructor(crashes, cause) {
    const story = crashes.map(({ crash, where }) => `a ${crash} ${where}`).join(', then ')
    super(`After ${story}: ${cause.message}`, { cause })
  }
}
