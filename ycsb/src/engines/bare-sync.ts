import { closeSync, fdatasyncSync, openSync, writeSync } from 'node:fs'
import { join } from 'node:path'
import type { Engine, EngineConfig } from './engine.ts'

const FILE_BYTES = 4 << 20
const PAGE_BYTES = 4096

/** Overwrites blocks that exist and syncs them: the least that a durable write can cost. */
export function openEngine(config: EngineConfig): Engine {
  const file = openSync(join(config.folder, 'log'), 'w')
  // Page by page: one large write could make large folios, which are written back whole.
  for (let at = 0; at < FILE_BYTES; at += PAGE_BYTES) writeSync(file, Buffer.alloc(PAGE_BYTES))
  fdatasyncSync(file)
  let position = 0
  const refuse = (): never => {
    throw new Error('the bare sync takes only single writes')
  }
  return {
    description: 'pwrite and fdatasync',
    put(_key, value): undefined {
      const bytes = value as Buffer
      if (position + bytes.length > FILE_BYTES) position = 0
      position += writeSync(file, bytes, 0, bytes.length, position)
      fdatasyncSync(file)
    },
    get: refuse,
    putBatch: refuse,
    scan: refuse,
    close: async () => closeSync(file),
  }
}
