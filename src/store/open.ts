import { PmkvError } from '../errors.ts'
import type { Options, Store } from './types.ts'

export function open<V = unknown>(directory: string, _options?: Options): Store<V> {
  throw new PmkvError('PMKV_UNSUPPORTED', `Cannot open ${directory}: the store is not built yet.`)
}
