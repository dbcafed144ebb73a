import type { TenantId } from '../core/ids.js'
import type { Reader } from './reader.js'
import type { StoreBackend } from './store.js'
import type { Writer } from './writer.js'

/** One fact about a tenant, as JSON. The manual lists the fields of each kind. */
export interface TenantEntry {
  readonly kind:
    | 'tenant'
    | 'grant'
    | 'member'
    | 'role'
    | 'setting'
    | 'feature'
    | 'count'
    | 'share'
    | 'audit'
    | 'event'
    | 'file'
    | 'row'
    | 'api-key'
    | 'invitation'
  readonly [field: string]: unknown
}

export interface Exporting {
  readonly backend: StoreBackend
  readonly tenantId: string
  /** Whether a setting is a secret, by its stored form or by today's definition, which may be newer than the value. */
  readonly isSecret: (name: string, stored: unknown) => boolean
}

export interface TenantMember {
  readonly tenantId: TenantId
  readonly userId: string
}

export interface TenantRole {
  readonly tenantId: TenantId
  readonly role: string
}

/**
 * What becomes of the data that one part stores. Each function goes by the stored format, whichever options the set-up
 * has. A tenant's values, and its rows in the tables that `sql/values.ts` lists, go when the tenant is removed.
 */
export interface StoredPart {
  exported?(from: Exporting): AsyncIterable<TenantEntry>
  /** Runs before anything is erased, and rejects if `erase` could not succeed. */
  checkErasure?(backend: StoreBackend, tenantId: string): Promise<void>
  /** Deletes what can be found only while the tenant exists. The result runs after its removal, for what came meanwhile. */
  eraseFirst?(backend: StoreBackend, tenantId: string): Promise<() => Promise<void>>
  /** Deletes what the tenant's removal leaves. It can be run again after a failure. */
  erase?(backend: StoreBackend, tenantId: string): Promise<void>
  memberJoined?(writer: Writer, member: TenantMember): Promise<void>
  memberLeft?(writer: Writer, member: TenantMember): Promise<void>
  namesRole?(reader: Reader, role: TenantRole): Promise<boolean>
  /** Runs when a role is removed, or with `name` when it is renamed. */
  roleEnded?(writer: Writer, role: TenantRole, name?: string): Promise<void>
}

/** Small pages are garbage before the collector promotes them, which keeps the heap from growing during an export. */
export const exportPageSize = 100
