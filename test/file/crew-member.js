// One writer of crew.js, as a process or a worker thread. It counts its finished steps in a file.
import { openSync, writeSync } from 'node:fs'
import { probe } from '../native/probe/probe.js'
import { performStep, stepsOf } from './crew.js'

// After the probe, which chooses the addon.
const { openPool } = await import('pmkv/file')

const { options, path, disk, writer, seed, steps, killAt } = JSON.parse(process.argv.at(-1))
if (disk) probe.pretend(disk, '')
if (killAt) probe.killAt(...killAt)
const progress = openSync(`${path}.${writer}`, 'r+')
const pool = openPool(options)
const file = pool.open(path)
let count = 0
for (const step of stepsOf(writer, seed)) {
  if (count === steps) break
  performStep(file, step)
  writeSync(progress, Uint32Array.of(++count), 0, 4, 0)
}
await pool.close()
