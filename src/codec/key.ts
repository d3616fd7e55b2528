export { decodeKey, tuplePrefixEnd } from './key-decoder.ts'
export { encodeFamilyKey, encodeKey } from './key-encoder.ts'
export type { Key, KeyPart } from './key-format.ts'
export { MAX_KEY_BYTES } from './limits.ts'
