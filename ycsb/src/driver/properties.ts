import { readFileSync } from 'node:fs'
import dotProperties, { type Pair } from 'dot-properties'
import { decodeText, TextError } from '../../../dist/cli/text-decoding.js'
import { UsageError } from '../run/command.ts'

interface Entry {
  value: string
  /** Where the value was given, such as `workloada:12`. */
  origin: string
}

/** ISO 8859-1 is the format's original encoding, so bytes that are not Unicode text mean that. */
function decode(bytes: Buffer, path: string): string {
  try {
    return decodeText(bytes)
  } catch (error) {
    if (!(error instanceof TextError)) throw error
    if (bytes.includes(0)) throw new UsageError(`${path}:${error.lineNumber}: ${error.message}`)
    return bytes
      .toString('latin1')
      .replace(/^\xef\xbb\xbf/, '')
      .replace(/\r\n?/g, '\n')
  }
}

/** Java properties that remember where each value came from. The last value given wins. */
export class Properties {
  readonly #entries = new Map<string, Entry>()
  readonly #used = new Set<string>()

  set(name: string, value: string, origin: string): void {
    this.#entries.set(name.trim(), { value: value.trim(), origin })
  }

  /** Takes the argument of a `-p` flag. */
  addPair(pair: string): void {
    const split = pair.indexOf('=')
    if (split < 1) throw new UsageError(`-p takes name=value, not ${JSON.stringify(pair)}`)
    this.set(pair.slice(0, split), pair.slice(split + 1), '-p')
  }

  addFile(path: string): void {
    let bytes: Buffer
    try {
      bytes = readFileSync(path)
    } catch (error) {
      throw new UsageError(`cannot read the property file ${path}: ${(error as Error).message}`)
    }
    // Java does not count a no-break space as white space, but people who paste one do.
    const text = decode(bytes, path).replaceAll('\u00a0', ' ')
    const origin = (offset: number): string => `${path}:${text.slice(0, offset).split('\n').length}`
    if (text.includes('\0')) {
      throw new UsageError(
        `${origin(text.indexOf('\0'))}: a NUL character; this is not a text file`,
      )
    }
    for (const line of dotProperties.parseLines(text, true)) {
      if (line.type !== 'PAIR') continue
      const { key, value } = line as Pair
      this.set(key, value, origin(line.range[0]))
    }
  }

  text(name: string): string | undefined {
    this.#used.add(name)
    return this.#entries.get(name)?.value
  }

  integer(name: string, min: number, max = 2 ** 31 - 1): number | undefined {
    return this.#number(name, /^\+?\d+$/, min, max, `a whole number from ${min} to ${max}`)
  }

  decimal(name: string, max = Number.MAX_VALUE): number | undefined {
    const range = max === Number.MAX_VALUE ? 'that is not negative' : `from 0 to ${max}`
    const pattern = /^\+?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i
    return this.#number(name, pattern, 0, max, `a number ${range}, such as 0.5`)
  }

  choice<const Choice extends string>(
    name: string,
    choices: readonly Choice[],
  ): Choice | undefined {
    const text = this.text(name)?.toLowerCase()
    if (text === undefined) return undefined
    const choice = choices.find((each) => each === text)
    if (!choice) throw this.invalid(name, `one of ${choices.join(', ')}`)
    return choice
  }

  boolean(name: string): boolean | undefined {
    const text = this.choice(name, ['true', 'false'])
    return text && text === 'true'
  }

  namesWithPrefix(prefix: string): string[] {
    return [...this.#entries.keys()].filter((name) => name.startsWith(prefix))
  }

  invalid(name: string, expected: string): UsageError {
    const { origin, value } = this.#entries.get(name) ?? { origin: 'by default', value: '' }
    return new UsageError(`${origin}: ${name} must be ${expected}, not ${JSON.stringify(value)}`)
  }

  /** A warning for each property that nothing has read, which is often a misspelling. */
  unusedWarnings(): string[] {
    return [...this.#entries]
      .filter(([name]) => !this.#used.has(name))
      .map(([name, { origin }]) => `${origin}: ignoring the property ${JSON.stringify(name)}`)
  }

  #number(
    name: string,
    form: RegExp,
    min: number,
    max: number,
    expected: string,
  ): number | undefined {
    const text = this.text(name)
    if (text === undefined) return undefined
    const value = Number(text)
    if (!form.test(text) || value < min || value > max) throw this.invalid(name, expected)
    return value
  }
}
