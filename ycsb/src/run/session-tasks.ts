// What a team asks of each of its processes.
import type { Measured } from './measurements.ts'
import type { Limits } from './pacer.ts'
import { type Job, type Phase, Session } from './session.ts'

let session: Session

/** Returns the store's description. */
export async function open(job: Job, processIndex: number): Promise<string> {
  session = await Session.open(job, processIndex)
  return session.engine.description
}

export function plan(phase: Phase, count: number): void {
  session.plan(phase, count)
}

export function measure(phase: Phase, limits: Limits): Promise<Measured> {
  return session[phase](limits)
}

export function progress(): number {
  return session.progress
}

export function stats(): unknown {
  return session.engine.stats?.()
}

/** Returns how long closing took, in milliseconds. */
export async function close(): Promise<number> {
  const startMs = performance.now()
  await session.engine.close()
  return performance.now() - startMs
}
