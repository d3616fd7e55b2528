// Real power cuts: a file system of the test's own, on a loop device, is shut down without writing
// its journal or its cache while a writer runs. Needs root, e2fsprogs and xfsprogs.
//
//   node test/machines/loop-device.js [CUTS IN EACH MODE]
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { randomInt } from 'node:crypto'
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { open } from 'pmkv'
import { Child } from '../processes/child.js'
import { Receipts } from '../processes/receipts.js'
import { verifiedSteps } from '../processes/sequence.js'
import { Random } from '../support/random.js'

const cuts = Number(process.argv[2] ?? 100)
const random = new Random(Number(process.env.PMKV_SEED ?? randomInt(2 ** 31)))
const root = mkdtempSync(join(tmpdir(), 'pmkv-loop-'))
const image = join(root, 'disk.img')
const mountPoint = join(root, 'mounted')
const run = (command, ...args) => execFileSync(command, args, { stdio: 'pipe' })
let isMounted = false

function mount() {
  run('mount', '-o', 'loop', image, mountPoint)
  isMounted = true
}

function unmount() {
  run('umount', mountPoint)
  isMounted = false
}

function isStopped(pid) {
  const stateOf = (thread) => readFileSync(`/proc/${pid}/task/${thread}/stat`, 'utf8')
  try {
    return readdirSync(`/proc/${pid}/task`).every((thread) => /\) T /.test(stateOf(thread)))
  } catch {
    return false
  }
}

async function cutPowerUnder(settings) {
  const writer = new Child('sequence-writer', settings)
  try {
    await writer.nextReport()
    // The other cuts land in recovery.
    if (random.chance(0.9)) await writer.nextReport()
    await sleep(random.float() ** 2 * 500)
    // A writer that ran on would be told things by a file system that a real cut would have ended.
    writer.process.kill('SIGSTOP')
    while (!isStopped(writer.process.pid) && writer.process.exitCode === null) await sleep(1)
    run('xfs_io', '-x', '-c', 'shutdown', mountPoint)
    await writer.kill()
  } finally {
    await writer.dispose()
  }
  unmount()
  mount()
}

async function stepsIn(folder, options) {
  const db = open(folder, options)
  try {
    return verifiedSteps(db)
  } finally {
    await db.close()
  }
}

async function testMode(durability) {
  const folder = join(mountPoint, durability)
  const receiptsPath = join(root, `${durability}.receipts`)
  const receipts = new Receipts(receiptsPath)
  let [steps, cutsThatLost] = [0, 0]
  for (let cut = 0; cut < cuts; cut++) {
    const pool = { size: random.pick([96 * 1024, 8 << 20]) }
    const options = { durability, memtableSize: 256 * 1024, pool }
    await cutPowerUnder({ folder, options, receipts: receiptsPath })
    const before = steps
    steps = await stepsIn(folder, options)
    assert.ok(steps >= before, `the cut undid writes from before the last close`)
    if (steps < receipts.get(0)) cutsThatLost++
    receipts.set(0, steps)
  }
  console.log(`'${durability}': ${cuts} cuts, ${steps} steps, ${cutsThatLost} cuts lost a tail`)
  assert.ok(steps > 0)
  return cutsThatLost
}

console.log(`PMKV_SEED=${random.seed}`)
try {
  mkdirSync(mountPoint)
  run('truncate', '-s', '1G', image)
  run('mkfs.ext4', '-q', '-b', '4096', image)
  mount()
  assert.equal(await testMode('power'), 0, 'acknowledged writes were lost')
  assert.ok((await testMode('process')) > 0, 'no cut lost anything, so they cannot have been real')
  console.log('2 passed, 0 failed')
} finally {
  if (isMounted) unmount()
  rmSync(root, { recursive: true })
}
