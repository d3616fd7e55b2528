import { resolve } from 'node:path'
import { PmkvError } from '../errors.ts'
import { PagedFile } from '../lsm/table/paged-file.ts'
import { sumOf } from '../lsm/table/table-meta.ts'
import { causeOf, orDamage, type Problem, type ReportProgress } from './damage.ts'
import { withStoreImage } from './store-image.ts'

export interface Verdict {
  /** Tables and blob files. */
  files: number
  bytes: number
  logRecords: number
  /** The first fault of each damaged file. */
  problems: Problem[]
}

/** Checks the metadata, the manifests, the logs, and every page of every table and blob file. */
export function verifyStore(directory: string, reportProgress: ReportProgress): Promise<Verdict> {
  return withStoreImage(resolve(directory), ({ shards, refusal }) => {
    const files = shards.flatMap((shard) => shard.files())
    const mapped = files.filter((file) => file instanceof PagedFile)
    const bytes = sumOf(mapped, (file) => file.bytes.length)
    const outcomes: unknown[] = [refusal, ...shards.map((shard) => shard.doubt), ...files]
    let doneBytes = 0
    for (const file of mapped) {
      outcomes.push(orDamage(() => file.verifyAll()))
      doneBytes += file.bytes.length
      reportProgress(doneBytes, bytes)
    }
    const errors = outcomes.filter((outcome) => outcome instanceof PmkvError)
    const codes = new Map(errors.map((error) => [causeOf(error), error.code]))
    const problems = Array.from(codes, ([message, code]) => ({ code, message }))
    const logRecords = sumOf(shards, ({ tail }) => tail.records)
    return { files: files.length, bytes, logRecords, problems }
  })
}
