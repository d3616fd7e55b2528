import { AbstractSnapshot } from 'abstract-level'
import type { Snapshot } from '../index.ts'

// abstract-level's types leave out the constructor's argument.
const SnapshotBase = AbstractSnapshot as new (options: object) => AbstractSnapshot

export class LevelSnapshot extends SnapshotBase {
  readonly reader: Snapshot<Uint8Array>

  constructor(reader: Snapshot<Uint8Array>, options: object) {
    super(options)
    this.reader = reader
  }

  async _close(): Promise<void> {
    this.reader.close()
  }
}
