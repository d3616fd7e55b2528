import type { Properties } from './properties.ts'

const UNIT_BYTES: Record<string, number> = { kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 }

function typed(name: string, text: string): unknown {
  if (name === 'path') return text.includes(',') ? text.split(',').map((path) => path.trim()) : text
  if (/^(true|false)$/i.test(text)) return text.toLowerCase() === 'true'
  const [, digits, unit] = /^(-?\d+(?:\.\d+)?) ?([KMG]iB)?$/i.exec(text) ?? []
  return digits ? Number(digits) * (unit ? UNIT_BYTES[unit.toLowerCase()] : 1) : text
}

/**
 * The options given for one store: `pmkv.pool.size=64MiB` becomes `{ pool: { size: 67108864 } }`.
 * The store itself judges the names and values.
 */
export function storeOptions(properties: Properties, engine: string): Record<string, unknown> {
  const options: Record<string, unknown> = {}
  for (const name of properties.namesWithPrefix(`${engine}.`)) {
    const path = name.split('.').slice(1)
    const leaf = path.pop() as string
    let group = options
    for (const part of path) {
      if (!Object.hasOwn(group, part)) group[part] = {}
      if (part === '__proto__' || typeof group[part] !== 'object') {
        throw properties.invalid(name, `left out, as ${part} is not a group of options`)
      }
      group = group[part] as Record<string, unknown>
    }
    group[leaf] = typed(leaf, properties.text(name) as string)
  }
  return options
}
