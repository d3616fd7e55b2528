import { UsageError } from '../run/command.ts'
import { MIN_BINARY_BYTES, MIN_FIELD_LENGTH } from '../workload/values.ts'
import { DISTRIBUTIONS, defaultWorkload, OPERATIONS, type Workload } from '../workload/workload.ts'
import type { Properties } from './properties.ts'

const MAX_RECORD_BYTES = 64 << 20
const MAX_FIELD_TEXT_LENGTH = 64 << 10
const MAX_BATCH_BYTES = 64 << 20

/** Reads the properties of YCSB's core workload, with YCSB's defaults. */
export function readWorkload(properties: Properties): Workload {
  if (!(properties.text('workload') ?? 'CoreWorkload').endsWith('CoreWorkload')) {
    throw properties.invalid('workload', 'site.ycsb.workloads.CoreWorkload')
  }
  // A record is one value, so a read fetches every field either way.
  properties.boolean('readallfields')
  const recordCount = properties.integer('recordcount', 1)
  if (recordCount === undefined) {
    throw new UsageError('recordcount is not set; name a workload with -P, such as -P workloada')
  }
  const base = defaultWorkload(recordCount)
  const insertStart = properties.integer('insertstart', 0, recordCount - 1) ?? 0
  const insertRoom = recordCount - insertStart
  const minScanLength = properties.integer('minscanlength', 1) ?? base.minScanLength
  const maxScanLength = properties.integer('maxscanlength', minScanLength) ?? base.maxScanLength
  if (minScanLength > maxScanLength) {
    throw properties.invalid('minscanlength', `at most maxscanlength (${maxScanLength})`)
  }
  return {
    recordCount,
    insertStart,
    insertCount: properties.integer('insertcount', 1, insertRoom) ?? insertRoom,
    operationCount: properties.integer('operationcount', 0) ?? 0,
    mix: readMix(properties, base),
    distribution: properties.choice('requestdistribution', DISTRIBUTIONS) ?? base.distribution,
    hotspotDataFraction: properties.decimal('hotspotdatafraction', 1) ?? base.hotspotDataFraction,
    hotspotOperationFraction:
      properties.decimal('hotspotopnfraction', 1) ?? base.hotspotOperationFraction,
    minScanLength,
    maxScanLength,
    scanLengthDistribution:
      properties.choice('scanlengthdistribution', ['uniform', 'zipfian']) ?? 'uniform',
    hashedKeys: properties.choice('insertorder', ['hashed', 'ordered']) !== 'ordered',
    zeroPadding: properties.integer('zeropadding', 1, 1000) ?? base.zeroPadding,
    ...readRecordShape(properties, base),
    writeAllFields: properties.boolean('writeallfields') ?? base.writeAllFields,
    compareAllBytes: properties.boolean('dataintegrity') ?? base.compareAllBytes,
    seed: properties.integer('seed', 0) ?? base.seed,
  }
}

function readMix(properties: Properties, base: Workload): Workload['mix'] {
  const mix: Workload['mix'] = {}
  for (const name of OPERATIONS) {
    const property = `${name.replaceAll('-', '').toLowerCase()}proportion`
    mix[name] = properties.decimal(property, 1e9) ?? base.mix[name] ?? 0
  }
  if (Object.values(mix).every((weight) => weight === 0)) {
    throw properties.invalid('readproportion', 'above 0 when every other proportion is 0')
  }
  return mix
}

type RecordShape = Pick<
  Workload,
  'valueFormat' | 'fieldCount' | 'fieldLength' | 'fieldLengthDistribution' | 'batchSize'
>

function readRecordShape(properties: Properties, base: Workload): RecordShape {
  const valueFormat = properties.choice('valueformat', ['fields', 'binary']) ?? base.valueFormat
  const binary = valueFormat === 'binary'
  const fieldCount = properties.integer('fieldcount', 1, 1000) ?? base.fieldCount
  const minLength = binary ? Math.ceil(MIN_BINARY_BYTES / fieldCount) : MIN_FIELD_LENGTH
  const maxLength = binary ? Math.floor(MAX_RECORD_BYTES / fieldCount) : MAX_FIELD_TEXT_LENGTH
  const fieldLength = properties.integer('fieldlength', minLength, maxLength) ?? base.fieldLength
  const lengths = binary ? (['constant'] as const) : (['constant', 'uniform', 'zipfian'] as const)
  const maxBatchSize = Math.max(1, Math.floor(MAX_BATCH_BYTES / (fieldCount * fieldLength)))
  return {
    valueFormat,
    fieldCount,
    fieldLength,
    fieldLengthDistribution: properties.choice('fieldlengthdistribution', lengths) ?? 'constant',
    batchSize:
      properties.integer('batchsize', 1, maxBatchSize) ?? Math.min(base.batchSize, maxBatchSize),
  }
}
