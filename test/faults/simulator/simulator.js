// Simulated crashes, through the real code. Import this before 'pmkv'.
//
//   const simulator = new Simulator()                  // has the folders .disk, .pmem and .memory
//   const machine = simulator.boot()
//   const events = await simulator.record(async () => { ...; acknowledgedAt = simulator.now() })
//   for (const { time } of replay(machine, events, chooseCuts(events, 100, random))) {
//     simulator.restore(machine.afterPowerCut(random)) // or afterKill()
//     ...                                              // recover; check what was due by `time`
//   }
//   simulator.dispose()
import { createHash } from 'node:crypto'
import { mkdtempSync, realpathSync, rmSync } from 'node:fs'
import { basename, join } from 'node:path'
import { probe } from '../../native/probe/probe.js'
import { Machine } from './machine.js'
import { digestOfPage } from './pages.js'
import { Stage } from './stage.js'

process.env.PMKV_INLINE_MAINTENANCE = '1'

const BARRIERS = ['fence', 'sync', 'syncDirectory']

/** One at a time in a process. All its folders are on tmpfs, where a sync costs nothing. */
export class Simulator {
  #scratch = realpathSync(mkdtempSync('/dev/shm/pmkv-test-'))
  #stage = new Stage(this.#scratch, ['disk', 'pmem', 'memory'])
  disk = join(this.#stage.root, 'disk')
  pmem = join(this.#stage.root, 'pmem')
  memory = join(this.#stage.root, 'memory')

  /** `omitted` names checks for the native code to skip. */
  constructor(omitted = []) {
    probe.pretend(this.disk, this.pmem)
    probe.omit('background threads', ...omitted)
  }

  /** A machine on which all that the folders hold now is durable. */
  boot() {
    return new Machine(this.#stage.root)
  }

  /** Returns the events. Pools must be opened inside `work`, and closed before a `restore`. */
  async record(work) {
    probe.startRecording(this.#stage.root)
    let events
    try {
      await work()
    } finally {
      events = probe.stopRecording()
    }
    this.#stage.keepIdentities()
    return events
  }

  /** The number of events so far. A cut at a `time` that is no less comes after this moment. */
  now() {
    return probe.eventCount()
  }

  restore(image) {
    this.#stage.restore(image)
  }

  dispose() {
    probe.pretend('', '')
    probe.omit()
    rmSync(this.#scratch, { recursive: true, force: true })
  }
}

/**
 * Picks `count` moments, in order, each just before a barrier, when most is at risk. Each kind of
 * step is as likely as any other, or appends would crowd out the rest.
 * `isWanted(events, time)` limits the moments.
 */
export function chooseCuts(events, count, random, isWanted = () => true) {
  const timesByStep = new Map(isWanted(events, events.length) ? [['end', [events.length]]] : [])
  let previous = ''
  for (const [time, { kind, path }] of events.entries()) {
    if (BARRIERS.includes(kind) && isWanted(events, time)) {
      const step = `${kind} ${kindOfFile(path)} after ${previous}`
      if (!timesByStep.has(step)) timesByStep.set(step, [])
      timesByStep.get(step).push(time)
    }
    if (!['beginSync', 'store', 'writeBack'].includes(kind))
      previous = `${kind} ${kindOfFile(path)}`
  }
  // A step that is frequent has more states to show, so it gets a little more.
  const lots = [...timesByStep].flatMap(([step, times]) =>
    Array(Math.ceil(Math.sqrt(times.length))).fill(step),
  )
  return Array.from({ length: count }, () => random.pick(lots))
    .map((step) => ({ step, time: random.pick(timesByStep.get(step)) }))
    .sort((a, b) => a.time - b.time)
}

/** Brings the machine to each cut in turn. */
export function* replay(machine, events, cuts) {
  let applied = 0
  for (const cut of cuts) {
    while (applied < cut.time) machine.apply(events[applied++])
    yield cut
  }
}

/** Equal for images with the same names and contents. */
export function digestOf(image) {
  const lines = image.map(({ path, sizeBytes, pages = [] }) => {
    return `${path} ${sizeBytes} ${pages.map(([offset, page]) => digestOfPage(offset, page)).join('')}`
  })
  return createHash('sha1').update(lines.sort().join('\n')).digest('base64')
}

function kindOfFile(path) {
  return basename(path).replace(/[0-9a-f]{32}|\d+/g, '')
}
