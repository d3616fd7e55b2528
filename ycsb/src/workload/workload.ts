/** The kinds of operation, under the names that YCSB reports them by. */
export const OPERATIONS = ['READ', 'UPDATE', 'INSERT', 'SCAN', 'READ-MODIFY-WRITE'] as const
export type OperationName = (typeof OPERATIONS)[number]

// Indexes into OPERATIONS, so that a request fits in typed arrays.
export const READ = 0
export const UPDATE = 1
export const INSERT = 2
export const SCAN = 3
export const READ_MODIFY_WRITE = 4

export const DISTRIBUTIONS = ['uniform', 'zipfian', 'latest', 'sequential', 'hotspot'] as const
export type Distribution = (typeof DISTRIBUTIONS)[number]
export type LengthDistribution = 'constant' | 'uniform' | 'zipfian'

/** The parameters of YCSB's core workload. */
export interface Workload {
  /** New records are numbered from here. */
  recordCount: number
  /** The loaded records are `insertStart` and the `insertCount - 1` after it. */
  insertStart: number
  insertCount: number
  /** Zero when only time bounds the run. */
  operationCount: number
  /** Relative weights; they need not add up to one. */
  mix: Partial<Record<OperationName, number>>
  distribution: Distribution
  hotspotDataFraction: number
  hotspotOperationFraction: number
  minScanLength: number
  maxScanLength: number
  scanLengthDistribution: LengthDistribution
  hashedKeys: boolean
  zeroPadding: number
  /** `'fields'`: an object of strings. `'binary'`: `fieldCount * fieldLength` opaque bytes. */
  valueFormat: 'fields' | 'binary'
  fieldCount: number
  fieldLength: number
  fieldLengthDistribution: LengthDistribution
  writeAllFields: boolean
  /** Compare every byte that is read, not only each value's length and stamps. */
  compareAllBytes: boolean
  /** Records per write while loading. */
  batchSize: number
  seed: number
}

/** YCSB's defaults, over `recordCount` records. */
export function defaultWorkload(recordCount: number): Workload {
  return {
    recordCount,
    insertStart: 0,
    insertCount: recordCount,
    operationCount: 0,
    mix: { READ: 0.95, UPDATE: 0.05 },
    distribution: 'uniform',
    hotspotDataFraction: 0.2,
    hotspotOperationFraction: 0.8,
    minScanLength: 1,
    maxScanLength: 1000,
    scanLengthDistribution: 'uniform',
    hashedKeys: true,
    zeroPadding: 1,
    valueFormat: 'fields',
    fieldCount: 10,
    fieldLength: 100,
    fieldLengthDistribution: 'constant',
    writeAllFields: false,
    compareAllBytes: false,
    batchSize: 1000,
    seed: 1,
  }
}
