// The one place that knows the public `StoreAdapter`. It checks an adapter and its answers, and fills in what it lacks.
import { andThen, isPromised } from '../core/awaitable.js'
import { show, tenantryError } from '../core/errors.js'
import type { TenantId } from '../core/ids.js'
import { isMap } from '../core/kinds.js'
import { checkDefinition, checkKeys, isRecord } from '../core/options.js'
import type { AuditRecord, Holder, HolderQuery, StoreAdapter, StoreChange, StoreOperations } from './adapter.js'
import type { CacheOptions } from './cache/cache.js'
import { pageBytes } from './pages.js'
import { holderPages, listing } from './reader.js'
import type { Locks, Queries, Storage, StorageTransaction } from './storage.js'
import { type Store, storeOn } from './store.js'
import { holderKey, isHolder, membershipHolder } from './values.js'
import { defaultTimeoutMs } from './write-lock.js'

const checkFunctions = (part: unknown, what: string, required: string[], optional: string[] = []): void => {
  checkDefinition(!isPromised(part), `${what} is a promise: await it first.`)
  for (const name of [...required, ...optional]) {
    const member = isRecord(part) ? part[name] : undefined
    const absent = member === undefined && optional.includes(name)
    checkDefinition(absent || typeof member === 'function', `${what} needs ${name} to be a function.`)
  }
}

const checkAdapter = (adapter: StoreAdapter): void => {
  checkFunctions(adapter, 'A store adapter', ['read', 'write', 'list'], ['transaction', 'close'])
  const { counters, audit, changes } = adapter
  if (counters !== undefined) checkFunctions(counters, "A store adapter's counters", ['read', 'add', 'subtract'])
  if (audit !== undefined) checkFunctions(audit, "A store adapter's audit", ['list', 'prune'])
  if (changes === undefined) return
  checkFunctions(changes, "A store adapter's changes", ['poll'], ['listen'])
  checkDefinition(changes.pollMs > 0, `A store adapter's changes need a positive pollMs, not ${show(changes.pollMs)}.`)
}

const isStoredValues = (map: unknown): boolean =>
  isMap(map) && [...map].every(([name, text]) => typeof name === 'string' && typeof text === 'string')

const fits = (holder: Holder, query: HolderQuery): boolean =>
  isHolder(holder) &&
  holderKey(holder) !== (query.after && holderKey(query.after)) &&
  (['area', 'tenantId', 'provider'] as const).every((part) => query[part] === undefined || query[part] === holder[part])

/** An adapter cannot tell sizes, so this many holders are taken to fill a page. */
const holdersPerPage = 16

async function* everyHolder(queries: Queries, query: Omit<HolderQuery, 'limit'>): AsyncIterable<Holder> {
  for await (const page of holderPages(listing(queries, query))) yield* page
}

const queriesOn = (operations: StoreOperations): Queries => {
  const queries: Queries = {
    // A short or malformed result would otherwise pass for holders with no values, and so lose their denials.
    read: (holders) =>
      andThen(operations.read(holders), (maps) => {
        if (Array.isArray(maps) && maps.length === holders.length && [...maps].every(isStoredValues)) return maps
        throw new Error("the adapter's read must return one Map for each holder, from name to JSON text.")
      }),
    // A list decides what is deleted, so an adapter that ignores part of the query must not be believed.
    list: async (query) => {
      const page = await operations.list(query)
      if (Array.isArray(page) && page.every((holder: Holder) => fits(holder, query))) return page
      throw new Error("the adapter's list must return only holders that match the query and sort after its after.")
    },
    memberships: async (userId, tenantId, limit) => {
      const after = tenantId === undefined ? undefined : membershipHolder(tenantId, userId)
      const found: Holder[] = []
      for await (const holder of everyHolder(queries, { area: 'roles', provider: 'U', after })) {
        if (holder.key === userId && found.push(holder) === limit) break
      }
      return found
    },
    count: async (group) => {
      let count = 0
      for await (const page of holderPages(listing(queries, group))) count += page.length
      return count
    },
    names: async (group) => {
      const names = new Set<string>()
      for await (const holder of everyHolder(queries, group)) {
        for (const values of await queries.read([holder])) for (const name of values.keys()) names.add(name)
      }
      return [...names]
    },
    sizes: (holders) => holders.map(() => pageBytes / holdersPerPage),
  }
  return queries
}

/** A custom adapter knows one kind of lock, and keeps tenants' records under the host's. */
const tenantsIn = ({ tenants = [], shared = [], tenantRecords }: Locks): TenantId[] => [
  ...new Set([...(tenantRecords === undefined ? [] : [null]), ...tenants, ...shared]),
]

const refuseTransaction = (): Promise<never> => {
  const message =
    'A store on a custom adapter has no transactions. Use memoryStore(), sqliteStore() or postgresStore().'
  return Promise.reject(tenantryError('invalid-definition', message))
}

/** An adapter takes one batch for a write. So changes are gathered until `work` ends, and only `read` sees them. */
const inOneBatch = async <A>(
  operations: StoreOperations,
  work: (transaction: StorageTransaction) => Promise<A>,
): Promise<A> => {
  const queries = queriesOn(operations)
  const changes = new Map<string, Map<string, StoreChange>>()
  const audit: AuditRecord[] = []
  let removedTenant: string | undefined

  const gather = (change: StoreChange): void => {
    const key = holderKey(change.holder)
    changes.set(key, (changes.get(key) ?? new Map<string, StoreChange>()).set(change.name, change))
  }

  const result = await work({
    ...queries,
    read: async (holders) =>
      (await queries.read(holders)).map((stored, at) => {
        const values = new Map(stored)
        for (const { name, value } of changes.get(holderKey(holders[at] as Holder))?.values() ?? []) {
          if (value === null) values.delete(name)
          else values.set(name, value)
        }
        return values
      }),
    write: (batch) => {
      batch.changes.forEach(gather)
      for (const record of batch.audit) audit.push(record)
    },
    removeSome: async (tenantId) => {
      removedTenant = tenantId
      const holders: Holder[] = []
      for await (const holder of everyHolder(queries, { tenantId })) {
        holders.push(holder)
        for (const values of await queries.read([holder])) {
          for (const name of values.keys()) gather({ holder, name, value: null })
        }
      }
      return { changed: holders, more: false }
    },
    lock: refuseTransaction,
    nested: refuseTransaction,
    onRollback: () => undefined,
  })

  const all = [...changes.values()].flatMap((ofHolder) => [...ofHolder.values()])
  if (all.length + audit.length > 0) {
    await operations.write({ changes: all, audit, ...(removedTenant !== undefined && { removedTenant }) })
  }
  return result
}

const storageOf = (adapter: StoreAdapter): Storage => {
  const { audit, changes, counters } = adapter
  return {
    formatVersion: undefined,
    timeoutMs: defaultTimeoutMs,
    committed: {
      ...queriesOn(adapter),
      audit: audit && {
        list: ({ tenantId, before, limit }) => audit.list({ tenantId, before, limit }),
        prune: (before, tenantId) => {
          checkDefinition(
            tenantId === undefined,
            "A custom adapter cannot prune one tenant's entries. None was deleted.",
          )
          return audit.prune(before)
        },
      },
    },
    write: (locks, work) =>
      adapter.transaction?.(tenantsIn(locks), (operations) => inOneBatch(operations, work)) ??
      inOneBatch(adapter, work),
    transaction: refuseTransaction,
    locksNothing: adapter.transaction === undefined,
    changes,
    counters,
    close: () => adapter.close?.(),
  }
}

/**
 * Makes a store, with the cache, over any database.
 *
 * @example
 * const store = createStore({ read, write, list }, { cache: { maxStaleMs: 1000 } })
 */
export const createStore = (adapter: StoreAdapter, options: { readonly cache?: CacheOptions } = {}): Store => {
  checkAdapter(adapter)
  checkKeys(options, ['cache'], 'createStore')
  return storeOn(storageOf(adapter), options.cache)
}
