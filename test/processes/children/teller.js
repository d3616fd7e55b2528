// Transfers money until it is killed, and fails if it ever sees the books out of order.
import assert from 'node:assert/strict'
import { getPriority, setPriority } from 'node:os'
import { open } from 'pmkv'
import { Random } from '../../support/random.js'
import { TOTAL, totalOf, transfer, transfersBy } from '../bank.js'
import { Receipts } from '../receipts.js'
import { report, settings } from './parent.js'

const { teller } = settings
const random = new Random(settings.seed)
const receipts = new Receipts(settings.receipts)
const db = open(settings.folder, settings.options)
let count = transfersBy(db, teller)
assert.ok(count >= receipts.get(teller), 'an acknowledged transfer was lost')
report('open')
// Tellers that run flat out would otherwise make each newcomer's start the bulk of the test.
setPriority(Math.min(getPriority() + 6, 19))
while (!settings.closes || count < 100) {
  if (settings.writesBlind) db.putSync(['note', teller], count)
  if (settings.writesLarge) db.putSync(['scan', teller], Buffer.alloc(100_000))
  const work = (tx) => transfer(tx, teller, random)
  const made = random.chance(0.5) ? db.transactionSync(work) : await db.transaction(work)
  assert.equal(made, ++count, 'a transfer was lost or made twice')
  receipts.set(teller, count)
  if (count % 16 === 0) assert.equal(totalOf(db), TOTAL)
}
await db.close()
