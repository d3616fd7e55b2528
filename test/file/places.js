import { join } from 'node:path'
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
