import { crc32 } from 'node:zlib'

const NEVER = Number.POSITIVE_INFINITY

/** A shard's contents are a Map from `nameOf` to `describe`. */
export function nameOf(family, [group, number]) {
  return `${family}/${group}/${number}`
}

export function describe(value, expiresAt) {
  return `${value.length} bytes ${crc32(value)}${expiresAt === undefined ? '' : ' expiring'}`
}

export function signatureOf(contents) {
  return Array.from(contents, ([name, description]) => `${name}: ${description}`)
    .sort()
    .join('\n')
}

/** The states that one shard went through, in commit order, and when each was promised. */
export class History {
  #states

  constructor(states = [newState(new Map(), 0, 0)]) {
    this.#states = states
    this.latest = states.at(-1)
  }

  /** A write that began at `time` leads to these contents. */
  begin(contents, time) {
    this.latest = newState(contents, time, NEVER)
    this.#states.push(this.latest)
  }

  /** From `time` on, no crash of this kind ('kill' or 'power cut') may undo the latest state. */
  promise(crash, time) {
    const { promisedAt } = this.latest
    promisedAt.kill = Math.min(promisedAt.kill, time)
    promisedAt[crash] = Math.min(promisedAt[crash], time)
  }

  /** A store was seen in this state, so the later ones must never come back. */
  settleOn(state, time) {
    for (const later of this.#states.slice(this.#states.indexOf(state) + 1)) later.goneAt = time
    this.latest = state
    this.promise('kill', time)
  }

  /** The states that such a crash at `time` may leave. */
  allowed(crash, time) {
    const begun = this.#states.filter(({ begunAt, goneAt }) => begunAt <= time && time < goneAt)
    return begun.slice(begun.findLastIndex(({ promisedAt }) => promisedAt[crash] <= time))
  }

  /** The history that the next run starts with, at its time 0, after such a crash at `time`. */
  continuedFrom(crash, time) {
    const rebased = (promisedAt) => (promisedAt <= time ? 0 : NEVER)
    return new History(
      this.allowed('power cut', time).map(({ contents, signature, promisedAt }) => ({
        contents,
        signature,
        begunAt: 0,
        goneAt: NEVER,
        promisedAt: {
          // What a power cut may have taken, a later kill cannot bring back.
          kill: rebased(promisedAt[crash]),
          'power cut': rebased(promisedAt['power cut']),
        },
      })),
    )
  }

  /** The allowed state that has these contents. Throws if there is none. */
  match(contents, crash, time) {
    const signature = signatureOf(contents)
    const allowed = this.allowed(crash, time)
    const found = allowed.findLast((state) => state.signature === signature)
    if (found !== undefined) return found
    const index = this.#states.findLastIndex((state) => state.signature === signature)
    const [first, last] = [allowed[0], allowed.at(-1)].map((state) => this.#states.indexOf(state))
    const verdict =
      index < 0
        ? `is no prefix of its writes. It differs from the latest in ${differences(contents, allowed.at(-1).contents)}`
        : `${index < first ? 'lost acknowledged writes' : 'brought back writes'}: it is in state ${index}`
    throw new Error(`The shard ${verdict}; states ${first} to ${last} are allowed`)
  }
}

function newState(contents, begunAt, promisedAt) {
  return {
    contents,
    signature: signatureOf(contents),
    begunAt,
    goneAt: NEVER,
    promisedAt: { kill: promisedAt, 'power cut': promisedAt },
  }
}

function differences(found, expected) {
  return [...new Set([...found.keys(), ...expected.keys()])]
    .filter((name) => found.get(name) !== expected.get(name))
    .slice(0, 5)
    .map((name) => `${name} (${found.get(name)}, not ${expected.get(name)})`)
    .join(', ')
}
