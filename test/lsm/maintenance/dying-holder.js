// Takes the lease of the shard in the given folder, and dies with its flush's edit written to the
// log but not yet committed.
import { probe } from '../../native/probe/probe.js'

const { Lease } = await import('../../../dist/lsm/maintenance/lease.js')
const { native } = await import('../../../dist/native/binding.js')
const { ShardHandle, shardConfig } = await import('../open-shard.js')

const config = shardConfig(process.argv[2])
const { log } = new ShardHandle(config)
const lease = new Lease(config, log, native.openLockFile(config.lockPath, false))
probe.killAt('append.filled', 1)
lease.flushNext()
