import { Packr } from 'msgpackr'

export interface RecordCodec {
  encode(value: unknown): Buffer
  decode(bytes: Buffer): unknown
}

/** For peers that store only bytes. A shared structure is msgpackr's fastest form. */
export function recordCodec(fieldNames: string[] | undefined): RecordCodec {
  if (!fieldNames) return { encode: (value) => value as Buffer, decode: (bytes) => bytes }
  const packr = new Packr({ structures: [[...fieldNames]] })
  return { encode: (value) => packr.pack(value), decode: (bytes) => packr.unpack(bytes) }
}
