// The comparison with other stores: `npm run bench`.
import { mkdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { Command } from 'commander'
import { Properties } from '../driver/properties.ts'
import { storeOptions } from '../driver/store-options.ts'
import { ENGINE_NAMES } from '../engines/engine.ts'
import { peerVersion } from '../engines/peers.ts'
import {
  collect,
  namesAmong,
  positiveInteger,
  positiveNumber,
  runCommand,
  UsageError,
  userPath,
} from '../run/command.ts'
import { describeMachine } from '../run/figures.ts'
import { diskScratchFolder } from '../run/folders.ts'
import { latencyChart, throughputChart } from './charts.ts'
import { measureRow } from './measure-row.ts'
import { type Results, rowLines } from './results.ts'
import { CONTENDERS, type Contender, ROWS } from './rows.ts'
import { Stage } from './stage.ts'

interface Flags {
  rows?: string[]
  engines?: Contender[]
  rounds: number
  seconds: number
  scale: number
  p?: string[]
  dir?: string
  out?: string
}

const ROW_NAMES = ROWS.map(({ name }) => name)

function parseFlags(): Flags {
  return new Command('npm run bench --')
    .description('Measures pmkv beside other embedded stores, at equal durability.')
    .option('--rows <names>', ROW_NAMES.join(', '), namesAmong(ROW_NAMES))
    .option('--engines <names>', CONTENDERS.join(', '), namesAmong(CONTENDERS))
    .option('--rounds <count>', 'turns that each engine takes in a row', positiveInteger, 3)
    .option('--seconds <time>', 'the length of a turn', positiveNumber, 1)
    .option('--scale <factor>', 'multiplies the record counts', positiveNumber, 1)
    .option('-p <engine.option=value>', "one of a store's own options; repeatable", collect)
    .option('--dir <folder>', 'where the stores go (default: the temporary folder)', userPath)
    .option('--out <folder>', 'where the JSON and charts go (default: ycsb/results)', userPath)
    .addHelpText('after', "\nExample:\n  npm run bench -- --rows 'a,power*' --engines pmkv,lmdb")
    .exitOverride()
    .parse()
    .opts<Flags>()
}

function save(results: Results, folder: string): void {
  writeFileSync(join(folder, 'results.json'), `${JSON.stringify(results, null, 2)}\n`)
  writeFileSync(join(folder, 'throughput.svg'), throughputChart(results.rows))
  writeFileSync(join(folder, 'latency.svg'), latencyChart(results.rows))
}

await runCommand(async () => {
  const flags = parseFlags()
  const contenders = flags.engines ?? [...CONTENDERS]
  const rows = ROWS.filter(
    ({ name, subject, rivals }) =>
      (flags.rows?.includes(name) ?? true) &&
      [subject, ...rivals].some((each) => contenders.includes(each)),
  )
  if (rows.length === 0) throw new UsageError('none of these engines takes part in these rows')
  const properties = new Properties()
  for (const pair of flags.p ?? []) properties.addPair(pair)
  for (const engine of ENGINE_NAMES) storeOptions(properties, engine)
  for (const warning of properties.unusedWarnings()) console.error(`warning: ${warning}`)

  const results: Results = {
    date: new Date().toISOString(),
    machine: describeMachine(),
    peers: ENGINE_NAMES.filter((name) => name !== 'pmkv')
      .filter((name) => contenders.includes(name))
      .map(peerVersion),
    secondsPerRound: flags.seconds,
    rows: [],
  }
  const out = flags.out ?? fileURLToPath(new URL('../../results', import.meta.url))
  mkdirSync(out, { recursive: true })
  const stageOptions = {
    folder: diskScratchFolder(flags.dir),
    scale: flags.scale,
    optionsOf: (engine: string) => storeOptions(properties, engine),
  }
  console.log([results.machine, ...results.peers].join('\n'))

  let stage: Stage | undefined
  for (const row of rows) {
    if (stage?.data !== row.data) {
      await stage?.clear()
      stage = new Stage(row.data, stageOptions)
    }
    const result = await measureRow(row, stage, { ...flags, contenders })
    console.log(`\n${rowLines(result).join('\n')}`)
    results.rows.push(result)
    save(results, out)
  }
  await stage?.clear()
  console.log(`\nResults and charts are in ${out}; took ${Math.round(process.uptime())} s.`)
})
