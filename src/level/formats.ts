// abstract-level hands over keys and values as text or bytes. The store always holds bytes, so
// that a key is the same key in every encoding.
import type { Bounds, Key } from '../index.ts'

export type Data = string | Uint8Array
export type Format = 'utf8' | 'buffer' | 'view'

export interface LevelRange {
  gt?: Data
  gte?: Data
  lt?: Data
  lte?: Data
  reverse: boolean
  /** -1 for no limit. */
  limit: number
}

export function toBytes(data: Data): Uint8Array {
  return typeof data === 'string' ? Buffer.from(data) : data
}

export function fromBytes(bytes: Key, format: Format): Data {
  return format === 'utf8' ? (bytes as Buffer).toString() : (bytes as Buffer)
}

/** Where both are given, Level lets `gte` override `gt` and `lte` override `lt`. */
export function toBounds({ gt, gte, lt, lte }: LevelRange): Bounds {
  const bounds: Bounds = {}
  if (gte !== undefined) bounds.gte = Buffer.from(gte)
  else if (gt !== undefined) bounds.gt = Buffer.from(gt)
  if (lte !== undefined) bounds.lte = Buffer.from(lte)
  else if (lt !== undefined) bounds.lt = Buffer.from(lt)
  return bounds
}
