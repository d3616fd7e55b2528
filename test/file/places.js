import { join } from 'node:path'
import { expect, onTestFinished } from 'vitest'
import { scratchFolder } from '../support/scratch.js'
import { BLOCK_BYTES } from './byte-model.js'

/** Syncs cost nothing on tmpfs, so only the pools that are about them sit on the disk. */
export const MEDIA = {
  emulated: { parent: '/dev/shm', options: { emulate: true } },
  disk: { parent: undefined, options: { durability: 'process' } },
}

/** A pool's options and a file's path, in a new folder. */
export function place(medium = 'emulated', blocks = 16) {
  const folder = scratchFolder(MEDIA[medium].parent)
  const options = { path: join(folder, 'pool'), size: blocks * BLOCK_BYTES }
  return { folder, path: join(folder, 'data'), options: { ...options, ...MEDIA[medium].options } }
}

/** Takes `openPool`, since some tests must choose the addon before they import it. */
export function openForTest(openPool, options) {
  const pool = openPool(options)
  onTestFinished(() => pool.close())
  return pool
}

/** Matches a PmkvError. */
export function coded(code, message = '') {
  const matches = typeof message === 'string' ? 'stringContaining' : 'stringMatching'
  return expect.objectContaining({ code, message: expect[matches](message) })
}
