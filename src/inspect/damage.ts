import { PmkvError, type PmkvErrorCode } from '../errors.ts'

export interface Problem {
  code: PmkvErrorCode
  /** It names the file. */
  message: string
}

export type ReportProgress = (doneBytes: number, totalBytes: number) => void

/**
 * Returns the error of a read that met damage. Any other failure is thrown: a full disk or a file
 * that may not be read says nothing about the data.
 */
export function orDamage<T>(read: () => T): T | PmkvError {
  try {
    return read()
  } catch (error) {
    if (isDamage(error)) return error
    throw error
  }
}

export function isDamage(error: unknown): error is PmkvError {
  const codes: PmkvErrorCode[] = ['PMKV_CORRUPT', 'PMKV_POOL_MISSING', 'PMKV_VERSION']
  return error instanceof PmkvError && codes.includes(error.code)
}

/** The file and the fault, without the advice to run the command that is already running. */
export function causeOf({ message }: PmkvError): string {
  return message.replace(/\. [A-Z][^.]*"pmkv repair"\.$/, '')
}
