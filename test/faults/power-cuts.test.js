import { expect, test } from 'vitest'
import { Random } from '../support/random.js'
import { isLongRun } from '../support/scale.js'
import { seededRandom, testSeed } from '../support/seed.js'
import { Campaign } from './campaign.js'
import { SCENARIOS } from './scenarios.js'

const LONG_RUN_IMAGES = 100_000

test.each(Object.keys(SCENARIOS))('a crash leaves what was promised: %s', async (name) => {
  const scenario = SCENARIOS[name]
  const campaign = new Campaign(scenario, seededRandom())
  const { digests, covered } = await campaign.run({ steps: 60, images: 60, reruns: 2 })

  expect(digests.size).toBeGreaterThan(30)
  expect(covered.stats.medium).toBe(scenario.medium)
  expect(covered.stats.maintenance.flushes).toBeGreaterThan(1)
  expect(covered.stats.maintenance.compactions).toBeGreaterThan(0)
  expect([...covered.points]).toEqual(expect.arrayContaining(scenario.reaches))
  expect([...covered.crashes]).toEqual(
    expect.arrayContaining(['power cut', 'power cut, power cut', 'kill, power cut']),
  )
})

test('a cut while the last close frees the log in an outside pool is no damage', async () => {
  const scenario = SCENARIOS["a striped outside pool on disk, 'process', three shards"]
  const isVolumePoint = ({ path }) => /^(volume|sync)\./.test(path)
  const isWanted = (events, time) =>
    events.slice(time).find(isVolumePoint)?.path === 'volume.emptied'
  const plan = { steps: 20, images: 50, reruns: 0, isWanted }
  const { digests } = await new Campaign(scenario, new Random(1)).run(plan)
  expect(digests.size).toBeGreaterThan(10)
})

test.runIf(isLongRun)(`${LONG_RUN_IMAGES} distinct images recover`, async () => {
  const seed = testSeed()
  const digests = new Set()
  const scenarios = Object.values(SCENARIOS)
  for (let round = 0; digests.size < LONG_RUN_IMAGES; round++) {
    const campaign = new Campaign(scenarios[round % scenarios.length], new Random(seed + round))
    // An outside pool has room for a thousand names, which makes its images dearer.
    const images = campaign.hasOutsidePool ? 500 : 3000
    await campaign.run({ steps: 50, images, reruns: Math.ceil(images / 150) })
    for (const digest of campaign.digests) digests.add(digest)
    console.log(`${digests.size} distinct images after ${round + 1} workloads from seed ${seed}`)
  }
})
