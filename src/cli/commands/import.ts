import { open as openFile } from 'node:fs/promises'
import { addAbortSignal, type Readable } from 'node:stream'
import { type Encoding, type Family, open, PmkvError, type Store } from '../../index.ts'
import { isStore } from '../../inspect/store-folder.ts'
import type { CommonFlags } from '../arguments.ts'
import { type EntryLine, parseEntryLine } from '../entry-lines.ts'
import { CommandError, EXIT_FAILURE, EXIT_INTERRUPTED } from '../failures.ts'
import { formatCount, report } from '../output.ts'
import { withProgress } from '../progress.ts'
import { valueFor } from '../store-access.ts'
import { LineDecoder, TextError } from '../text-decoding.ts'

interface ImportFlags extends CommonFlags {
  family?: string
  encoding?: Encoding
  shards?: number
  shardPrefix?: number
}

/** Opens the store at the first good line, which may say what encoding a new one needs. */
class Importer {
  imported = 0
  expired = 0
  readonly #directory: string
  readonly #flags: ImportFlags
  readonly #families = new Map<string, Family>()
  #store: Store | undefined

  constructor(directory: string, flags: ImportFlags) {
    this.#directory = directory
    this.#flags = flags
  }

  get isOpen(): boolean {
    return this.#store !== undefined
  }

  openStore(encodingIfNew?: Encoding): Store {
    const { encoding, shards, shardPrefix } = this.#flags
    // One sync at the end serves every line.
    this.#store ??= open(this.#directory, {
      durability: 'process',
      encoding: encoding ?? (isStore(this.#directory) ? undefined : encodingIfNew),
      shards,
      shardPrefix,
    })
    return this.#store
  }

  add({
    key,
    value,
    encoding,
    expiresAt,
    ttl,
    family: name = this.#flags.family,
  }: EntryLine): void {
    const family = name === undefined ? this.openStore(encoding) : this.#family(name, encoding)
    if (key === undefined) return
    if (expiresAt !== undefined && expiresAt <= Date.now()) {
      // The line still replaces what the key held.
      family.deleteSync(key)
      this.expired++
    } else {
      family.putSync(key, valueFor(family.encoding, value), { expiresAt, ttl })
      this.imported++
    }
  }

  async close(): Promise<void> {
    try {
      await this.#store?.sync()
    } finally {
      await this.#store?.close()
    }
  }

  #family(name: string, encoding: Encoding = 'msgpack'): Family {
    let family = this.#families.get(name)
    if (!family) {
      const store = this.openStore()
      family = store.family(name, store.families().includes(name) ? {} : { encoding })
      this.#families.set(name, family)
    }
    return family
  }
}

async function openInput(file: string): Promise<{ input: Readable; totalBytes?: number }> {
  if (file === '-') return { input: process.stdin }
  try {
    const handle = await openFile(file)
    const stats = await handle.stat()
    if (stats.isDirectory()) throw new Error('it is a folder')
    return { input: handle.createReadStream(), totalBytes: stats.size }
  } catch (error) {
    throw new CommandError('INPUT', `Could not read ${file}: ${(error as Error).message}`)
  }
}

function describeStop(
  error: Error,
  file: string,
  lineNumber: number,
  imported: number,
): CommandError {
  const soFar = `Imported ${formatCount(imported, 'entry', 'entries')} before that.`
  if (error.name === 'AbortError') {
    const message = `Interrupted after line ${lineNumber}. ${soFar}`
    return new CommandError('INTERRUPTED', message, EXIT_INTERRUPTED, {
      line: lineNumber,
      imported,
    })
  }
  const line = error instanceof TextError ? error.lineNumber : lineNumber
  const place = `${file === '-' ? 'standard input' : file}, line ${line}`
  const message = `${place}: ${error.message.replace(/\.$/, '')}. ${soFar}`
  const code = error instanceof PmkvError ? error.code : 'BAD_LINE'
  return new CommandError(code, message, EXIT_FAILURE, { line, imported })
}

export async function importEntries(
  directory: string,
  file: string,
  flags: ImportFlags,
): Promise<void> {
  const { input, totalBytes } = await openInput(file)
  const importer = new Importer(directory, flags)
  const decoder = new LineDecoder()
  const addLines = (lines: Iterable<string>): void => {
    for (const line of lines) if (line.trim() !== '') importer.add(parseEntryLine(line))
  }
  const interruption = new AbortController()
  process.once('SIGINT', () => interruption.abort())
  try {
    await withProgress('Importing', async (reportProgress) => {
      let doneBytes = 0
      for await (const chunk of addAbortSignal(interruption.signal, input)) {
        addLines(decoder.push(chunk))
        doneBytes += chunk.length
        reportProgress(doneBytes, totalBytes)
      }
      addLines(decoder.end())
    })
    importer.openStore()
  } catch (error) {
    if (error instanceof PmkvError && !importer.isOpen) throw error
    throw describeStop(error as Error, file, decoder.lineNumber, importer.imported)
  } finally {
    await importer.close()
  }
  const { imported, expired } = importer
  const skipped = expired > 0 ? ` Left out ${expired} that had expired.` : ''
  await report(flags.json, { imported, expired }, [
    `Imported ${formatCount(imported, 'entry', 'entries')}.${skipped}`,
  ])
}
