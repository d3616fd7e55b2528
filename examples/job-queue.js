// A job queue that several processes share, with no server between them.
//
//   node examples/job-queue.js [folder]
//
// A job waits under ['due', time, id]. Claiming it moves its time into the future, so the job of a
// worker that dies comes due again by itself. Here the first worker dies on purpose.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { open } from 'pmkv'

const JOBS = 100
const WORKERS = 3
const LEASE_MS = 500

const [folder = './jobs', role] = process.argv.slice(2)
const db = open(folder)

function claim() {
  return db.transaction((tx) => {
    const [first] = tx.range({ prefix: ['due'], limit: 1 })
    if (!first) return { isEmpty: true }
    const [key, job] = first
    const [, dueAt, id] = key
    if (dueAt > Date.now()) return {}
    const lease = ['due', Date.now() + LEASE_MS, id]
    tx.delete(key)
    tx.put(lease, { ...job, attempts: job.attempts + 1 })
    return { lease, job }
  })
}

// A job may run twice, but only the holder of its current lease records the result.
function complete(lease, result) {
  return db.transaction((tx) => {
    const job = tx.get(lease)
    if (!job) return
    tx.delete(lease)
    tx.put(['done', lease[2]], { result, attempts: job.attempts })
  })
}

async function work() {
  for (;;) {
    const { isEmpty, lease, job } = await claim()
    if (isEmpty) return
    if (role === 'doomed') process.kill(process.pid, 'SIGKILL')
    if (job) await complete(lease, job.number ** 2)
    else await sleep(20)
  }
}

function runWorker(workerRole) {
  return once(fork(fileURLToPath(import.meta.url), [folder, workerRole]), 'exit')
}

async function produceAndCollect() {
  await db.deleteRange({ prefix: ['done'] })
  await db.batch(
    Array.from({ length: JOBS }, (_, id) => ({
      type: 'put',
      key: ['due', Date.now(), id],
      value: { number: id + 1, attempts: 0 },
    })),
  )
  await runWorker('doomed')
  await Promise.all(Array.from({ length: WORKERS }, () => runWorker('worker')))

  const done = Array.from(db.range({ prefix: ['done'] }), ([, outcome]) => outcome)
  const sum = done.reduce((total, { result }) => total + result, 0)
  const retried = done.filter(({ attempts }) => attempts > 1).length
  console.log(`${done.length} jobs done, sum of squares ${sum}, ${retried} retried`)
}

await (role ? work() : produceAndCollect())
await db.close()
