import { existsSync, readFileSync } from 'node:fs'
import { describe, expect, test } from 'vitest'
import { chooseCuts, replay, Simulator } from '../faults/simulator/simulator.js'
import { scaled } from '../support/scale.js'
import { seededRandom } from '../support/seed.js'
import { BLOCK_BYTES, perform, randomWrite, readAll, written } from './byte-model.js'

// After the simulator, which chooses the addon.
const { openPool } = await import('pmkv/file')

const POOL_BLOCKS = 12
const SECOND_RUN_SHARE = 0.04

/** Every content that the file went through, and when each was begun and promised. */
class History {
  constructor(content) {
    this.states = [{ content, begunAt: 0, promisedAt: 0 }]
  }

  get latest() {
    return this.states.at(-1)
  }

  /** The file must hold all writes up to some point, and nothing of the later ones. */
  check(found, time, isKill) {
    const promised = this.states.findLastIndex(
      (state) => (isKill ? (state.doneAt ?? 0) : state.promisedAt) <= time,
    )
    const allowed = this.states.slice(promised).filter(({ begunAt }) => begunAt <= time)
    if (allowed.some(({ content }) => content.equals(found))) return
    const earlier = this.states.findLastIndex(({ content }) => content.equals(found))
    const fault = earlier < 0 ? 'holds bytes that it never held' : `went back to write ${earlier}`
    throw new Error(`The file ${fault}, with ${promised} promised, at event ${time}`)
  }
}

class PowerCuts {
  points = new Set()

  constructor(random, medium, durability, { omitted = [], edit = (events) => events } = {}) {
    this.random = random
    this.simulator = new Simulator(omitted)
    this.edit = edit
    this.path = `${this.simulator.disk}/data`
    this.options = {
      path: `${this.simulator[medium]}/pool`,
      size: POOL_BLOCKS * BLOCK_BYTES,
      durability,
    }
  }

  async run(steps, images) {
    try {
      const history = new History(Buffer.alloc(0))
      const machine = this.simulator.boot()
      const events = await this.simulator.record(() => this.#work(history, steps))
      for (const { kind, path } of events) if (kind === 'point') this.points.add(path)
      await this.#crashAllThrough(machine, events, history, images, 2)
    } finally {
      this.simulator.dispose()
    }
    return this
  }

  async #work(history, steps, onOpen = () => {}) {
    const { random, simulator } = this
    await using(openPool(this.options), async (pool) => {
      let file = pool.open(this.path)
      onOpen(readAll(file))
      for (let step = 0; step < steps; step++) {
        const { content } = history.latest
        const write = randomWrite(random, content.length, step % 8 === 7 ? 200_000 : 1000)
        // So that each run has a write too large for the pool, which replaces bytes.
        if (step === 20) Object.assign(write, { bytes: Buffer.alloc(120_000, 7), offset: 100 })
        const state = { content: written(content, write), begunAt: simulator.now() }
        history.states.push(Object.assign(state, { doneAt: Infinity, promisedAt: Infinity }))
        perform(file, write)
        state.doneAt = simulator.now()
        if (pool.durability === 'power') state.promisedAt = state.doneAt
        if (!random.chance(0.06)) continue
        const reopens = random.chance(0.3)
        await (reopens ? file.close() : file.flush())
        state.promisedAt = Math.min(state.promisedAt, simulator.now())
        if (reopens) file = pool.open(this.path)
      }
    })
  }

  async #crashAllThrough(machine, recorded, history, images, depth) {
    const { random, simulator } = this
    const events = this.edit(recorded)
    for (const { time } of replay(machine, events, chooseCuts(events, images, random))) {
      const goesOn = depth > 0 && random.chance(SECOND_RUN_SHARE)
      const isKill = goesOn && random.chance(0.5)
      simulator.restore(isKill ? machine.afterKill() : machine.afterPowerCut(random))
      if (goesOn) {
        const next = isKill ? machine.restarted() : simulator.boot()
        await this.#runAgain(next, history, time, isKill, depth - 1)
        continue
      }
      await openPool(this.options).close()
      history.check(existsSync(this.path) ? readFileSync(this.path) : Buffer.alloc(0), time, false)
    }
  }

  /** Recovers and writes on, with power cuts all through that too. */
  async #runAgain(machine, earlier, time, isKill, depth) {
    const history = new History()
    // Until recovery is over, a power cut may lead to anything that it could have before.
    history.states = earlier.states
      .filter(({ begunAt }) => begunAt <= time)
      .map(({ content, promisedAt, doneAt = 0 }) => ({
        content,
        begunAt: 0,
        doneAt: doneAt <= time && (isKill || promisedAt <= time) ? 0 : Infinity,
        promisedAt: promisedAt <= time ? 0 : Infinity,
      }))
    const events = await this.simulator.record(() =>
      this.#work(history, this.random.between(1, 8), (content) => {
        earlier.check(content, time, isKill)
        const now = this.simulator.now()
        history.states.push({ content, begunAt: 0, doneAt: now, promisedAt: now })
      }),
    )
    await this.#crashAllThrough(machine, events, history, 12, depth)
  }
}

async function using(pool, work) {
  try {
    await work(pool)
  } finally {
    await pool.close()
  }
}

test.each([
  ['pmem', 'power', 'file.grouped'],
  ['disk', 'power', 'file.settled'],
  ['disk', 'process', 'file.settled'],
])('a power cut leaves whole writes, in order: %s, %s', async (medium, durability, point) => {
  const random = seededRandom()
  const points = new Set()
  for (let round = 0; round < scaled(1, 150); round++) {
    const cuts = await new PowerCuts(random, medium, durability).run(60, 110)
    for (const reached of cuts.points) points.add(reached)
  }
  const expected = [point, 'file.appended', 'file.shadowed', 'file.undoable', 'block.disowned']
  expect([...points]).toEqual(expect.arrayContaining(expected))
})

describe('the check notices', () => {
  const without = (isLost) => ({ edit: (events) => events.filter((event) => !isLost(event)) })
  const isSyncOf = (name) => (event) => event.kind === 'sync' && name.test(event.path)

  test.each([
    ['a recovery that ignores commit marks', 'disk', 'process', { omitted: ['commit mark'] }],
    ['missing fences', 'pmem', 'power', without(({ kind }) => kind === 'fence')],
    ['a missing sync of the ordinary file', 'pmem', 'power', without(isSyncOf(/data$/))],
    ['a missing sync of the undo file', 'pmem', 'power', without(isSyncOf(/undo$/))],
  ])('%s', async (_, medium, durability, sabotage) => {
    const random = seededRandom()
    const campaign = async () => {
      for (let round = 0; round < 50; round++) {
        await new PowerCuts(random, medium, durability, sabotage).run(30, 60)
      }
    }
    await expect(campaign()).rejects.toThrow(/^The file (holds|went back)|is damaged/)
  })
})
