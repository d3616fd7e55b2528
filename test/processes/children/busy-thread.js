// A worker thread that keeps every kind of call in flight until it is terminated.
import { parentPort, workerData } from 'node:worker_threads'
import { open } from 'pmkv'
import { batchAt } from '../sequence.js'

const acknowledged = new Int32Array(workerData.acknowledged)
const db = open(workerData.folder, workerData.options)
let step = db.get('last') ?? 0

async function follow() {
  for await (const _ of db.changes({ prefix: 'last' }));
}

follow()
parentPort.postMessage('open')
for (;;) {
  db.batchSync(batchAt(++step))
  Atomics.store(acknowledged, 0, step)
  if (step % 10 === 0)
    db.range({ prefix: ['step'] })
      [Symbol.iterator]()
      .next()
  if (step % 20 === 0) db.sync()
  if (step % 30 === 0) await db.transaction(async (tx) => tx.put('tally', tx.get('last')))
  if (step >= workerData.throwsAt) throw new Error('on purpose')
}
