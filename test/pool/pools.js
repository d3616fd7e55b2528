import { join } from 'node:path'
import { onTestFinished } from 'vitest'
import { native } from '../../src/native/binding.ts'
import { scratchFolder } from '../support/scratch.js'

export const KiB = 1024
export const MiB = 1024 * KiB
export const STRIPE_BYTES = 32 * KiB

export const memoryFolder = () => scratchFolder('/dev/shm')

export function poolPaths(count, folder = memoryFolder()) {
  return Array.from({ length: count }, (_, index) => join(folder, `pool-${index}`))
}

/** An emulated pool, unless the options say otherwise. It closes with the test. */
export function openPool(paths, options = {}) {
  const pool = native.openPool({
    paths,
    sizeBytes: 4 * MiB,
    emulate: true,
    create: true,
    ...options,
  })
  onTestFinished(() => pool.close())
  return pool
}

export function openLog(pool, directory = memoryFolder()) {
  return pool.openLog({ id: 'ab'.repeat(16), directory, start: 0 })
}

export function append(log, bytes) {
  log.stage(bytes)
  return log.append(0, bytes.length)
}

/** The contents of all entries, back to back. */
export function readAll(log) {
  const target = Buffer.alloc(log.committed[0])
  log.read(0, log.committed[0], target, 0)
  return target.subarray(0, log.result[0])
}

/** Bytes in which no two words are alike, so that a misplaced copy shows. */
export function distinctBytes(sizeBytes, salt = 0) {
  const words = new Uint32Array(Math.ceil(sizeBytes / 4))
  for (let at = 0; at < words.length; at++) words[at] = Math.imul(at + 1, 0x9e3779b1) + salt
  return Buffer.from(words.buffer, 0, sizeBytes)
}
