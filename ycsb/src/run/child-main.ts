// The entry of a child process: calls the exports of one module when its parent asks.
import type { Call, Reply } from './child.ts'

const loading: Promise<Record<string, (...args: unknown[]) => unknown>> = import(process.argv[2])

process.on('message', async ({ id, task, args }: Call) => {
  let reply: Reply
  try {
    reply = { id, result: await (await loading)[task](...args) }
  } catch (cause) {
    const error = cause instanceof Error ? cause : new Error(String(cause))
    // Cloning keeps an error's message and stack, but not its code.
    reply = { id, error, code: (error as NodeJS.ErrnoException).code }
  }
  if (process.connected) process.send?.(reply)
})
process.on('disconnect', () => process.exit())
