import { mkdtempSync } from 'node:fs'
import { join } from 'node:path'
import { removeFolder } from '../src/run/cleanup.ts'
import { median } from '../src/run/figures.ts'
import { syncFileSystem } from '../src/run/folders.ts'

export const KIB = 2 ** 10
export const MIB = 2 ** 20

/** Two empty folders. Emulated pools go in the one in memory. */
export interface Folders {
  disk: string
  memory: string
}

export interface Context extends Folders {
  /** The length of one timed turn. */
  seconds: number
  rounds: number
}

/** Figures by row and column. */
export type Grid = Record<string, Record<string, number>>

export interface Table {
  title: string
  figures: Grid
}

export interface Ratio {
  name: string
  ratio: number
  atLeast?: number
}

export type Experiment = (context: Context) => AsyncGenerator<Table | Ratio>

type Turn<Result> = (folders: Folders) => Result | Promise<Result>

export function sizeName(bytes: number): string {
  const power = Math.floor(Math.log2(bytes) / 10)
  return `${bytes / KIB ** power} ${['B', 'KiB', 'MiB', 'GiB'][power]}`
}

export function named<Value>(
  values: Value[],
  name: (value: Value) => string,
): Record<string, Value> {
  return Object.fromEntries(values.map((value) => [name(value), value]))
}

export function mapValues<From, To>(
  record: Record<string, From>,
  change: (value: From) => To,
): Record<string, To> {
  return Object.fromEntries(Object.entries(record).map(([name, value]) => [name, change(value)]))
}

export async function inNewFolders<Result>(parents: Folders, turn: Turn<Result>): Promise<Result> {
  const [disk, memory] = [parents.disk, parents.memory].map((parent) =>
    mkdtempSync(join(parent, 'turn-')),
  )
  syncFileSystem(disk)
  try {
    return await turn({ disk, memory })
  } finally {
    removeFolder(disk)
    removeFolder(memory)
  }
}

/** Each rival's median figures. The rivals take turns, in one order and then in the other. */
export async function medians(
  context: Context,
  rivals: Record<string, Turn<Record<string, number>>>,
): Promise<Grid> {
  const entries = Object.entries(rivals)
  const samples = mapValues(rivals, (): Record<string, number[]> => ({}))
  for (let round = 0; round < context.rounds; round++) {
    for (const [row, turn] of round % 2 === 0 ? entries : entries.toReversed()) {
      for (const [column, figure] of Object.entries(await inNewFolders(context, turn))) {
        samples[row][column] ??= []
        samples[row][column].push(figure)
      }
    }
  }
  return mapValues(samples, (row) => mapValues(row, median))
}

/** The same, where each cell is a measurement of its own. */
export function medianGrid<Row, Column>(
  context: Context,
  rows: Record<string, Row>,
  columns: Record<string, Column>,
  measure: (row: Row, column: Column, folders: Folders) => number | Promise<number>,
): Promise<Grid> {
  const measureRow = async (row: Row, parents: Folders): Promise<Record<string, number>> => {
    const figures: Record<string, number> = {}
    for (const [name, column] of Object.entries(columns)) {
      figures[name] = await inNewFolders(parents, (folders) => measure(row, column, folders))
    }
    return figures
  }
  return medians(
    context,
    mapValues(rows, (row) => (parents) => measureRow(row, parents)),
  )
}
