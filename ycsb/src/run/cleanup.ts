import { mkdtempSync, rmSync } from 'node:fs'
import { constants, tmpdir } from 'node:os'
import { join } from 'node:path'

const actions = new Set<() => void>()
let listening = false

/** Runs `action` at exit, on Ctrl-C too, latest first. The result cancels it. */
export function atExit(action: () => void): () => void {
  if (!listening) {
    listening = true
    process.on('exit', () => {
      for (const each of [...actions].reverse()) each()
    })
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) {
      process.on(signal, () => process.exit(128 + constants.signals[signal]))
    }
  }
  actions.add(action)
  return () => actions.delete(action)
}

export function removeFolder(folder: string): void {
  // A process that was just killed may still finish creating a file.
  rmSync(folder, { recursive: true, force: true, maxRetries: 5 })
}

/** A new folder that is removed at exit. */
export function scratchFolder(parent: string = tmpdir()): string {
  const folder = mkdtempSync(join(parent, 'pmkv-ycsb-'))
  atExit(() => removeFolder(folder))
  return folder
}
