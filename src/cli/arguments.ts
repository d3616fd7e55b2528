import { InvalidArgumentError } from 'commander'
import { ByteWriter } from '../codec/byte-writer.ts'
import { encodeKey } from '../codec/key.ts'
import type { Key } from '../index.ts'
import { usageError } from './failures.ts'
import { parseTagged } from './tagged-json.ts'

export interface CommonFlags {
  json?: boolean
}

export interface KeyFlags extends CommonFlags {
  family?: string
  jsonKey?: boolean
  bytesKey?: boolean
}

const MILLISECONDS: Record<string, number> = { ms: 1, s: 1e3, m: 60e3, h: 3600e3, d: 86400e3 }

export function parseJsonArgument(what: string, text: string): unknown {
  try {
    return parseTagged(text)
  } catch (error) {
    throw usageError(`The ${what} is not valid JSON: ${(error as Error).message}`)
  }
}

/** A key is never guessed from its looks: "42" and 42 are different keys. */
export function parseKey(text: string, flags: KeyFlags): Key {
  const plain = flags.bytesKey ? Buffer.from(text) : text
  const key = flags.jsonKey ? parseJsonArgument('key', text) : plain
  try {
    // Checked here, so that a bad key creates no store.
    encodeKey(key, new ByteWriter())
  } catch (error) {
    throw usageError((error as Error).message)
  }
  return key as Key
}

export function parseCount(text: string): number {
  if (!/^\d{1,15}$/.test(text)) throw new InvalidArgumentError('Expected a whole number.')
  return Number(text)
}

export function parseDurationMs(text: string): number {
  const [, amount, unit = 'ms'] = /^(\d+(?:\.\d+)?)(ms|s|m|h|d)?$/.exec(text) ?? []
  const durationMs = Math.ceil(Number(amount) * MILLISECONDS[unit])
  if (durationMs > 0) return durationMs
  throw new InvalidArgumentError('Expected a duration, such as 500ms, 30s, 15m, 12h or 7d.')
}
