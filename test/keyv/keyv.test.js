import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import keyvTestSuite, { keyvIteratorTests } from '@keyv/test-suite'
import Keyv from 'keyv'
import { KeyvPmkv } from 'pmkv/keyv'
import * as vitest from 'vitest'

const { afterAll, afterEach, describe, expect, test } = vitest

// The suite expects every adapter that it asks for to share one store, and closes none of them.
const folder = mkdtempSync(join(tmpdir(), 'pmkv-test-'))
const keeper = new KeyvPmkv(folder)
const adapters = []
function createAdapter() {
  adapters.push(new KeyvPmkv(folder, { durability: 'process' }))
  return adapters.at(-1)
}
afterEach(() => Promise.all(adapters.splice(0).map((adapter) => adapter.disconnect())))
afterAll(async () => {
  await keeper.disconnect()
  rmSync(folder, { recursive: true })
})

describe('@keyv/test-suite', () => {
  keyvTestSuite(vitest, Keyv, createAdapter)
  keyvIteratorTests(vitest, Keyv, createAdapter)
})

test("entries expire by the store's own TTL, without Keyv's check", async () => {
  const adapter = createAdapter()
  const keyv = new Keyv(adapter, { namespace: 'ttl' })
  await keyv.set('short', 1, 20.5)
  await keyv.set('past', 1, -1)
  await keyv.set('long', 1, 60_000)
  await sleep(30)
  expect([...adapter.store.keys({ prefix: ['ttl'] })]).toEqual([['ttl', 'ttl:long']])
  expect(await keyv.hasMany(['short', 'past', 'long'])).toEqual([false, false, true])
})

test('clear keeps to its namespace, also without key prefixes', async () => {
  const [outer, inner] = ['a', 'a:b'].map(
    (namespace) => new Keyv(createAdapter(), { namespace, useKeyPrefix: false }),
  )
  await outer.set('key', 'outer')
  await inner.set('key', 'inner')
  await outer.clear()
  expect([await outer.get('key'), await inner.get('key')]).toEqual([undefined, 'inner'])
})

test('a failed read is reported, and does not pass for a plain miss', async () => {
  const keyv = new Keyv(createAdapter())
  const codes = []
  keyv.on('error', ({ code }) => codes.push(code))
  await keyv.disconnect()
  await keyv.get('key')
  expect(codes).toEqual(['PMKV_CLOSED'])
})
