export type Durability = 'power' | 'process'

export interface PoolOptions {
  /** The shared pool file, or several to stripe over. */
  path?: string | readonly string[]
  /** Capacity in bytes of a new pool. An existing pool keeps its own. */
  size?: number
  /** Run the persistent-memory instructions on memory that is not persistent. */
  emulate?: boolean
  /** The share of the pool that may be dirty before it is flushed: above 0, up to 1. */
  watermark?: number
}
