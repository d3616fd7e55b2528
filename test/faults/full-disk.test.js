// A file system that really fills: a small tmpfs, mounted where only one child process sees it.
import { spawnSync } from 'node:child_process'
import { expect, test } from 'vitest'
import { inProject, run } from '../support/run.js'
import { scratchFolder } from '../support/scratch.js'

const UNSHARE = ['--user', '--map-root-user', '--mount']
const MOUNT_AND_RUN = 'mount -t tmpfs -o size=6m tmpfs "$1" && exec "$2" "$3" "$1"'
const mayMount = spawnSync('unshare', [...UNSHARE, 'true']).status === 0

test.runIf(mayMount)('a store fills its disk, is read, resumes, and reopens whole', async () => {
  const args = [scratchFolder(), process.execPath, inProject('test/faults/disk-filler.js')]
  const outcome = await run('unshare', [...UNSHARE, 'sh', '-c', MOUNT_AND_RUN, 'sh', ...args])
  expect(outcome).toMatchObject({ status: 0, stderr: '', stdout: 'whole\n' })
})
