import type { Awaitable } from '../core/awaitable.js'
import type { Actor } from '../core/context.js'
import type { TenantId } from '../core/ids.js'

export type StoreArea =
  'grants' | 'roles' | 'settings' | 'features' | 'tenants' | 'editions' | 'createdRoles' | 'apiKeys' | 'invitations'

/** The owner of one map from name to value. All four parts are compared exactly, and `key` may be empty. */
export interface Holder {
  readonly area: StoreArea
  readonly tenantId: TenantId
  readonly provider: string
  readonly key: string
}

/** A holder's values by name, each as JSON text. */
export type StoredValues = ReadonlyMap<string, string>

/** A part that is left out matches every holder. `tenantId: null` matches the host's alone. */
export interface HolderQuery {
  readonly area?: StoreArea
  readonly tenantId?: TenantId
  readonly provider?: string
  /** Only holders that have a value of this name. */
  readonly holding?: string
  /** Only holders that sort after this one, which need not exist. */
  readonly after?: Holder
  readonly limit: number
}

export interface StoreChange {
  readonly holder: Holder
  readonly name: string
  /** JSON text, or `null` to delete the name. */
  readonly value: string | null
}

export interface AuditActor {
  readonly tenantId: TenantId
  readonly userId?: string
  readonly clientId?: string
  /** Who really acted, if that was someone else. */
  readonly actor?: Actor
  readonly correlationId?: string
}

export interface AuditRecord {
  /** Milliseconds since 1970. */
  readonly at: number
  readonly by: AuditActor | null
  readonly holder: Holder
  readonly name: string
  /** JSON text, or `null` for no value. Both are `null` for a secret. */
  readonly oldValue: string | null
  readonly newValue: string | null
  readonly action: 'set' | 'clear'
  readonly secret: boolean
}

export interface StoreBatch {
  /** At most one change for each holder and name. */
  readonly changes: readonly StoreChange[]
  /** For an adapter with an audit log to append, in this order. */
  readonly audit: readonly AuditRecord[]
  /** For an adapter with counters: this tenant's are deleted. */
  readonly removedTenant?: string
}

/** The three functions that every adapter has. A failure throws or rejects; it is never an empty result. */
export interface StoreOperations {
  /** One map for each holder, in order, and an empty one for a holder with no values. Best done in one query. */
  read(holders: readonly Holder[]): Awaitable<readonly StoredValues[]>
  /** Stores all of the batch or none of it, durably. */
  write(batch: StoreBatch): Awaitable<void>
  /** Holders that have values, in one fixed order. Those that differ in `key` alone go by its code points. */
  list(query: HolderQuery): Awaitable<readonly Holder[]>
}

export interface CounterKey {
  readonly tenantId: TenantId
  readonly name: string
  readonly period: string
}

/** Each function is one atomic step. A counter that was never written is 0. */
export interface StoreCounters {
  read(key: CounterKey): Awaitable<number>
  /** The new count, or `null`, with nothing counted, when it would pass `limit`. */
  add(key: CounterKey, amount: number, limit: number): Awaitable<number | null>
  /** The new count, which stops at 0. */
  subtract(key: CounterKey, amount: number): Awaitable<number>
}

export interface AuditQuery {
  /** The holder's tenant. Left out, it matches every entry. */
  readonly tenantId?: TenantId
  /** Only entries with a lower id. */
  readonly before?: number
  readonly limit: number
}

export interface StoreAudit {
  /** Newest first. Ids are positive, grow with each entry, and are never used again. */
  list(query: AuditQuery): Awaitable<readonly (AuditRecord & { readonly id: number })[]>
  /** Deletes the entries older than `before`, in milliseconds since 1970, and returns how many. */
  prune(before: number): Awaitable<number>
}

/** How an instance learns of the others' writes. */
export interface StoreChanges {
  /** The pause between polls. */
  readonly pollMs: number
  /**
   * Every holder that another instance changed between the previous successful poll (or the adapter's creation) and
   * the start of this one, or `'everything'` when that is not known. Polls never overlap, and must time out.
   */
  poll(): Awaitable<readonly Holder[] | 'everything'>
  /** Called once. `wake` brings the next poll forward, so a lost call costs time and nothing else. */
  listen?(wake: () => void): void
}

/** What `createStore` needs from a database. */
export interface StoreAdapter extends StoreOperations {
  /**
   * Runs `work`, which reads and then writes once, while no other instance writes for any of `tenants`. Without it,
   * writes are kept apart inside one process only.
   */
  transaction?<A>(tenants: readonly TenantId[], work: (operations: StoreOperations) => Promise<A>): Promise<A>
  readonly counters?: StoreCounters
  readonly audit?: StoreAudit
  /** Without it, the cache is emptied every `maxStaleMs`. */
  readonly changes?: StoreChanges
  close?(): Awaitable<void>
}
