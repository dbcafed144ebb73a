import { LRUCache } from 'lru-cache'
import { sizeOf } from '../../core/size.js'
import type { VerifiedToken } from './issuer.js'

/**
 * Verified tokens, by their `Authorization` header. Only verified ones get in, so made-up tokens neither grow the cache
 * nor push real ones out.
 */
export interface TokenCache {
  /** A token that has expired, or whose key may have been withdrawn, is not found. */
  readonly find: (header: string) => VerifiedToken | undefined
  readonly add: (header: string, token: VerifiedToken) => void
}

const cachedTokens = 10_000
const cachedBytes = 32 * 1024 * 1024
/** An estimate for the identity and its context, without the claims. */
const bytesPerToken = 1024
/**
 * Once the cache holds this many, a token gets in only at its second use. Some callers make a token for each request,
 * and keeping those would push out the others and give the garbage collector much to do.
 */
const cachedAtFirstUse = 1000

/**
 * The end of the signature. It is quicker to hash than the whole header, and every spelling of the header has the same
 * one, so a token cannot take many places. A hit still needs the whole header to be equal.
 */
const keyOf = (header: string): string => header.slice(-12)

/** The result says whether it was lately called with the same key. */
const createRepeatTest = (): ((key: string) => boolean) => {
  const seen = new Set<string>()
  return (key) => {
    if (seen.has(key)) return true
    if (seen.size >= cachedTokens) seen.clear()
    seen.add(key)
    return false
  }
}

export const createTokenCache = (): TokenCache => {
  const isRepeated = createRepeatTest()
  const cache = new LRUCache<string, { readonly header: string; readonly token: VerifiedToken }>({
    max: cachedTokens,
    maxSize: cachedBytes,
    // Claims such as [{},{},…] take many times the room of their text.
    sizeCalculation: ({ header, token }) => bytesPerToken + header.length + sizeOf(token.identity.principal),
  })
  return {
    find: (header) => {
      const cached = cache.get(keyOf(header))
      if (cached?.header !== header) return undefined
      const { token } = cached
      return Date.now() < token.expiresAt && token.issuer.keys.isCurrent(token.signedBy) ? token : undefined
    },
    add: (header, token) => {
      const key = keyOf(header)
      if (cache.size < cachedAtFirstUse || isRepeated(key)) cache.set(key, { header, token })
    },
  }
}
