// Writers that share one file, and what they must leave in it. Free of vitest.
//
//   | a zone that all write and read | lanes, which the writers own in turn | appended records
//
// No boundary falls on a block's, so neighbours share blocks. Each writer's steps follow from its
// seed, so the number that it finished tells what a byte array would hold.
import { Random } from '../support/random.js'
import { assertSameBytes, pattern, randomLength } from './byte-model.js'

export const WRITERS = 3
const ZONE_BYTES = 40_000
const LANE_BYTES = 150_001
const LANES = 2 * WRITERS
const HEADER_BYTES = 5
export const FIRST_RECORD = ZONE_BYTES + LANES * LANE_BYTES

export function* stepsOf(writer, seed) {
  const random = new Random(seed + writer)
  for (;;) {
    const kind = random.pick(['lane', 'lane', 'lane', 'append', 'zone', 'read', 'read'])
    const tag = random.below(2 ** 31)
    if (kind === 'lane') {
      const length = randomLength(random, random.chance(0.2) ? LANE_BYTES : 1000)
      const start = ZONE_BYTES + (writer + WRITERS * random.below(2)) * LANE_BYTES
      const offset = start + random.pick([0, 1, random.float()]) * (LANE_BYTES - length)
      yield { kind, offset: Math.floor(offset), bytes: pattern(tag, length) }
    } else if (kind === 'append') {
      const bytes = pattern(tag, HEADER_BYTES + random.below(random.chance(0.1) ? 40_000 : 300))
      bytes.writeUInt32LE(bytes.length, bytes.writeUInt8(writer))
      yield { kind, bytes }
    } else {
      yield { kind, value: tag % 256, reads: random.pick([1, 40]) }
    }
  }
}

export function performStep(file, { kind, bytes, offset, value, reads }) {
  if (kind === 'lane') return file.write(bytes, offset)
  if (kind === 'zone') return file.write(Buffer.alloc(ZONE_BYTES, value), 0)
  const found = Buffer.allocUnsafe(kind === 'read' ? ZONE_BYTES : bytes.length)
  if (kind === 'append') {
    file.read(found, file.append(bytes))
    return assertSameBytes(found, bytes, 'an appended record')
  }
  // Enough in a row to earn the readers' bias.
  for (let count = 0; count < reads; count++) {
    file.read(found, 0)
    assertWholeZone(found)
  }
}

function assertWholeZone(zone) {
  if (!zone.subarray(1).equals(zone.subarray(0, -1)))
    throw new Error('The zone shows part of a write')
}

/** Checks `after`, given `before` and each writer's count of finished steps. One more may count. */
export function checkContent(before, after, seed, counts) {
  assertWholeZone(after.subarray(0, ZONE_BYTES))
  const oldRecords = before.subarray(FIRST_RECORD)
  assertSameBytes(after.subarray(FIRST_RECORD, before.length), oldRecords, 'the earlier records')
  const records = counts.map(() => [])
  for (let at = before.length; at < after.length; ) {
    const length = after.readUInt32LE(at + 1)
    if (!records[after[at]] || length < HEADER_BYTES) throw new Error(`No record begins at ${at}`)
    records[after[at]].push(after.subarray(at, at + length))
    at += length
  }
  for (const [writer, count] of counts.entries()) {
    const model = Buffer.from(before.subarray(0, FIRST_RECORD))
    const appended = []
    const steps = stepsOf(writer, seed)
    const apply = ({ kind, bytes, offset }) => {
      if (kind === 'lane') bytes.copy(model, offset)
      if (kind === 'append') appended.push(bytes)
    }
    const found = Buffer.concat([...lanesOf(after, writer), ...records[writer]])
    const expected = () => Buffer.concat([...lanesOf(model, writer), ...appended])
    for (let step = 0; step < count; step++) apply(steps.next().value)
    if (!found.equals(expected())) apply(steps.next().value)
    assertSameBytes(found, expected(), `writer ${writer} after ${count} steps`)
  }
}

function lanesOf(content, writer) {
  return [writer, writer + WRITERS].map((lane) =>
    content.subarray(ZONE_BYTES + lane * LANE_BYTES, ZONE_BYTES + (lane + 1) * LANE_BYTES),
  )
}
