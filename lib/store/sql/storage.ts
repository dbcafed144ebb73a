import type { TenantId } from '../../core/ids.js'
import { callAdapter } from '../calls.js'
import type { Changed, Locks, Queries, Storage, StorageTransaction } from '../storage.js'
import { type Store, storeOn } from '../store.js'
import { appendAudit, eraseHistory, listAudit, pruneAudit } from './audit.js'
import { sqlBlobs } from './blobs.js'
import { openChangeLog } from './changes.js'
import {
  type Database,
  type Lock,
  type Owner,
  quoteName,
  rawQuery,
  type ReadAtOnce,
  type Run,
  type TransactionControl,
} from './database.js'
import { migrate, requireTables, starting } from './migrate.js'
import type { SqlStoreOptions } from './options.js'
import { deleteSome, valueQueries, writeValues } from './values.js'

/**
 * The first release takes this one lock for the host's values and for every tenant's record. Writers of either now
 * share it, which excludes that release's writers and not each other. The host's values have a lock of their own.
 */
const hostAndRecords: Lock['on'] = ['tenant', null]

const locksOn = (tenantId: TenantId, shared: boolean): Lock[] =>
  tenantId === null
    ? [
        { on: ['host'], shared },
        { on: hostAndRecords, shared: true },
      ]
    : [{ on: ['tenant', tenantId], shared }]

const databaseLocks = ({ tenants = [], shared = [], tenantRecords, events }: Locks): Lock[] => [
  ...tenants.flatMap((tenantId) => locksOn(tenantId, false)),
  ...shared.flatMap((tenantId) => locksOn(tenantId, true)),
  ...(tenantRecords === undefined ? [] : [{ on: hostAndRecords, shared: tenantRecords === 'shared' }]),
  ...(events === undefined ? [] : [{ on: ['events', events.tenantId] as const, shared: events.shared }]),
]

const reporting =
  (run: Run): Run =>
  async (query, tenantId) =>
    callAdapter('query', () => run(query, tenantId))

const assemble = async (database: Database, schema: string, formatVersion: number): Promise<Storage> => {
  const { dialect } = database
  const log = await openChangeLog(database)

  const queriesOn = (read: Run, change: Run, readAtOnce?: ReadAtOnce): Queries => ({
    ...valueQueries(dialect, read),
    audit: {
      list: (query) => listAudit({ dialect, read }, query),
      prune: (before, tenantId) => pruneAudit({ dialect, change }, tenantId, before),
    },
    sql: {
      dialect,
      formatVersion,
      schema,
      table: (name) => `${quoteName(schema)}.${quoteName(name)}`,
      read: reporting(read),
      change: reporting(change),
      query: <Row>(text: string, values: readonly unknown[] = [], tenantId?: TenantId) =>
        callAdapter('query', () => readAtOnce?.<Row>(text, values) ?? read(rawQuery<Row>(text, values), tenantId)),
    },
  })

  /** Whose values it changes is added to `changed`. */
  const transactionOn = (
    run: Run,
    { lock, driver, nested, onRollback }: TransactionControl,
    changed: Changed[],
  ): StorageTransaction => ({
    ...queriesOn(run, run),
    driver,
    nested,
    onRollback,
    lock: (locks) => lock(databaseLocks(locks)),
    write: async ({ changes, audit }) => {
      if (changes.length > 0) changed.push(changes.map((change) => change.holder))
      await writeValues(dialect, run, changes)
      await appendAudit(dialect, run, audit)
    },
    removeSome: async (tenantId) => {
      const removed = await deleteSome(dialect, run, tenantId, formatVersion)
      if (removed.changed.length > 0) changed.push(removed.changed)
      return removed
    },
  })

  const transact = async <A>(
    locks: Locks,
    owner: Owner,
    work: (open: StorageTransaction) => Promise<A>,
  ): Promise<A> => {
    let logged = false
    const workAndLog = async (run: Run, control: TransactionControl): Promise<A> => {
      const changed: Changed[] = []
      const result = await work(transactionOn(run, control, changed))
      if (changed.length === 0) return result
      await log.append(run, changed)
      logged = true
      return result
    }
    try {
      const result = await database.transaction(databaseLocks(locks), workAndLog, owner)
      // Not awaited: it may wait for another writer, and the cache hears of this commit only once this returns.
      if (logged) void log.tidy()
      return result
    } catch (error) {
      if (logged) log.expectLateCommit()
      throw error
    }
  }

  return {
    formatVersion,
    timeoutMs: database.timeoutMs,
    readsWait: database.readsWait,
    committed: queriesOn(database.read, database.change, database.readAtOnce),
    write: (locks, work) =>
      transact(locks, { tenantId: locks.events?.tenantId ?? (locks.tenants ?? locks.shared)?.[0] }, work),
    transaction: (work) => transact({}, 'application', work),
    eraseHistoryOf: (tenantId) => eraseHistory(database, tenantId),
    changes: log,
    listenForEvents: log.listenForEvents,
    blobs: sqlBlobs(database),
    close: database.close,
  }
}

/** The same database, whose `close` waits for the calls under way and refuses later ones. */
const closingGently = (database: Database): Database => {
  const calls = new Set<Promise<unknown>>()
  let closed = false
  const track = async <A>(start: () => Promise<A>): Promise<A> => {
    if (closed) throw new Error('the store is closed.')
    const call = start()
    calls.add(call)
    try {
      return await call
    } finally {
      calls.delete(call)
    }
  }
  return {
    ...database,
    read: (query, tenantId) => track(() => database.read(query, tenantId)),
    readAtOnce: (text, values) => (closed ? undefined : database.readAtOnce?.(text, values)),
    change: (query, tenantId) => track(() => database.change(query, tenantId)),
    transaction: (locks, work, owner) => track(() => database.transaction(locks, work, owner)),
    close: async () => {
      closed = true
      await Promise.allSettled(calls)
      await database.close()
    },
  }
}

/** Checks or migrates the tables. The storage owns the database from here on, and a failure closes it. */
export const openStorage = (database: Database, migrating: boolean): Promise<Storage> =>
  starting(database, async () => {
    if (migrating) await migrate(database)
    const { schema, version } = await requireTables(database)
    // Every query names the schema, since an application may change the search path of its pool's connections.
    const builder = database.dialect.builder.withSchema(schema)
    return assemble(closingGently({ ...database, dialect: { ...database.dialect, builder } }), schema, version)
  })

export const openStore = async (database: Database, { cache, migrate }: Required<SqlStoreOptions>): Promise<Store> =>
  storeOn(await openStorage(database, migrate), cache)
