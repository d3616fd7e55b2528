// The entry point of the maintenance worker.
import { workerData } from 'node:worker_threads'
import type { FromWorker, ToWorker, WorkerData } from './messages.ts'
import { Scheduler } from './scheduler.ts'

const { port, replies } = workerData as WorkerData

function send(message: FromWorker): void {
  port.postMessage(message)
  Atomics.add(replies, 0, 1)
  Atomics.notify(replies, 0)
}

// The Worker's own 'error' event cannot reach a thread that never yields.
process.on('uncaughtException', (error) => {
  send({ type: 'crash', cause: error.message })
  process.exit(1)
})

const scheduler = new Scheduler(send)
port.on('message', (message: ToWorker) => scheduler.receive(message))
