import { randomInt } from 'node:crypto'
import { onTestFailed } from 'vitest'
import { Random } from './random.js'
import { scaled } from './scale.js'

/** PMKV_SEED, or a new seed. It is printed if the current test fails. */
export function testSeed() {
  const given = process.env.PMKV_SEED
  const seed = given ? Number(given) : randomInt(2 ** 31)
  if (!Number.isInteger(seed)) throw new Error(`PMKV_SEED must be an integer, not "${given}"`)
  onTestFailed(({ task }) => console.error(`Replay "${task.name}" with PMKV_SEED=${seed}`))
  return seed
}

export function seededRandom() {
  return new Random(testSeed())
}

/** The second argument of `fc.assert`. */
export function propertyRuns(shortRuns = 100, longRuns = shortRuns * 50) {
  return { seed: testSeed(), numRuns: scaled(shortRuns, longRuns) }
}
