import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { buffer, text } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'
import { onTestFinished } from 'vitest'

export const inProject = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url))

/** Starts a program, which is killed if it outlives the current test. */
export function start(command, args, options = {}) {
  const child = spawn(command, args, options)
  onTestFinished(() => void child.kill('SIGKILL'))
  return child
}

/** Runs a program to its end. `input` goes to its standard input. */
export async function run(command, args, { input, ...options } = {}) {
  const child = start(command, args, options)
  // A program may end without reading all of it.
  child.stdin.on('error', () => {}).end(input)
  const [bytes, stderr, [status]] = await Promise.all([
    buffer(child.stdout),
    text(child.stderr),
    once(child, 'close'),
  ])
  return { status, stdout: bytes.toString(), stderr, bytes }
}

export const runNode = (args, options) => run(process.execPath, args, options)
