// What a store runs on. Memory, SQLite and PostgreSQL each provide this, and `custom.ts` makes it of a public adapter.
import type { Awaitable } from '../core/awaitable.js'
import type { TenantId } from '../core/ids.js'
import type {
  AuditQuery,
  Holder,
  HolderQuery,
  StoreAudit,
  StoreChanges,
  StoreCounters,
  StoreOperations,
} from './adapter.js'
import type { BlobTables } from './blobs.js'
import type { CheckedLogFilter } from './log-filter.js'
import type { MemoryTables } from './memory-tables.js'
import type { DriverAccess, SqlAccess, TransactionControl } from './sql/database.js'

/** What a write keeps other writers from, until its transaction ends. */
export interface Locks {
  /** The tenants of all holders that it edits. No other write for them runs meanwhile. */
  readonly tenants?: readonly TenantId[]
  /** Tenants whose values it only relies on. Others may rely on them too, but nobody writes to them. */
  readonly shared?: readonly TenantId[]
  /**
   * `'shared'` for a write of one tenant's record, beside that tenant's own lock. `'exclusive'` for a write that relies
   * on the records of all tenants.
   */
  readonly tenantRecords?: 'shared' | 'exclusive'
  /** Those who record an event of the tenant share this lock. Its erasure takes it alone, to wait for them. */
  readonly events?: { readonly tenantId: TenantId; readonly shared: boolean }
}

/** The holders that differ in their key alone. */
export type HolderGroup = Required<Pick<HolderQuery, 'area' | 'tenantId' | 'provider'>>

export type Changed = readonly Holder[] | 'everything'

export type AuditSelection = AuditQuery & CheckedLogFilter & { readonly name?: string }

export interface AuditQueries {
  /** It may ignore any part that `AuditQuery` lacks. */
  list(selection: AuditSelection): ReturnType<StoreAudit['list']>
  /** Deletes the entries from before a time, of one tenant if it is named, and gives their number. */
  prune(before: number, tenantId?: TenantId): Awaitable<number>
}

/** The queries of either committed data or one transaction. */
export interface Queries extends Pick<StoreOperations, 'read' | 'list'> {
  /** A user's memberships in all tenants, in the order of `list`. */
  memberships(userId: string, after: TenantId | undefined, limit: number): Awaitable<readonly Holder[]>
  count(group: HolderGroup): Awaitable<number>
  /** Each name that some holder of the group has, once, in any order. */
  names(group: HolderGroup): Awaitable<readonly string[]>
  /** About how many bytes each holder's names and values take. */
  sizes(holders: readonly Holder[]): Awaitable<readonly number[]>
  readonly audit?: AuditQueries
  /** A SQL store has `sql`, the memory store has `memory`, and a custom adapter has neither. */
  readonly sql?: SqlAccess
  readonly memory?: MemoryTables
}

export interface StorageTransaction
  extends Queries, Pick<StoreOperations, 'write'>, Pick<TransactionControl, 'nested' | 'onRollback'> {
  lock(locks: Locks): Awaitable<void>
  /** Deletes a batch of a tenant's values, or of its rows in any table that the stored format has. */
  removeSome(tenantId: string): Awaitable<{ readonly changed: Changed; readonly more: boolean }>
  readonly driver?: DriverAccess
}

export interface Storage {
  /** `undefined` for a custom adapter, which has none of what later versions added. */
  readonly formatVersion: number | undefined
  /** The longest wait for a connection, a lock or a statement. */
  readonly timeoutMs: number
  readonly committed: Queries
  /** Runs one write. The result of `work` is committed, and its failure is rolled back. */
  write<A>(locks: Locks, work: (transaction: StorageTransaction) => Promise<A>): Promise<A>
  /** The same for the application's work, which takes its locks as it goes and may last long. */
  transaction<A>(work: (transaction: StorageTransaction) => Promise<A>): Promise<A>
  /** Whether `write` takes no locks, so that this process must run one write at a time. */
  readonly locksNothing?: boolean
  /** Whether it is a database of this process alone, whose one connection makes reads wait for an open transaction. */
  readonly readsWait?: boolean
  /**
   * Leaves nothing but the id of a removed tenant in the audit log and the change log. One entry, which says that it
   * was retired, stays. Entries that its callers made elsewhere no longer say which caller.
   */
  eraseHistoryOf?(tenantId: string): Awaitable<void>
  readonly changes?: StoreChanges
  /** Called once. `wake` hears that another instance may have recorded events. */
  listenForEvents?(wake: () => void): void
  readonly blobs?: BlobTables
  /** Those of a custom adapter. The built-in stores keep their counters in `sql` or `memory`. */
  readonly counters?: StoreCounters
  close?(): Awaitable<void>
}
