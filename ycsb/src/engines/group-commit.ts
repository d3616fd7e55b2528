import { setImmediate as nextTurn } from 'node:timers/promises'

/**
 * Gives group commit to a peer that lacks it. The returned function resolves after a `commit` that
 * began after the call. Callers of one turn share a commit, and only one runs at a time.
 */
export function groupCommit(commit: () => unknown): () => Promise<unknown> {
  let running: Promise<unknown> | undefined
  let gathering: Promise<unknown> | undefined

  async function commitNext(previous: Promise<unknown> | undefined): Promise<void> {
    await previous
    await nextTurn()
    running = gathering
    gathering = undefined
    await commit()
  }

  return () => {
    gathering ??= commitNext(running)
    return gathering
  }
}
