// Continues the history of sequence.js until it is killed.
import { open } from 'pmkv'
import { Receipts } from '../receipts.js'
import { batchAt } from '../sequence.js'
import { report, settings } from './parent.js'

const receipts = new Receipts(settings.receipts)
report('opening')
const db = open(settings.folder, settings.options)
let step = db.get('last') ?? 0
report('writing')
for (;;) {
  if (step % 64 < 48) {
    db.batchSync(batchAt(++step))
  } else {
    await Promise.all(Array.from({ length: 16 }, () => db.batch(batchAt(++step))))
  }
  receipts.set(0, step)
}
