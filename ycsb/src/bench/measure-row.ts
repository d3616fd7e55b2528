import { checked, type Summary } from '../run/measurements.ts'
import { type RowResult, rowResult } from './results.ts'
import { type Contender, EMULATED, type Row } from './rows.ts'
import type { Stage } from './stage.ts'

export interface Schedule {
  contenders: Contender[]
  rounds: number
  seconds: number
}

type Turn = () => Promise<Summary>

async function prepareTurn(
  contender: Contender,
  row: Row,
  stage: Stage,
  schedule: Schedule,
): Promise<Turn> {
  if (!row.mix) return () => stage.load(contender, row)
  const team = await stage.team(contender, row)
  // Beside a sync, timing every operation costs nothing.
  const syncs = row.durability === 'power' && row.clients === 1 && contender !== EMULATED
  const limits = { seconds: schedule.seconds, sampleInterval: syncs ? 1 : undefined }
  await team.warmUp(schedule.rounds * schedule.seconds, limits)
  team.freeze()
  return async () => {
    team.thaw()
    const summary = await team.measure('run', limits)
    team.freeze()
    return checked(summary)
  }
}

/** Rivals whose first round was under half the best rival's: more rounds cannot change the ratio. */
function outclassed(row: Row, runs: Map<Contender, Summary[]>): Contender[] {
  const rivals = row.rivals.filter((name) => runs.has(name))
  const rate = (name: Contender): number => runs.get(name)?.[0].operationsPerSecond ?? 0
  const best = Math.max(...rivals.map(rate))
  return rivals.filter((name) => rate(name) < best / 2)
}

/** The contenders take turns, so that a change in the machine's speed falls on them all. */
export async function measureRow(row: Row, stage: Stage, schedule: Schedule): Promise<RowResult> {
  const entered = [row.subject, ...row.rivals, ...(row.reference ? [row.reference] : [])]
  const turns = new Map<Contender, Turn>()
  for (const contender of entered.filter((name) => schedule.contenders.includes(name))) {
    turns.set(contender, await prepareTurn(contender, row, stage, schedule))
  }
  const runs = new Map([...turns.keys()].map((name): [Contender, Summary[]] => [name, []]))
  for (let round = 0; round < schedule.rounds; round++) {
    for (const [name, turn] of round % 2 === 0 ? turns : [...turns].reverse()) {
      const summary = await turn().catch((error: Error) => {
        error.message = `${name} in row ${row.name}: ${error.message}`
        throw error
      })
      runs.get(name)?.push(summary)
    }
    if (round === 0) for (const name of outclassed(row, runs)) turns.delete(name)
  }
  return rowResult(row, stage.recordCount, runs)
}
