// How the comparison and the scenarios work out and print their figures.
import { availableParallelism, cpus, release, totalmem, type } from 'node:os'

/** The middle item by `rank`; of two, the lower. */
export function medianBy<Item>(items: Item[], rank: (item: Item) => number): Item {
  return items.toSorted((left, right) => rank(left) - rank(right))[(items.length - 1) >> 1]
}

export function median(values: number[]): number {
  return medianBy(values, (value) => value)
}

const COMPACT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 })

/** Three significant digits, such as `1.25M` or `48.1k`. */
export function compactNumber(value: number): string {
  return COMPACT.format(value).replace('K', 'k')
}

export function describeMachine(): string {
  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`
  const processor = `${availableParallelism()} cores of ${cpus()[0]?.model.trim() ?? 'unknown'}`
  return `${processor}, ${memory}, ${type()} ${release()}, Node ${process.versions.node}`
}
