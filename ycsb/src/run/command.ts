// What the driver, the comparison and the scenarios share as commands.
import { resolve } from 'node:path'
import { CommanderError, InvalidArgumentError } from 'commander'

/** The user asked for something that cannot be done; the message says where and why. */
export class UsageError extends Error {}

/** npm runs scripts in the package's folder, but the user typed the path somewhere else. */
export function userPath(path: string): string {
  const viaNpm = /^(start|ycsb|bench.*)$/.test(process.env.npm_lifecycle_event ?? '')
  return resolve((viaNpm && process.env.INIT_CWD) || '.', path)
}

/** Gathers the values of a repeatable flag. */
export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value]
}

export function positiveNumber(text: string): number {
  const value = Number(text)
  if (value > 0 && Number.isFinite(value)) return value
  throw new InvalidArgumentError('It must be a number above 0.')
}

export function positiveInteger(text: string): number {
  if (/^[1-9]\d{0,8}$/.test(text)) return Number(text)
  throw new InvalidArgumentError('It must be a whole number above 0.')
}

/** Parses a list of names with commas between. A name that ends in `*` is a prefix. */
export function namesAmong<Name extends string>(known: readonly Name[]): (text: string) => Name[] {
  return (text) => {
    const chosen = text.split(',').flatMap((pattern) => {
      const found = known.filter((name) =>
        pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern,
      )
      if (found.length > 0) return found
      throw new InvalidArgumentError(`${pattern} is not one of ${known.join(', ')}.`)
    })
    return known.filter((name) => chosen.includes(name))
  }
}

/** Runs `main` and exits: with 2 after a mistake in the command, with 1 after any other failure. */
export async function runCommand(main: () => Promise<void>): Promise<void> {
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    process.exit(error.code === 'EPIPE' ? 0 : 1)
  })
  try {
    await main()
  } catch (error) {
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2
    else {
      const { message, code, stack } = error as NodeJS.ErrnoException
      console.error(process.env.DEBUG ? stack : `error: ${message}${code ? ` (${code})` : ''}`)
      process.exitCode = error instanceof UsageError ? 2 : 1
    }
    // Child processes may be left, and would keep this one alive.
    process.stdout.write('', () => process.exit())
  }
}
