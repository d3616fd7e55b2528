import { PmkvLevel } from 'pmkv/level'
import { Quadstore } from 'quadstore'
import { DataFactory } from 'rdf-data-factory'
import { expect, test } from 'vitest'
import { scratchFolder } from '../support/scratch.js'

const factory = new DataFactory()
const node = (name) => factory.namedNode(`urn:test:${name}`)
const integer = (number) =>
  factory.literal(String(number), factory.namedNode('http://www.w3.org/2001/XMLSchema#integer'))

async function openQuadstore(folder) {
  const store = new Quadstore({ backend: new PmkvLevel(folder), dataFactory: factory })
  await store.open()
  return store
}

test('quadstore writes, matches and deletes quads across a reopen', async () => {
  const folder = scratchFolder()
  const quads = Array.from({ length: 500 }, (_, id) => [
    factory.quad(node(id), node('weight'), integer(id)),
    factory.quad(node(id), node('group'), node(`group-${id % 5}`)),
  ]).flat()
  const first = await openQuadstore(folder)
  await first.multiPut(quads)
  await first.del(quads[1])
  await first.close()

  const store = await openQuadstore(folder)
  expect((await store.get({ object: node('group-0') })).items).toHaveLength(99)
  const heavy = await store.get({
    predicate: node('weight'),
    object: { termType: 'Range', gte: integer(497) },
  })
  expect(heavy.items.map(({ object }) => object.value)).toEqual(['497', '498', '499'])
  expect(await store.getApproximateSize({ predicate: node('group') })).toMatchObject({
    approximateSize: expect.any(Number),
  })
  await store.clear()
  expect((await store.get({})).items).toEqual([])
  await store.close()
})
