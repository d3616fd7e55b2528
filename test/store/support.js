import { execFile, execFileSync } from 'node:child_process'
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { open } from 'pmkv'
import { expect, onTestFinished } from 'vitest'
import { scratchFolder } from '../support/scratch.js'

export const SMALL = { durability: 'process', memtableSize: 64 * 1024 }

export function newPath(parent) {
  return join(scratchFolder(parent), 'store')
}

/** A store that is closed when the test ends. */
export function openStore(options, path = newPath()) {
  const db = open(path, options)
  onTestFinished(() => db.close().catch(() => {}))
  return db
}

/** Matches a PmkvError with that code, whose message holds `text`. */
export function coded(code, text = '') {
  return expect.objectContaining({
    name: 'PmkvError',
    code,
    message: expect.stringContaining(text),
  })
}

function childArguments(path, options, body) {
  const entry = JSON.stringify(new URL('../../dist/index.js', import.meta.url))
  const opening = `open(${JSON.stringify(path)}, ${JSON.stringify(options)})`
  return ['--input-type=module', '-e', `import { open } from ${entry}\nawait (${body})(${opening})`]
}

/** Calls `body(db)` in another process, which then ends without closing the store. */
export function runAndAbandon(path, options, body) {
  const settings = { encoding: 'utf8', timeout: 60_000 }
  return execFileSync(process.execPath, childArguments(path, options, body), settings)
}

export async function runInChild(path, options, body) {
  const settings = { timeout: 60_000 }
  const child = promisify(execFile)(process.execPath, childArguments(path, options, body), settings)
  onTestFinished(() => child.child.kill('SIGKILL'))
  return (await child).stdout
}

/** Each file under a folder, with its size and time of change. */
export function listing(path) {
  return readdirSync(path, { recursive: true })
    .sort()
    .map((name) => ({ name, stat: statSync(join(path, name)) }))
    .filter(({ stat }) => stat.isFile())
    .map(({ name, stat }) => ({ name, size: stat.size, changedAtMs: stat.mtimeMs }))
}

export function folderBytes(path) {
  return listing(path).reduce((total, { size }) => total + size, 0)
}

export function flipByte(path, offset) {
  const bytes = readFileSync(path)
  bytes[offset] ^= 0x40
  writeFileSync(path, bytes)
}

export async function take(feed, count) {
  const changes = []
  while (changes.length < count) changes.push((await feed.next()).value)
  return changes
}

/** Two keys that live in different shards. */
export function keysApart(db) {
  for (let other = 1; ; other++) if (db.shardOf(other) !== db.shardOf(0)) return [0, other]
}
