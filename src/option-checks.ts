import { resolve } from 'node:path'
import { fileURLToPath } from 'node:url'
import { inspect } from 'node:util'
import { PmkvError } from './errors.ts'

export type Given = Readonly<Record<string, unknown>>

export function invalidOption(name: string, expected: string, found: unknown): PmkvError {
  const shown = inspect(found, { depth: 0, maxArrayLength: 4, maxStringLength: 60 })
  return new PmkvError('PMKV_INVALID_OPTION', `${name} must be ${expected}, not ${shown}.`)
}

/** Refuses anything but an object with known fields. `prefix` goes before a field's name. */
export function checkFields(given: unknown, known: readonly string[], prefix = ''): Given {
  if (typeof given !== 'object' || given === null || Array.isArray(given)) {
    throw invalidOption(prefix ? prefix.slice(0, -1) : 'options', 'an object', given)
  }
  for (const name in given) {
    if (known.includes(name)) continue
    throw new PmkvError(
      'PMKV_INVALID_OPTION',
      `Unknown option "${prefix}${name}". The options here are: ${known.join(', ')}.`,
    )
  }
  return given as Given
}

export function optionalBoolean(name: string, value: unknown): boolean | undefined {
  if (value === undefined || typeof value === 'boolean') return value
  throw invalidOption(name, 'true or false', value)
}

export function optionalInteger(
  name: string,
  value: unknown,
  min: number,
  max: number,
): number | undefined {
  if (value === undefined) return undefined
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) {
    return value
  }
  throw invalidOption(name, `an integer from ${min} to ${max}`, value)
}

export function optionalChoice<T extends string>(
  name: string,
  value: unknown,
  choices: readonly T[],
): T | undefined {
  if (value === undefined || choices.includes(value as T)) return value as T | undefined
  throw invalidOption(name, choices.map((choice) => `'${choice}'`).join(' or '), value)
}

/** Returns the path as an absolute one, so that a later `chdir` cannot change its meaning. */
export function requiredPath(name: string, value: unknown): string {
  const path = value instanceof URL && value.protocol === 'file:' ? fileURLToPath(value) : value
  if (typeof path === 'string' && path !== '' && !path.includes('\0')) return resolve(path)
  throw invalidOption(name, 'a path', value)
}
