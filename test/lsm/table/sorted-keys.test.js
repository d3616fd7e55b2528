import fc from 'fast-check'
import { expect, test } from 'vitest'
import { viewOf } from '../../../src/codec/bytes.ts'
import { SortedKeys } from '../../../src/lsm/table/sorted-keys.ts'
import { propertyRuns } from '../../support/seed.js'

const bytes = fc.array(fc.constantFrom(0, 1, 4, 0x7f, 0x80, 0xff), { maxLength: 7 })

test('a search counts the keys that a plain comparison counts', () => {
  const property = fc.property(
    bytes,
    fc.uniqueArray(bytes, { selector: String }),
    fc.array(bytes),
    (prefix, endings, others) => {
      const prefixed = (ending) => Buffer.from([...prefix, ...ending])
      const keys = endings.map(prefixed).sort(Buffer.compare)
      const sorted = new SortedKeys(keys)
      const neighbours = keys.flatMap((key) => [key, key.subarray(0, -1), [...key, 0, 0, 0, 0]])
      for (const sought of [...neighbours, ...others, ...others.map(prefixed)]) {
        const padded = Buffer.from([9, ...sought, 9, 9, 9, 9])
        const expected = keys.filter((key) => key.compare(Buffer.from(sought)) <= 0).length
        expect(sorted.countUpTo(viewOf(padded), 1, 1 + sought.length)).toBe(expected)
      }
    },
  )
  fc.assert(property, propertyRuns(300))
})
