/** Returns numbers in [0, 1). */
export type Random = () => number

/** Chris Doty-Humphrey's small fast counting generator, sfc32: seedable, and all 32-bit steps. */
export function seededRandom(seed: number, stream = 0): Random {
  const state = Int32Array.of(0x9e3779b9, seed, stream, 1)
  const random = (): number => {
    const result = (state[0] + state[1] + state[3]++) | 0
    state[0] = state[1] ^ (state[1] >>> 9)
    state[1] = state[2] + (state[2] << 3)
    state[2] = ((state[2] << 21) | (state[2] >>> 11)) + result
    return (result >>> 0) / 2 ** 32
  }
  for (let round = 0; round < 16; round++) random()
  return random
}
