import { spawnSync } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import { open } from 'pmkv'
import { expect, test } from 'vitest'
import { scratchFolder } from '../support/scratch.js'

/** Runs a command, and checks that it leaves no scratch folder behind. */
function run(command, ...args) {
  const main = fileURLToPath(new URL(`../../ycsb/dist/${command}/main.js`, import.meta.url))
  // The benchmarks refuse tmpfs, which /tmp often is.
  const temporary = scratchFolder('/var/tmp')
  const env = { ...process.env, TMPDIR: temporary }
  const result = spawnSync(process.execPath, [main, ...args], { encoding: 'utf8', env })
  expect(readdirSync(temporary)).toEqual([])
  return result
}

const SMALL = ['-p', 'recordcount=500', '-p', 'operationcount=1001', '-p', 'dataintegrity=true']

test("loads, runs and prints YCSB's lines", () => {
  const { status, stdout, stderr } = run(
    'driver',
    '-P',
    'workloadf',
    ...SMALL,
    '-threads',
    '8',
    '--shards',
    '3',
    '-s',
  )
  expect(status, stderr).toBe(0)
  expect(stdout).toMatch(/^\[OVERALL\], Throughput\(ops\/sec\), \d/m)
  expect(stdout).toMatch(/^\[READ-MODIFY-WRITE\], 99thPercentileLatency\(us\), \d/m)
  expect(stdout).toContain('[INSERT], Operations, 500\n')
  expect(stdout).toContain('[READ], Return=OK, 1001\n')
  expect(stderr).toMatch(/ sec: 1001 operations/)
})

test('load and run work apart, with a shard each or on every key', async () => {
  const folder = join(scratchFolder(), 'store')
  const common = ['--dir', folder, '-P', 'workloade', ...SMALL, '-p', 'durability=process']
  const two = ['--processes', '2', '--shards', '2', '--json']
  expect(run('driver', 'run', ...common)).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('load it first'),
  })
  const { load } = JSON.parse(run('driver', 'load', ...common, ...two, '--partition').stdout)
  expect(load.operationCount).toBe(500)
  const { operationCount, operations } = JSON.parse(
    run('driver', 'run', ...common, ...two).stdout,
  ).run
  expect(operationCount).toBe(1001)
  expect(operations.SCAN.returns).toEqual({ OK: operations.SCAN.count })

  const db = open(folder)
  expect([...db.keys()]).toHaveLength(500 + operations.INSERT.count)
  await db.deleteRange()
  await db.close()
  const emptied = run('driver', 'run', '--dir', folder, '-P', 'workloadc', ...SMALL)
  expect(emptied.status).toBe(1)
  expect(emptied.stdout).toContain('[READ], Return=NOT_FOUND, 1001\n')
})

test("passes on the store's refusal of an option", () => {
  const { status, stderr } = run('driver', '-P', 'workloada', '-p', 'pmkv.colour=red')
  expect(status).toBe(1)
  expect(stderr).toMatch(/^error: .*colour.*PMKV_INVALID_OPTION/)
})

test('the comparison writes its medians, ratio and charts', () => {
  const out = scratchFolder()
  const flags =
    '--rows emulated-a --engines pmkv* --scale 0.001 --seconds 0.02 -p pmkv.pool.size=8MiB'
  const { status, stderr } = run('bench', ...flags.split(' '), '--out', out)
  expect(status, stderr).toBe(0)
  const [row] = JSON.parse(readFileSync(join(out, 'results.json'), 'utf8')).rows
  const medians = row.contenders.map(({ rounds }) => rounds.sort((left, right) => left - right)[1])
  expect(row.ratio / (medians[0] / medians[1])).toBeCloseTo(1, 1)
  for (const chart of ['throughput.svg', 'latency.svg']) {
    const svg = readFileSync(join(out, chart), 'utf8')
    expect(svg).toContain('pmkv, emulated PM')
    expect(svg).not.toMatch(/NaN|undefined/)
  }
})

test('a scenario prints its figure against its target', () => {
  const { status, stdout, stderr } = run('scenarios', 'small-store', '--rounds', '1')
  expect(status, stderr).toBe(0)
  expect(stdout).toMatch(/size on disk +[\d.]+ MiB +at most 1: met/)
})
