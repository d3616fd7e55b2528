// A history whose state after any number of steps is known. Each step is one batch that adds a key,
// retires an old one and overwrites a counter, so a lost, partial or resurrected step shows.
import assert from 'node:assert/strict'

const WINDOW = 3000
const KEPT_EVERY = 50

const valueAt = (step) => `${step}:`.padEnd(step % 997 === 0 ? 40_000 : 20 + (step % 200), 'x')

export function batchAt(step) {
  const batch = [
    { type: 'put', key: ['step', step], value: valueAt(step) },
    { type: 'put', key: 'last', value: step },
  ]
  const retired = step - WINDOW
  if (retired > 0 && retired % KEPT_EVERY !== 0) {
    batch.push({ type: 'delete', key: ['step', retired] })
  }
  return batch
}

/** Checks that the store holds exactly some prefix of the history, and returns its length. */
export function verifiedSteps(db) {
  const last = db.get('last') ?? 0
  const following = (step) =>
    step >= last - WINDOW ? step + 1 : Math.min(step + KEPT_EVERY, last - WINDOW + 1)
  let expected = following(0)
  for (const [[, step], value] of db.range({ prefix: ['step'] })) {
    assert.equal(step, expected, `with ${last} steps, found step ${step} in place of ${expected}`)
    assert.equal(value, valueAt(step))
    expected = following(step)
  }
  assert.equal(expected, last + 1, `with ${last} steps, step ${expected} is missing`)
  return last
}
