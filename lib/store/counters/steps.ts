import { encodeId, hashOf } from '../sql/ids.js'

// What a run of steps does to one counter. Every store gives its answers through `applySteps`.

/** The idempotency key of a count. It stops repeats until `expiresAt`, in milliseconds since 1970. */
export interface CountKey {
  readonly hash: string
  readonly amount: number
  readonly expiresAt: number
}

/** A share of a limit, and the least count that reaches it. */
export interface Threshold {
  readonly share: number
  readonly limit: number
  readonly used: number
}

export interface Addition {
  readonly kind: 'add'
  readonly amount: number
  /** A safe integer. */
  readonly limit: number
  readonly key?: CountKey
  /** The time by which a stored key is judged. */
  readonly at: number
  readonly thresholds: readonly Threshold[]
}

/** Takes an addition back. */
export interface Refund {
  readonly kind: 'refund'
  readonly amount: number
  /** The key as the addition's outcome gave it. */
  readonly key?: CountKey
  /** Whether the addition was a repeat, and so counted nothing. */
  readonly repeated: boolean
}

/** Lowers or replaces the count. The thresholds that it is then below can warn again. */
export interface Correction {
  readonly kind: 'release' | 'set'
  readonly amount: number
  readonly key?: undefined
}

export type Step = Addition | Refund | Correction

export interface Outcome {
  /** `'conflict'` is a key that was counted with another amount. Only `'done'` changes the count. */
  readonly result: 'done' | 'refused' | 'repeated' | 'conflict'
  /** The count after the step. */
  readonly used: number
  /** For a repeat, the key as it was first counted. */
  readonly key?: CountKey
  /** The thresholds that this step must warn of. */
  readonly reached?: readonly Threshold[]
}

export interface CounterState {
  /** `undefined` for a counter that has no row yet. */
  readonly used: number | undefined
  /** The thresholds that were warned of. A store that cannot keep them has none, and so warns each time. */
  readonly warned: readonly Threshold[]
  /** Of the stored keys, those of `hashesOf`. */
  readonly keys: ReadonlyMap<string, CountKey>
}

export interface CounterChanges {
  /** `undefined` when the counter's row stays as it is. */
  readonly row: (Pick<CounterState, 'warned'> & { readonly used: number }) | undefined
  /** The hashes of the keys to delete, before `added` are stored. */
  readonly freed: readonly string[]
  readonly added: readonly CountKey[]
}

/** A limit that changes again and again must not grow a counter's row for good. */
const mostWarningsKept = 200

/** Only this is stored of a key, which may be long or say something about a user. */
export const hashOfKey = (key: string): string => hashOf(encodeId(key))

// All calls with one key share its count, which is given back only when each of them has been refunded. Two notes say
// how far that is. They are stored as keys, so that they expire with theirs. No hash has a `+` or a `@`.

/** Its amount is the number of repeats that were not refunded. */
const repeatsOf = ({ hash }: CountKey): string => `${hash}+`

/** It says that the first call, which was counted in `period`, was refunded and waits for its repeats. */
const pendingRefundOf = ({ hash }: CountKey, period: string): string => `${hash}@${period}`

export const hashesOf = (steps: readonly Step[], period: string): string[] => [
  ...new Set(steps.flatMap(({ key }) => (key ? [key.hash, repeatsOf(key), pendingRefundOf(key, period)] : []))),
]

export const thresholdsCrossed = ({ thresholds, amount }: Addition, used: number): Threshold[] =>
  thresholds.filter((threshold) => used - amount < threshold.used && threshold.used <= used)

/** Runs the steps in turn on the counter of `period`. `changes` is absent when there is nothing to store. */
export const applySteps = (
  state: CounterState,
  steps: readonly Step[],
  period: string,
): { outcomes: Outcome[]; changes?: CounterChanges } => {
  let { used = 0, warned } = state
  const keys = new Map(state.keys)

  /** The amount under `hash`, unless that belongs to another count with the same key, before or after it expired. */
  const noted = (hash: string, { expiresAt }: CountKey): number => {
    const stored = keys.get(hash)
    return stored?.expiresAt === expiresAt ? stored.amount : 0
  }

  const note = (hash: string, key: CountKey, amount: number): void => {
    if (amount > 0) keys.set(hash, { hash, amount, expiresAt: key.expiresAt })
    else if (noted(hash, key) > 0) keys.delete(hash)
  }

  const add = (step: Addition): Outcome => {
    const { amount, limit, key, at } = step
    const earlier = key && keys.get(key.hash)
    if (earlier !== undefined && at < earlier.expiresAt) {
      if (earlier.amount !== amount) return { result: 'conflict', used }
      note(repeatsOf(earlier), earlier, noted(repeatsOf(earlier), earlier) + 1)
      return { result: 'repeated', used, key: earlier }
    }
    if (amount > limit - used) return { result: 'refused', used }
    used += amount
    if (key !== undefined) keys.set(key.hash, key)
    const reached = thresholdsCrossed(step, used).filter(
      (crossed) => !warned.some(({ share, limit }) => share === crossed.share && limit === crossed.limit),
    )
    if (reached.length > 0) warned = [...warned, ...reached].slice(-mostWarningsKept)
    return { result: 'done', used, reached }
  }

  /** Withdraws one of the calls that share a key. After the last, it frees the key and is true. */
  const withdraw = (key: CountKey, repeated: boolean): boolean => {
    const [repeats, pending] = [repeatsOf(key), pendingRefundOf(key, period)]
    if (repeated) note(repeats, key, noted(repeats, key) - 1)
    const isDue = !repeated || noted(pending, key) > 0
    if (noted(repeats, key) > 0 || !isDue) {
      if (!repeated) note(pending, key, 1)
      return false
    }
    note(pending, key, 0)
    note(key.hash, key, 0)
    return true
  }

  const outcomes = steps.map((step): Outcome => {
    if (step.kind === 'add') return add(step)
    if (step.kind === 'refund') {
      if (step.key === undefined || withdraw(step.key, step.repeated)) used = Math.max(0, used - step.amount)
    } else {
      used = step.kind === 'set' ? step.amount : Math.max(0, used - step.amount)
      const standing = warned.filter((threshold) => threshold.used <= used)
      if (standing.length < warned.length) warned = standing
    }
    return { result: 'done', used }
  })

  const freed = [...state.keys.values()].filter((key) => keys.get(key.hash) !== key).map(({ hash }) => hash)
  const added = [...keys.values()].filter((key) => state.keys.get(key.hash) !== key)
  const moved = used !== (state.used ?? 0) || warned !== state.warned
  if (!moved && freed.length === 0 && added.length === 0) return { outcomes }
  return { outcomes, changes: { row: moved ? { used, warned } : undefined, freed, added } }
}
