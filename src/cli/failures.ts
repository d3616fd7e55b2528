export const EXIT_FAILURE = 1
export const EXIT_USAGE = 2
export const EXIT_INTERRUPTED = 130

/** A failure of the command itself, told to the user without a stack. */
export class CommandError extends Error {
  override readonly name = 'CommandError'
  readonly code: string
  readonly exitCode: number
  /** Further fields for `--json`. */
  readonly details: object

  constructor(code: string, message: string, exitCode = EXIT_FAILURE, details: object = {}) {
    super(message)
    this.code = code
    this.exitCode = exitCode
    this.details = details
  }
}

export function usageError(message: string): CommandError {
  return new CommandError('USAGE', message, EXIT_USAGE)
}
