import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { Worker } from 'node:worker_threads'
import { describe, expect, onTestFinished, test } from 'vitest'
import { probe } from '../native/probe/probe.js'
import { inProject, start } from '../support/run.js'
import { isLongRun, scaled } from '../support/scale.js'
import { seededRandom } from '../support/seed.js'
import { readAll } from './byte-model.js'
import { checkContent, FIRST_RECORD, WRITERS } from './crew.js'
import { place } from './places.js'

// After the probe, which chooses the addon.
const { openPool } = await import('pmkv/file')

const MEMBER = inProject('test/file/crew-member.js')
const COMMON_POINTS = [
  'file.appended',
  'file.marked',
  'file.committed',
  'file.shadowed',
  'file.undoable',
  'file.swapped',
  'lock.revoking',
  'file.written-directly',
  'block.taken',
  'block.disowned',
  'flush.written',
  'flush.synced',
]
const OWN_POINTS = { emulated: ['file.grouped', 'file.block-marked'], disk: ['file.settled'] }

class Crew {
  constructor(medium) {
    const { folder, path, options } = place('emulated', 16)
    this.random = seededRandom()
    this.path = path
    this.options = { ...options, emulate: medium === 'emulated' }
    // The disk's protocols, without the time that its syncs take.
    if (medium === 'disk') this.disk = folder
    probe.pretend(this.disk ?? '', '')
    onTestFinished(() => probe.pretend('', ''))
    this.content = Buffer.alloc(FIRST_RECORD)
    writeFileSync(path, this.content)
  }

  /** The argument of each member. */
  begin(writers, steps, killAt) {
    this.seed = this.random.below(2 ** 30)
    const { path, disk, seed } = this
    for (let writer = 0; writer < WRITERS; writer++)
      writeFileSync(`${path}.${writer}`, Buffer.alloc(4))
    return Array.from({ length: writers }, (_, writer) => {
      const options = { ...this.options, durability: this.random.pick(['power', 'process']) }
      return JSON.stringify({ options, path, disk, writer, seed, steps, killAt })
    })
  }

  countOf(writer) {
    return readFileSync(`${this.path}.${writer}`).readUInt32LE()
  }

  async untilPast(writer, count, member) {
    while (this.countOf(writer) <= count && (member.exitCode ?? null) === null) await sleep(1)
  }

  check(content) {
    const counts = Array.from({ length: WRITERS }, (_, writer) => this.countOf(writer))
    checkContent(this.content, content, this.seed, counts)
    this.content = content
  }

  async checkRecovered() {
    await openPool(this.options).close()
    this.check(readFileSync(this.path))
  }
}

function launch(argument) {
  const child = start(process.execPath, [MEMBER, argument], { stdio: 'inherit' })
  child.ended = once(child, 'exit').then(([status, signal]) => signal ?? status)
  return child
}

describe.each(['emulated', 'disk'])('on a pool that is %s', (medium) => {
  test('threads and a process agree with a byte array', async () => {
    const crew = new Crew(medium)
    const [first, ...others] = crew.begin(WRITERS, scaled(800, 40_000))
    const threads = others.map((argument) => once(new Worker(MEMBER, { argv: [argument] }), 'exit'))
    expect(await Promise.all([launch(first).ended, ...threads])).toEqual([0, [0], [0]])
    crew.check(readFileSync(crew.path))
  })

  test('writers go on while the others are killed, and nothing finished is lost', async () => {
    const crew = new Crew(medium)
    for (let round = 0; round < scaled(2, 300); round++) {
      const members = crew.begin(WRITERS, -1).map(launch)
      for (const [writer, member] of members.entries()) {
        await crew.untilPast(writer, crew.countOf(writer) + crew.random.below(80), member)
        member.kill('SIGKILL')
        expect(await member.ended).toBe('SIGKILL')
      }
      await crew.checkRecovered()
    }
  })

  // A short run shares out the points that both media have.
  const common = COMMON_POINTS.filter((_, at) => isLongRun || at % 2 === Number(medium === 'disk'))
  const points = [...common, ...OWN_POINTS[medium]]

  test.each(points)('a kill at %s leaves whole writes', async (point) => {
    const crew = new Crew(medium)
    for (let round = 0; round < scaled(1, 20); round++) {
      // With a survivor the pool is repaired in use, and without one it is recovered.
      const pool = crew.random.chance(0.5) ? openPool(crew.options) : undefined
      const survivor = pool?.open(crew.path)
      const [argument] = crew.begin(1, 20_000, [point, crew.random.between(1, 6)])
      expect(await launch(argument).ended).toBe('SIGKILL')
      if (!pool) {
        await crew.checkRecovered()
        continue
      }
      const seen = readAll(survivor)
      await pool.close()
      const content = readFileSync(crew.path)
      // An append that was marked and never returned may count only from the repair on.
      expect(content.subarray(0, seen.length).equals(seen)).toBe(true)
      crew.check(content)
    }
  })
})

test.each(['file.attached', 'file.drained', 'volume.emptied', 'repair.files', 'file.undone'])(
  'recovery starts again after a kill at %s',
  async (point) => {
    const crew = new Crew('emulated')
    const [argument] = crew.begin(1, 20_000, ['file.written-directly', 2])
    expect(await launch(argument).ended).toBe('SIGKILL')
    const recoverer = { ...JSON.parse(argument), steps: 0, killAt: [point, 1] }
    expect(await launch(JSON.stringify(recoverer)).ended).toBe('SIGKILL')
    await crew.checkRecovered()
  },
)

test('a writing thread can be terminated', async () => {
  const crew = new Crew('emulated')
  for (let round = 0; round < scaled(2, 200); round++) {
    const [argument] = crew.begin(1, -1)
    const worker = new Worker(MEMBER, { argv: [argument] })
    await crew.untilPast(0, crew.random.below(100), worker)
    await worker.terminate()
    await crew.checkRecovered()
  }
})
