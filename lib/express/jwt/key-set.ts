import { messageOf, tenantryError } from '../../core/errors.js'
import type { KeyServer } from './key-server.js'
import { type KeySource, type PublishedKey, publishedKeyOf } from './keys.js'
import type { JwtAlgorithm } from './options.js'
import { invalidToken } from './token.js'

/** Keys of this age are fetched again before they are used. */
const refreshAfterMs = 10 * 60_000
/** Keys of this age are not used, even though the key server is down. */
const discardAfterMs = 60 * 60_000

// Anyone can cause a fetch with a made-up key id, so fetches are limited. The burst lets a rotation be seen at once.
const fetchBurst = 3
const fetchIntervalMs = 5000

/** A token bucket: the result says whether a fetch may start now, and counts it if so. */
const createFetchLimit = (): (() => boolean) => {
  let available = fetchBurst
  let countedAt = Date.now()
  return () => {
    const now = Date.now()
    const earned = Math.max(0, now - countedAt) / fetchIntervalMs
    available = Math.min(fetchBurst, available + earned)
    countedAt = now
    if (available < 1) return false
    available -= 1
    return true
  }
}

const unavailable = (cause: unknown): Error => {
  const message = `The key server gave no keys (${messageOf(cause)}). Check the URL and the server.`
  const headers = { 'Retry-After': String(fetchIntervalMs / 1000) }
  return tenantryError('store-unavailable', message, { cause, headers })
}

/**
 * Keeps a copy of the keys that an issuer publishes. Each list that the server gives replaces the copy, so a key that
 * it leaves out is withdrawn, also when the list is empty. Only a failure to get a list is an outage.
 */
export const createKeySet = (downloadKeys: KeyServer): KeySource => {
  const mayFetch = createFetchLimit()
  let keys: readonly PublishedKey[] = []
  let fetchedAt = -Infinity
  /** Set while the latest fetch is one that failed. */
  let outage: { readonly cause: unknown } | undefined
  /** The fetch under way, which all callers share. It never rejects. */
  let fetching: Promise<void> | undefined

  const age = (): number => Date.now() - fetchedAt

  const fetchKeys = async (): Promise<void> => {
    try {
      const fetched = (await downloadKeys()).flatMap((jwk) => publishedKeyOf(jwk) ?? [])
      // An unchanged key stays the same object, so that the tokens which it signed stay cached.
      keys = fetched.map((key) => keys.find((old) => old.json === key.json) ?? key)
      fetchedAt = Date.now()
      outage = undefined
    } catch (cause) {
      outage = { cause }
    }
    fetching = undefined
  }

  const startFetch = (): void => {
    if (fetching === undefined && mayFetch()) fetching = fetchKeys()
  }

  const lookUp = (id: unknown, algorithm: JwtAlgorithm): PublishedKey | undefined => {
    if (age() >= discardAfterMs) return undefined
    const fitting = keys.filter((key) => key.algorithms.includes(algorithm))
    if (id !== undefined) return fitting.find((key) => key.id === id)
    // A token may leave out the id only while there is no choice.
    return fitting.length === 1 ? fitting[0] : undefined
  }

  const lookUpAfterFetch = async (id: unknown, algorithm: JwtAlgorithm): Promise<PublishedKey> => {
    await fetching
    const key = lookUp(id, algorithm)
    if (key !== undefined) return key
    if (outage !== undefined) throw unavailable(outage.cause)
    throw invalidToken('was signed with a key that its issuer does not publish')
  }

  return {
    find: (id, algorithm) => {
      const key = lookUp(id, algorithm)
      if (key !== undefined && age() < refreshAfterMs) return key
      startFetch()
      // During an outage, a caller whose key is known does not wait for each new attempt to time out.
      if (key !== undefined && outage !== undefined) return key
      return lookUpAfterFetch(id, algorithm)
    },
    isCurrent: (key) => age() < refreshAfterMs && keys.includes(key as PublishedKey),
  }
}
