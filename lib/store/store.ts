import { type Awaitable, isPromised } from '../core/awaitable.js'
import type { Context } from '../core/context.js'
import { invalidValue, show, tenantryError } from '../core/errors.js'
import { checkDefinition, isRecord } from '../core/options.js'
import type { Named } from '../core/pipeline.js'
import { type Cache, type CachedTable, type CacheOptions, checkCacheOptions, createCache } from './cache/cache.js'
import { watchChanges } from './cache/watcher.js'
import { callAdapter, withinTime } from './calls.js'
import type { Command } from './command.js'
import { type Consumers, createConsumers } from './consumers.js'
import { createEffects } from './effects.js'
import { createReader, type Reader } from './reader.js'
import { type Authority, type CommandOptions, createRunner, type Recorder } from './runner.js'
import type { Storage } from './storage.js'
import { joinTransaction, runTransaction, type Transaction, type Work } from './transaction.js'
import { tenantRecordHolder } from './values.js'
import { checkWriteOptions } from './write-options.js'

// A registered symbol, so that a plug-in's own copy of the package can use the application's store. Its name is part
// of the released types.
const port: unique symbol = Symbol.for('tenantry.store')

/** Where grants, roles, settings, tenants, editions, feature values and quota counts are kept. */
export interface Store {
  readonly [port]: unknown
  /**
   * Commits when `work` resolves, to its result, and rolls back when it rejects, with its error.
   *
   * @example
   * await store.transaction(async (transaction) => {
   *   await tenants.save({ id: 'acme' }, { transaction })
   *   await transaction.query('insert into projects (tenant_id) values ($1)', ['acme'])
   * })
   */
  transaction<A>(work: (transaction: Transaction) => Awaitable<A>): Promise<A>
  /** Waits for the writes under way, then lets go of the database. Later calls fail with `store-unavailable`. */
  close(): Promise<void>
}

export interface Health {
  readonly ok: boolean
  /** What went wrong, when the database did not answer. */
  readonly cause?: unknown
}

/** What one set-up demands of all its parts. A store has none until `createTenantry` or a factory gives it one. */
export interface Policy {
  /** Judges writes with `as`. */
  readonly authority?: Authority
  /** A set-up with the option `events` has one. */
  readonly recorder?: Recorder
  readonly strict?: boolean
  /** The option `members`, whose roles exist in every tenant. */
  readonly members?: { readonly ownerRole?: string; readonly seatless?: readonly string[] }
  /** Whether the client ids that begin with `key:` are those of API keys. */
  readonly hasKeys?: boolean
  /** The option `veto`. Under `strict` it is asked about record actions too. */
  veto?(question: { readonly context: Context; readonly permission: Named; readonly resource?: unknown }): unknown
}

export type Run = <A>(command: Command<A>, options?: CommandOptions) => Promise<A>

/**
 * A store as the rest of the package sees it. One that is bound to a transaction reads and writes there alone, so a part
 * that is made on it is bound too.
 */
export interface StoreBackend extends Reader, Pick<Cache, 'cachedTable' | 'versions' | 'followEdition'> {
  readonly storage: Storage
  readonly policy: Policy
  readonly consumers: Consumers
  /** The transaction that it is bound to. */
  readonly transaction: Transaction | undefined
  readonly run: Run
  /** The same store, bound to `transaction`. Without one, it is this very backend. */
  readonly within: (transaction?: Transaction) => StoreBackend
  /** The same store, bound to no transaction. */
  readonly unbound: () => StoreBackend
  readonly withPolicy: (policy: Policy) => StoreBackend
  /** The public face of this backend, with its policy and its transaction. */
  readonly store: Store
  /** Refuses once the store is closed. Otherwise closing waits for `work`, whose own `run` serves until it ends. */
  readonly beforeClosing: <A>(work: (run: Run) => Promise<A>) => Promise<A>
  /** The version of the stored format when the store was opened, or `undefined` for a custom adapter. */
  readonly formatVersion: number | undefined
  /** Throws unless the store has that version of the format. `what` is the subject of the message. */
  readonly requireFormat: (version: number, what: string) => void
  /** Throws once the store is closed, or the transaction has ended. */
  readonly checkOpen: () => void
}

/** Opens a store for `user`, a factory's name, or fails at set-up. */
export const backendOf = (store: Store | undefined, user: string): StoreBackend => {
  // Text is not shown, since it may be a database's URL with its password.
  const given = isPromised(store) ? 'a promise: await it first' : typeof store === 'string' ? 'text' : show(store)
  checkDefinition(
    isRecord(store) && port in store,
    `${user} needs a store, but got ${given}. Make one with memoryStore(), sqliteStore() or postgresStore().`,
  )
  return store[port] as StoreBackend
}

const checkFormat = (found: number | undefined, version: number, what: string): void => {
  checkDefinition(
    found !== undefined,
    `${what} is not possible on a custom adapter. Use memoryStore(), sqliteStore() or postgresStore().`,
  )
  if (found >= version) return
  throw tenantryError(
    'invalid-configuration',
    `${what} needs version ${version} of the stored format, and the database has version ${found}. Run "tenantry migrate", then restart.`,
  )
}

/** Reads as a check would, past the cache. It never rejects. */
export const checkHealth = ({ read, storage }: StoreBackend): Promise<Health> => {
  const answer = read(tenantRecordHolder('health'))
  const late = (): Error => tenantryError('store-unavailable', `The store did not answer in ${storage.timeoutMs} ms.`)
  // A custom adapter may have no time-out of its own.
  return (storage.formatVersion === undefined ? withinTime(storage.timeoutMs, answer, late) : answer).then(
    () => ({ ok: true }),
    (cause: unknown) => ({ ok: false, cause }),
  )
}

/** Stands in for the cache inside a transaction, whose reads must neither come from it nor fill it. */
const uncachedTables =
  ({ read, readAll }: Reader): Cache['cachedTable'] =>
  (area, provider): CachedTable => ({
    read: (tenantId, key) => read({ area, tenantId, provider, key }),
    readAll: (tenantId, keys) => readAll(keys.map((key) => ({ area, tenantId, provider, key }))),
    cached: () => undefined,
  })

const closeInTransaction = 'close waits for open transactions, so it cannot be awaited inside one.'

export const storeOn = (storage: Storage, options?: CacheOptions): Store => {
  const cacheOptions = checkCacheOptions(options)

  let closing: Promise<void> | undefined
  const checkOpen = (): void => {
    if (closing !== undefined) throw tenantryError('store-unavailable', 'The store is closed.')
  }
  const committed = createReader(storage.committed, checkOpen)
  const cache = createCache(committed.readAll, cacheOptions)
  const stopWatching = storage.changes && watchChanges(storage.changes, cache, cacheOptions.maxStaleMs)
  const runner = createRunner(storage, cache)
  const consumers = createConsumers()
  storage.listenForEvents?.(consumers.wake)

  const [writes, transactions] = [new Set<Promise<unknown>>(), new Set<Promise<unknown>>()]
  const beforeClosing = async <A>(start: () => Promise<A>, running = writes): Promise<A> => {
    checkOpen()
    const work = start()
    running.add(work)
    return work.finally(() => running.delete(work))
  }

  const letGo = async (): Promise<void> => {
    cache.invalidate('everything')
    await Promise.allSettled([...writes, ...transactions, stopWatching?.()])
    await callAdapter('close', () => storage.close?.())
  }

  // Nothing tells a call from inside a transaction from any other, so the wait has a limit. The store still closes later.
  const close = async (): Promise<void> => {
    // Running handlers may still need the store.
    const handlers = consumers.stop()
    if (handlers !== undefined) await handlers
    closing ??= letGo()
    const waitMs = 2 * storage.timeoutMs
    const stillOpen = (): Error => {
      closing?.catch(() => undefined)
      return tenantryError('store-unavailable', `A transaction is still open after ${waitMs} ms. ${closeInTransaction}`)
    }
    if (transactions.size > 0) await withinTime(waitMs, Promise.allSettled(transactions), stillOpen)
    await closing
  }

  const backendFor = (policy: Policy, transaction?: Transaction): StoreBackend => {
    const joined = transaction === undefined ? undefined : joinTransaction(transaction, storage)

    const runNow: Run = async (command, given = {}) => {
      checkWriteOptions(given)
      const into = given.transaction === undefined ? joined : joinTransaction(given.transaction, storage)
      return runner(command, { authority: policy.authority, ...given, recorder: policy.recorder }, into)
    }

    const begin = async <A>(work: Work<A>, ...rest: unknown[]): Promise<A> => {
      if (typeof work !== 'function' || rest.length > 0) {
        throw invalidValue('transaction takes one argument, which is a function.')
      }
      return (
        joined?.nested(work) ?? beforeClosing(() => runTransaction(storage, createEffects(cache), work), transactions)
      )
    }

    const backend: StoreBackend = {
      ...(joined?.reader ?? committed),
      cachedTable: joined ? uncachedTables(joined.reader) : cache.cachedTable,
      versions: cache.versions,
      followEdition: cache.followEdition,
      storage,
      policy,
      consumers,
      transaction,
      // Closing waits for an open transaction, so the writes that are part of it go on.
      run: (command, given) =>
        joined || given?.transaction ? runNow(command, given) : beforeClosing(() => runNow(command, given)),
      within: (other) => (other === undefined ? backend : backendFor(policy, other)),
      unbound: () => (joined ? backendFor(policy) : backend),
      withPolicy: (added) => backendFor({ ...policy, ...added }, transaction),
      get store() {
        return store
      },
      beforeClosing: (work) => (joined ? work(runNow) : beforeClosing(() => work(runNow))),
      formatVersion: storage.formatVersion,
      requireFormat: (version, what) => checkFormat(storage.formatVersion, version, what),
      checkOpen: joined?.checkOpen ?? checkOpen,
    }
    const store = Object.freeze<Store>({
      [port]: backend,
      transaction: begin,
      close: joined ? () => Promise.reject(tenantryError('invalid-value', closeInTransaction)) : close,
    })
    return backend
  }

  return backendFor({}).store
}
