import fc from 'fast-check'
import { describe, expect, test } from 'vitest'
import { recordChooser, zeta } from '../../ycsb/src/workload/distributions.ts'
import { hashedKey, hashModulo, orderedKey } from '../../ycsb/src/workload/keys.ts'
import { binaryWorkload, fieldWorkload, MIXES } from '../../ycsb/src/workload/mixes.ts'
import { seededRandom } from '../../ycsb/src/workload/random.ts'
import { RecordSpace } from '../../ycsb/src/workload/record-space.ts'
import { runRequests } from '../../ycsb/src/workload/requests.ts'
import { valuesFor } from '../../ycsb/src/workload/values.ts'
import { SCAN } from '../../ycsb/src/workload/workload.ts'
import { propertyRuns, testSeed } from '../support/seed.js'

function referenceHash(value) {
  let hash = 0xcbf29ce484222325n
  for (let shift = 0n; shift < 64n; shift += 8n) {
    hash = BigInt.asIntN(64, (hash ^ ((BigInt(value) >> shift) & 0xffn)) * 1099511628211n)
  }
  return hash < 0n ? -hash : hash
}

describe('keys', () => {
  test("are YCSB's", () => {
    expect([hashedKey(0), hashedKey(1)]).toEqual([
      'user6284781860667377211',
      'user8517097267634966620',
    ])
    expect([orderedKey(0), orderedKey(42, 5)]).toEqual(['user0', 'user00042'])
  })

  test('agree with 64-bit arithmetic', () => {
    const numbers = fc.oneof(fc.nat(), fc.maxSafeNat())
    const check = fc.property(numbers, fc.integer({ min: 1, max: 2 ** 32 }), (value, modulus) => {
      expect(hashedKey(value)).toBe(`user${referenceHash(value)}`)
      expect(orderedKey(value % 2 ** 40)).toBe(`user${value % 2 ** 40}`)
      expect(hashModulo(value, modulus)).toBe(Number(referenceHash(value) % BigInt(modulus)))
    })
    fc.assert(check, propertyRuns(500))
  })
})

describe('distributions', () => {
  const DRAWS = 200_000
  function shares(distribution, loadedCount, count = loadedCount) {
    const workload = binaryWorkload(loadedCount, { ...MIXES.c, distribution })
    const choose = recordChooser(workload, loadedCount, seededRandom(testSeed()))
    const result = new Array(count).fill(0)
    for (let draw = 0; draw < DRAWS; draw++) result[choose(count)] += 1 / DRAWS
    expect(Object.keys(result)).toHaveLength(count)
    return result
  }
  const sum = (values) => values.reduce((total, value) => total + value)

  test("zeta of ten billion is YCSB's constant", () => {
    expect(zeta(1e10)).toBeCloseTo(26.46902820178302, 6)
  })

  test('zipfian puts the first two ranks where their hashes say', () => {
    const result = shares('zipfian', 10_000)
    expect(result[referenceHash(0) % 10_001n]).toBeCloseTo(1 / 26.469, 2)
    expect(result[referenceHash(1) % 10_001n]).toBeCloseTo(0.5 ** 0.99 / 26.469, 2)
  })

  test('latest follows the inserts, with a Zipf tail', () => {
    const result = shares('latest', 1000, 2000)
    expect(result[1999]).toBeCloseTo(1 / zeta(2000), 2)
    expect(sum(result.slice(-200))).toBeCloseTo(zeta(200) / zeta(2000), 1)
  })

  test('uniform and sequential are flat, and hotspot is 80/20', () => {
    for (const share of [...shares('uniform', 20), ...shares('sequential', 20)]) {
      expect(share).toBeCloseTo(0.05, 2)
    }
    expect(sum(shares('hotspot', 100).slice(0, 20))).toBeCloseTo(0.8, 2)
  })
})

describe('requests', () => {
  function draw(seed, planned) {
    const workload = binaryWorkload(1000, MIXES.e)
    const space = new RecordSpace(workload, { index: 0, count: 1 })
    const requests = runRequests(workload, space, seededRandom(seed))
    requests.plan(planned)
    return Array.from({ length: 20_000 }, () => {
      requests.advance()
      return `${requests.kind} ${requests.scanLength} ${requests.key}`
    })
  }

  test('are the same whether planned or not, and follow the mix', () => {
    const seed = testSeed()
    const requests = draw(seed, 0)
    expect(draw(seed, 3000)).toEqual(requests)
    const scans = requests.filter((request) => request.startsWith(`${SCAN} `))
    expect(scans.length / requests.length).toBeCloseTo(0.95, 1)
    const lengths = scans.map((request) => Number(request.split(' ')[1]))
    expect([Math.min(...lengths), Math.max(...lengths)]).toEqual([1, 100])
  })

  test.each([false, true])('processes load and insert each record once (own keys: %s)', (own) => {
    const loaded = []
    const inserted = []
    for (const index of [0, 1, 2]) {
      const owns = own ? (key) => Number(key.at(-1)) % 3 === index : undefined
      const space = new RecordSpace(binaryWorkload(100, MIXES.d), { index, count: 3, owns })
      for (let at = space.loadStart; at < space.loadEnd; at++) loaded.push(space.keyAt(at))
      for (let at = 0; at < 50; at++) inserted.push(space.keyAt(space.loadedCount + at))
      if (own) expect(inserted.slice(-50).every(owns)).toBe(true)
    }
    expect(loaded.sort()).toEqual(Array.from({ length: 100 }, (_, at) => hashedKey(at)).sort())
    expect(new Set([...loaded, ...inserted]).size).toBe(250)
  })
})

describe('values', () => {
  const [key, otherKey] = [hashedKey(0), hashedKey(1)]

  test('a record is ten fields of 100 bytes, and an update changes one', () => {
    const values = valuesFor(fieldWorkload(1, MIXES.a))
    const before = values.make(key)
    expect(Object.values(before).map((text) => Buffer.byteLength(text))).toEqual(
      Array(10).fill(100),
    )
    const after = { ...before }
    values.changeField(key, after)
    expect(Object.keys(after).filter((name) => after[name] !== before[name])).toHaveLength(1)
    expect(values.matches(key, after)).toBe(true)
  })

  test("another key's record, or a damaged one, does not match", () => {
    const values = valuesFor({ ...fieldWorkload(1, MIXES.a), compareAllBytes: true })
    const { field9, ...short } = values.make(key)
    const changed = { ...short, field9: `${field9.slice(0, -1)}!` }
    for (const wrong of [values.make(otherKey), short, changed, undefined, 'text']) {
      expect(values.matches(key, wrong)).toBe(false)
    }
  })

  test('with dataintegrity, any changed byte of a binary value is noticed', () => {
    const values = valuesFor({ ...binaryWorkload(1, MIXES.a), compareAllBytes: true })
    const value = values.make(key)
    expect([values.matches(key, value), values.matches(otherKey, value)]).toEqual([true, false])
    for (let at = 0; at < 100; at++) {
      expect(values.matches(key, value.with(at, value[at] ^ 1))).toBe(false)
    }
  })
})
