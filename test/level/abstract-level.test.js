import { existsSync, statfsSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { expect, test } from 'vitest'
import { inProject, runNode } from '../support/run.js'
import { scratchFolder } from '../support/scratch.js'

// What classic-level 3.0.0 passes of the same suite. Fewer would mean that a part was skipped.
const CLASSIC_LEVEL_ASSERTIONS = 5168

/** The suite creates a thousand stores. On a disk, their syncs take most of its time. */
function parentFolder() {
  const { bavail, bsize } = existsSync('/dev/shm') ? statfsSync('/dev/shm') : {}
  return bavail * bsize > 2 ** 30 ? '/dev/shm' : tmpdir()
}

test("passes all of abstract-level's suite", async () => {
  const suite = inProject('test/level/abstract-level-suite.js')
  const { status, stdout, stderr } = await runNode([suite, scratchFolder(parentFolder())])
  expect(stdout.match(/^not ok .*(\n .*)*/gm) ?? []).toEqual([])
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' })
  expect(stdout).not.toMatch(/# SKIP/i)
  expect(Number(/^# pass +(\d+)$/m.exec(stdout)[1])).toBeGreaterThanOrEqual(
    CLASSIC_LEVEL_ASSERTIONS,
  )
})
