import { setTimeout as sleep } from 'node:timers/promises'
import { expect, test } from 'vitest'
import { scaled } from '../support/scale.js'
import { Branch } from './branch.js'

const TELLERS = [0, 1, 2, 3]
const small = { memtableSize: 128 * 1024 }

test.each([
  ['a disk', { ...small, durability: 'process', pool: { size: 256 * 1024 } }, scaled(8, 1000)],
  ['a disk, synced', { ...small, durability: 'power' }, scaled(3, 200)],
  ['an emulated pool', { ...small, pool: { emulate: true } }, scaled(3, 200)],
])('four tellers keep the books through random kills, on %s', async (_, options, kills) => {
  const branch = await Branch.open(options)
  for (const teller of TELLERS) branch.hire(teller)
  await branch.awaitProgress(TELLERS)
  for (let kill = 1; kill <= kills; kill++) {
    await sleep(branch.random.below(30))
    const victim = branch.random.pick(TELLERS)
    await branch.tellers[victim].kill()
    // Before a newcomer's open can put things right for them.
    await branch.awaitProgress(TELLERS.filter((teller) => teller !== victim))
    branch.hire(victim)
    if (kill % 50 === 0) await branch.audit()
  }
  await branch.awaitProgress(TELLERS)
  await Promise.all(branch.tellers.map((teller) => teller.kill()))
  await branch.audit()
})

test('a stopped teller is never taken for dead', async () => {
  const branch = await Branch.open({ ...small, durability: 'process' })
  for (const teller of [0, 1]) branch.hire(teller)
  for (let stop = 0; stop < scaled(10, 300); stop++) {
    await branch.awaitProgress([0, 1])
    branch.tellers[0].process.kill('SIGSTOP')
    await sleep(30)
    branch.tellers[0].process.kill('SIGCONT')
  }
  await branch.awaitProgress([0, 1])
  expect((await branch.audit()).pool.repairs).toBe(0)
})
