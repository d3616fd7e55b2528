import type { NativeLog } from '../../native/types.ts'
import { sleep } from '../../sleep.ts'
import { closedFailure, type Failure } from './failures.ts'
import { dropFlushMemory } from './lease.ts'
import type { ShardConfig } from './shard-config.ts'
import { type Request, ShardKeeper } from './shard-keeper.ts'

const LEASE_POLL_MS = 2

/** Maintenance on the calling thread. It runs the worker's code, and holds nothing between calls. */
export class InlineRunner {
  private readonly config: ShardConfig
  private readonly log: NativeLog
  private readonly onFailure: (failure: Failure) => void

  constructor(config: ShardConfig, log: NativeLog, onFailure: (failure: Failure) => void) {
    this.config = config
    this.log = log
    this.onFailure = onFailure
  }

  /** Does whatever is due, unless someone else holds the lease. */
  runDueWork(mayCompact: boolean): void {
    this.withKeeper((keeper) => {
      while (keeper.step(mayCompact, false) === 'busy');
    })
  }

  /** Waits for the lease if it has to. */
  serve(request: Request): Failure | undefined {
    let outcome: Failure | undefined
    this.withKeeper((keeper) => {
      keeper.submit(request, (failure) => {
        outcome = failure
      })
      while (keeper.hasRequests) if (keeper.step(true, false) === 'blocked') sleep(LEASE_POLL_MS)
    })
    return outcome
  }

  private withKeeper(work: (keeper: ShardKeeper) => void): void {
    const keeper = new ShardKeeper(this.config, this.log, this.onFailure)
    try {
      work(keeper)
    } finally {
      keeper.close(closedFailure(this.config.directory))
      dropFlushMemory()
    }
  }
}
