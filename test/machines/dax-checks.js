// Runs inside the guest of dax-guest.sh, where TMPDIR is on a DAX file system.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { randomInt } from 'node:crypto'
import { mkdtempSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { open } from 'pmkv'
import { Child } from '../processes/child.js'
import { Receipts } from '../processes/receipts.js'
import { verifiedSteps } from '../processes/sequence.js'
import { makeHistory } from '../store/model/history.js'
import { ModelRun } from '../store/model/run.js'
import { Random } from '../support/random.js'

const random = new Random(randomInt(2 ** 31))
const newFolder = () => mkdtempSync(join(tmpdir(), 'check-'))
const options = { memtableSize: 64 * 1024, pool: { size: 256 * 1024 } }

const checks = {
  async 'the medium is persistent memory, and a write needs no sync'() {
    const db = open(newFolder())
    assert.deepEqual([db.medium, db.durability], ['pmem', 'power'])
    await db.put('key', 'value')
    assert.equal(db.stats().pool.syncs, 0)
    await db.close()
  },

  async 'the store agrees with a sorted map'() {
    const { now } = Date
    // Ahead of the real clock, which the maintenance thread expires entries by.
    const clock = { nowMs: now() + 86_400_000 }
    Date.now = () => clock.nowMs
    await new ModelRun(newFolder(), options, clock).play(makeHistory(random, 1000))
    Date.now = now
  },

  async 'a killed writer loses nothing acknowledged'() {
    const settings = { folder: newFolder(), receipts: join(newFolder(), 'receipts'), options }
    const receipts = new Receipts(settings.receipts)
    for (let kill = 0; kill < 3; kill++) {
      const goal = receipts.get(0) + random.between(200, 1500)
      const writer = new Child('sequence-writer', settings)
      while (receipts.get(0) < goal && writer.process.exitCode === null) await sleep(20)
      await writer.kill()
      const db = open(settings.folder, options)
      assert.ok(verifiedSteps(db) >= receipts.get(0))
      await db.close()
    }
  },

  'workload A runs'() {
    const driver = ['ycsb/dist/driver/main.js', '-P', 'workloada', '-p', 'recordcount=1000']
    const report = execFileSync(process.execPath, [...driver, '-p', 'operationcount=2000'])
    assert.match(report.toString(), /\[UPDATE\], Return=OK, \d+/)
  },
}

console.log(`seed ${random.seed}`)
for (const [name, check] of Object.entries(checks)) {
  await check()
  console.log(name)
}
console.log(`${Object.keys(checks).length} passed, 0 failed`)
