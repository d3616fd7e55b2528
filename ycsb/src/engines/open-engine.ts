import type { Engine, EngineConfig, EngineName } from './engine.ts'

/** A stand-in that only syncs a file, to show what the disk allows. */
export const BARE_SYNC = 'bare-sync'

type EngineModule = { openEngine(config: EngineConfig): Engine | Promise<Engine> }

// Loaded on demand: a process holds the code of one store only.
const MODULES: Record<EngineName | typeof BARE_SYNC, () => Promise<EngineModule>> = {
  pmkv: () => import('./pmkv.ts'),
  lmdb: () => import('./lmdb.ts'),
  rocksdb: () => import('./rocksdb.ts'),
  leveldb: () => import('./leveldb.ts'),
  sqlite: () => import('./sqlite.ts'),
  [BARE_SYNC]: () => import('./bare-sync.ts'),
}

export async function openEngine(
  name: keyof typeof MODULES,
  config: EngineConfig,
): Promise<Engine> {
  return (await MODULES[name]()).openEngine(config)
}
