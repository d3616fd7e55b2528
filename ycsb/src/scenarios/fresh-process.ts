import { Child } from '../run/child.ts'
import type * as tasks from './store-tasks.ts'

/** Runs `body` with a new process, which is then killed without a chance to close anything. */
export async function inFreshProcess<Result>(
  body: (child: Child<typeof tasks>) => Promise<Result>,
): Promise<Result> {
  const child = new Child<typeof tasks>(new URL('store-tasks.js', import.meta.url))
  try {
    return await body(child)
  } finally {
    await child.kill()
  }
}
