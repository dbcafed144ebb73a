import { type Context, withSnapshot } from '../../core/context.js'
import { type CacheKey, memoryOf, type Versions } from '../../core/memo.js'
import type { StoreArea } from '../adapter.js'
import type { Reader } from '../reader.js'
import { type Cache, type CachedTable, createCache } from './cache.js'

/** What a transaction has read so far. It stands in for the cache of the store that has these `versions`. */
interface Snapshot {
  readonly versions: Versions
  readonly cache: Cache
}

const unbounded = { maxEntries: Infinity, maxBytes: Infinity, maxStaleMs: Infinity }

/**
 * Lets a write ask the checkers what its own transaction sees. The result turns a context into an equal one, for which
 * this store's standard resolvers read through `reader`, and nothing is remembered. Each holder is read once, so call
 * this again after a further write.
 *
 * @example
 * const limit = await features.get(readingThrough(backend.versions, reader)(context), seats)
 */
export const readingThrough = (
  versions: Versions,
  reader: Pick<Reader, 'readAll'>,
): ((context: Context) => Context) => {
  const snapshot: Snapshot = {
    versions,
    cache: createCache((holders) => reader.readAll(holders), unbounded),
  }
  return (context) => withSnapshot(context, snapshot)
}

/** The snapshot that a context reads, if it has one of a store among these sources. */
export const snapshotOf = (context: Context, sources: readonly Versions[]): Cache | undefined => {
  const snapshot = memoryOf(context)?.snapshot as Snapshot | undefined
  return snapshot !== undefined && sources.includes(snapshot.versions) ? snapshot.cache : undefined
}

/** The table that a context reads: the cache's, or its snapshot's. */
export type TableFor = (context: Context) => CachedTable

export const tableFor = (
  backend: Pick<Cache, 'cachedTable' | 'versions'>,
  area: StoreArea,
  provider: string,
): TableFor => {
  const [cached, sources] = [backend.cachedTable(area, provider), [backend.versions]]
  return (context) => snapshotOf(context, sources)?.cachedTable(area, provider) ?? cached
}

/** The cache key of a resolver that reads each user's own holder. Users who are known to hold nothing are all alike. */
export const userCacheKey =
  (table: TableFor): CacheKey =>
  (context) => {
    const userId = context.principal?.userId
    if (userId === undefined) return ''
    return table(context).cached(context.tenantId, userId)?.size === 0 ? '' : userId
  }
