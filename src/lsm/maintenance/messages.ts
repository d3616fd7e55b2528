// What a thread and its maintenance worker say to each other. Shards are numbered by the thread.
import type { MessagePort } from 'node:worker_threads'
import type { Failure } from './failures.ts'
import type { ShardConfig } from './shard-config.ts'
import type { Request } from './shard-keeper.ts'

export interface WorkerData {
  port: MessagePort
  /** Counts the worker's messages, so that a thread that cannot yield can wait for one. */
  replies: Int32Array
}

export type ToWorker =
  | { type: 'open'; shard: number; pool: number; config: ShardConfig }
  | { type: 'wake'; shard: number }
  | { type: 'request'; shard: number; call: number; request: Request }
  | { type: 'release'; shard: number; call: number }

export type FromWorker =
  | { type: 'done'; call: number; failure: Failure | undefined }
  /** If it `stands`, the board has it too. Otherwise the next wake may simply work. */
  | { type: 'failure'; shard: number; failure: Failure; stands: boolean }
  | { type: 'crash'; cause: string }
