// The MessagePack types that the plain encoder and decoder share. Numbers are big-endian.

/** These hold a count or a length in their low bits. Below them lie the integers 0 to 127. */
export const FIX_MAP = 0x80
export const FIX_ARRAY = 0x90
export const FIX_STRING = 0xa0
export const MAX_FIX_COUNT = 15
export const MAX_FIX_STRING_BYTES = 31

export const NIL = 0xc0
export const FALSE = 0xc2
export const TRUE = 0xc3
export const BINARY_8 = 0xc4
export const BINARY_16 = 0xc5
export const FLOAT_64 = 0xcb
export const UINT_8 = 0xcc
export const UINT_16 = 0xcd
export const UINT_32 = 0xce
export const INT_8 = 0xd0
export const INT_16 = 0xd1
export const INT_32 = 0xd2
export const EXTENSION_1 = 0xd4
export const EXTENSION_4 = 0xd6
export const EXTENSION_8 = 0xd7
export const STRING_8 = 0xd9
export const STRING_16 = 0xda
export const ARRAY_16 = 0xdc
export const MAP_16 = 0xde
/** From here on, the integers -32 to -1. */
export const NEGATIVE_FIX_INT = 0xe0

/** Extension types. The first is msgpackr's own. */
export const UNDEFINED = 0x00
export const TIMESTAMP = 0xff
/** A timestamp of 8 bytes starts with its nanoseconds, shifted left by two bits. */
export const TIMESTAMP_UNITS_PER_MS = 4_000_000

/** Deeper values are left to the general path, which knows the real limit. */
export const MAX_PLAIN_DEPTH = 32
/** So are larger ones. Every length within one fits 16 bits. */
export const MAX_PLAIN_BYTES = 0xffff
