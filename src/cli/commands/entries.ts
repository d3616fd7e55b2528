// get, put, delete and scan.
import { isUtf8 } from 'node:buffer'
import { buffer } from 'node:stream/consumers'
import type { Family, Key, RangeOptions } from '../../index.ts'
import { type KeyFlags, parseJsonArgument, parseKey } from '../arguments.ts'
import { formatEntryLine } from '../entry-lines.ts'
import { CommandError, usageError } from '../failures.ts'
import { escapeControls, report, write, writeLines } from '../output.ts'
import { existingFamily, TO_CHANGE, TO_READ, valueFor, withStore } from '../store-access.ts'
import { stringifyTagged } from '../tagged-json.ts'

const BOUNDS = ['gt', 'gte', 'lt', 'lte', 'prefix'] as const

interface PutFlags extends KeyFlags {
  jsonValue?: boolean
  ttl?: number
}

interface ScanFlags extends KeyFlags, Partial<Record<(typeof BOUNDS)[number], string>> {
  reverse?: boolean
  limit?: number
  keysOnly?: boolean
}

/** The same text may be a key of another type, which is the usual cause of a miss. */
function hintForMiss(family: Family, key: Key): string {
  if (typeof key !== 'string') return ''
  const flag = (['bytesKey', 'jsonKey'] as const).find((name) => {
    try {
      return family.has(parseKey(key, { [name]: true }))
    } catch {
      return false
    }
  })
  if (!flag) return ''
  return ` It exists with another type: add ${flag === 'jsonKey' ? '--json-key' : '--bytes-key'}.`
}

function notFound(family: Family, key: Key): CommandError {
  const message = `The key ${stringifyTagged(key)} was not found.${hintForMiss(family, key)}`
  return new CommandError('NOT_FOUND', message)
}

/** Text stands bare unless it would break the one line and two columns of an entry. */
function formatCell(item: unknown): string {
  const text = Buffer.isBuffer(item) && isUtf8(item) ? item.toString() : item
  return typeof text === 'string' && escapeControls(text) === text ? text : stringifyTagged(item)
}

export async function get(directory: string, keyText: string, flags: KeyFlags): Promise<void> {
  const key = parseKey(keyText, flags)
  await withStore(directory, TO_READ, async (store) => {
    const family = existingFamily(store, flags.family)
    const value = family.get(key)
    if (value === undefined) throw notFound(family, key)
    if (flags.json) await writeLines([stringifyTagged(value)])
    else if (Buffer.isBuffer(value) && !process.stdout.isTTY) await write(value)
    else await writeLines([typeof value === 'string' ? value : formatCell(value)])
  })
}

function parseValue(given: string | Buffer, flags: PutFlags): unknown {
  const isText = typeof given === 'string' || isUtf8(given)
  if (!flags.jsonValue) return isText ? given.toString() : given
  if (!isText) throw usageError('The value is not UTF-8 text, so it is not JSON.')
  return parseJsonArgument('value', given.toString().trim())
}

export async function put(
  directory: string,
  keyText: string,
  valueText: string | undefined,
  flags: PutFlags,
): Promise<void> {
  const key = parseKey(keyText, flags)
  if (valueText === undefined && process.stdin.isTTY) {
    throw usageError('Give a value, or pipe one to standard input.')
  }
  const value = parseValue(valueText ?? (await buffer(process.stdin)), flags)
  await withStore(directory, {}, async (store) => {
    const family = flags.family === undefined ? store : store.family(flags.family)
    await family.put(key, valueFor(family.encoding, value), { ttl: flags.ttl })
  })
  await report(flags.json, { written: true }, [])
}

export async function remove(directory: string, keyText: string, flags: KeyFlags): Promise<void> {
  const key = parseKey(keyText, flags)
  await withStore(directory, TO_CHANGE, async (store) => {
    const family = existingFamily(store, flags.family)
    const existed = family.has(key)
    const hint = existed ? '' : hintForMiss(family, key)
    // Deleting what is absent succeeds, unless the user plainly meant a key that is still there.
    if (hint) throw notFound(family, key)
    await family.delete(key)
    await report(flags.json, { deleted: existed }, [])
  })
}

function* scanLines(family: Family, range: RangeOptions, flags: ScanFlags): Generator<string> {
  if (flags.keysOnly) {
    for (const key of family.keys(range))
      yield flags.json ? formatEntryLine({ key }) : formatCell(key)
    return
  }
  for (const [key, value] of family.range(range)) {
    yield flags.json ? formatEntryLine({ key, value }) : `${formatCell(key)}\t${formatCell(value)}`
  }
}

export async function scan(directory: string, flags: ScanFlags): Promise<void> {
  const range: RangeOptions = { reverse: flags.reverse, limit: flags.limit }
  for (const name of BOUNDS) {
    const text = flags[name]
    if (text !== undefined) Object.assign(range, { [name]: parseKey(text, flags) })
  }
  await withStore(directory, TO_READ, (store) =>
    writeLines(scanLines(existingFamily(store, flags.family), range, flags)),
  )
}
