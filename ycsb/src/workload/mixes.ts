import { defaultWorkload, type Workload } from './workload.ts'

export type Mix = Pick<Workload, 'mix' | 'distribution'>

/** The six core mixes, as in the files under workloads/, and two more. */
export const MIXES = {
  a: { mix: { READ: 0.5, UPDATE: 0.5 }, distribution: 'zipfian' },
  b: { mix: { READ: 0.95, UPDATE: 0.05 }, distribution: 'zipfian' },
  c: { mix: { READ: 1 }, distribution: 'zipfian' },
  d: { mix: { READ: 0.95, INSERT: 0.05 }, distribution: 'latest' },
  e: { mix: { SCAN: 0.95, INSERT: 0.05 }, distribution: 'zipfian' },
  f: { mix: { READ: 0.5, 'READ-MODIFY-WRITE': 0.5 }, distribution: 'zipfian' },
  updates: { mix: { UPDATE: 1 }, distribution: 'zipfian' },
  uniformReads: { mix: { READ: 1 }, distribution: 'uniform' },
} satisfies Record<string, Mix>

/** Standard records: ten fields of 100 bytes. */
export function fieldWorkload(recordCount: number, mix: Mix): Workload {
  return { ...defaultWorkload(recordCount), maxScanLength: 100, ...mix }
}

/** Values of 100 opaque bytes, which an update writes whole. */
export function binaryWorkload(recordCount: number, mix: Mix): Workload {
  return { ...fieldWorkload(recordCount, mix), valueFormat: 'binary', fieldCount: 1 }
}
