import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, test } from 'vitest'
import { parseCommandLine } from '../../ycsb/src/driver/command-line.ts'
import { readSettings } from '../../ycsb/src/driver/settings.ts'
import { fieldWorkload, MIXES } from '../../ycsb/src/workload/mixes.ts'
import { scratchFolder } from '../support/scratch.js'

function read(content, ...args) {
  const path = join(scratchFolder(), 'mix')
  writeFileSync(path, content)
  const { properties } = parseCommandLine(['-P', path, ...args])
  return { ...readSettings(properties), warnings: properties.unusedWarnings() }
}

const TEXT = `# café
! another comment
recordcount : 12\\
    34
  operation\\
  count 50  
requestdistribution=\\u007aipfian`

test.each([
  ['UTF-8', TEXT],
  ['a byte-order mark', `\ufeff${TEXT.slice(TEXT.indexOf('record'))}`],
  ['CRLF', TEXT.replaceAll('\n', '\r\n')],
  ['CR', TEXT.replaceAll('\n', '\r')],
  ['ISO 8859-1', Buffer.from(TEXT.replaceAll('\n', '\r\n'), 'latin1')],
  ['UTF-16LE', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\ufeff${TEXT}`, 'utf16le').swap16()],
])('reads a file saved with %s', (_, content) => {
  expect(read(content)).toMatchObject({
    job: { workload: { recordCount: 1234, operationCount: 50, distribution: 'zipfian' } },
    warnings: [],
  })
})

test.each([
  'operationcount=1,000',
  'operationcount=1.000',
  'operationcount=10 # ten',
  'operationcount=',
  'readproportion=0,5',
  'readproportion=-1',
  'requestdistribution=zipf',
  'writeallfields=yes',
  'insertstart=10',
  'pmkv.durability=fast',
])('names the line of %s', (line) => {
  const [name, value] = line.split('=')
  const failing = () => read(`recordcount=1\\\r\n  0\r\n\r\n${line}\r\n`)
  expect(failing).toThrow(`mix:4: ${name} must be `)
  expect(failing).toThrow(`not "${value}"`)
})

test('warns of a property that it does not know', () => {
  expect(read('recordcount=1\nopertioncount=5').warnings).toEqual([
    expect.stringMatching(/mix:2: .*"opertioncount"/),
  ])
})

test('-p overrides a file, and a flag overrides both', () => {
  const args = ['-threads', '4', '-p', 'threadcount=3', '-p', 'recordcount=7']
  expect(read('recordcount=1\nthreadcount=2', ...args).job).toMatchObject({
    clients: 4,
    workload: { recordCount: 7 },
  })
})

test('passes store options on with their types', () => {
  const text = 'recordcount=1\npmkv.pool.emulate=true\npmkv.pool.size=4MiB\npmkv.pool.path=a, b'
  expect(read(text, '--processes', '2', '--partition').job.options).toEqual({
    pool: { emulate: true, size: 4 << 20, path: ['a', 'b'] },
    shards: 2,
  })
})

test('refuses what the store cannot do', () => {
  expect(() => read('recordcount=1', '-db', 'leveldb', '--processes', '2')).toThrow(/one process/)
  expect(() => read('recordcount=1', '--processes', '3', '--shards', '2', '--partition')).toThrow(
    /--shards: .* from 3/,
  )
})

test.each([...'abcdef'])('the shipped workload%s is the mix that the benchmarks run', (letter) => {
  const { workload } = readSettings(parseCommandLine(['-P', `workload${letter}`]).properties).job
  const expected = fieldWorkload(workload.recordCount, MIXES[letter])
  const mix = Object.fromEntries(Object.entries(workload.mix).filter(([, weight]) => weight > 0))
  expect([mix, workload.distribution]).toEqual([expected.mix, expected.distribution])
  if (mix.SCAN) expect(workload.maxScanLength).toBe(expected.maxScanLength)
})
