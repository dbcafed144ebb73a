import type { TenantId } from '../core/ids.js'

/** The memory store's rows, by table, tenant and key. A value is never changed once it is set. */
export interface MemoryTables {
  get<Value>(table: string, tenantId: TenantId, key: string): Value | undefined
  /** `undefined` deletes the row. */
  set(table: string, tenantId: TenantId, key: string, value: unknown): void
  entries<Value>(table: string, tenantId: TenantId): [key: string, value: Value][]
  /** The tenants that may have rows in the table. */
  tenants(table: string): TenantId[]
  /** Deletes a tenant's rows in every table. */
  drop(tenantId: TenantId): void
}

type Rows = Map<TenantId, Map<string, Map<string, unknown>>>

const tableIn = (rows: Rows, table: string, tenantId: TenantId): Map<string, unknown> => {
  const tables = rows.get(tenantId) ?? new Map<string, Map<string, unknown>>()
  const found = tables.get(table) ?? new Map<string, unknown>()
  rows.set(tenantId, tables.set(table, found))
  return found
}

const tenantsIn = (rows: Rows, table: string): TenantId[] =>
  [...rows].filter(([, tables]) => tables.has(table)).map(([tenantId]) => tenantId)

export const createMemoryTables = (): MemoryTables => {
  const rows: Rows = new Map()
  return {
    get: <Value>(table: string, tenantId: TenantId, key: string) => rows.get(tenantId)?.get(table)?.get(key) as Value,
    set: (table, tenantId, key, value) => {
      if (value !== undefined) return void tableIn(rows, table, tenantId).set(key, value)
      const tables = rows.get(tenantId)
      tables?.get(table)?.delete(key)
      if (tables?.get(table)?.size === 0) tables.delete(table)
      if (tables?.size === 0) rows.delete(tenantId)
    },
    entries: <Value>(table: string, tenantId: TenantId) =>
      [...(rows.get(tenantId)?.get(table) ?? [])] as [string, Value][],
    tenants: (table) => tenantsIn(rows, table),
    drop: (tenantId) => void rows.delete(tenantId),
  }
}

/** Shows `base` with changes that reach it only on `commit`. It gives `onRollback` the way to undo each. */
export const draftOf = (
  base: MemoryTables,
  onRollback: (undo: () => void) => void,
): MemoryTables & { commit(): void } => {
  // A row whose value is `undefined` here is one that was deleted.
  const changed: Rows = new Map()
  const dropped = new Set<TenantId>()
  return {
    get: <Value>(table: string, tenantId: TenantId, key: string) => {
      const own = changed.get(tenantId)?.get(table)
      return own?.has(key) || dropped.has(tenantId) ? (own?.get(key) as Value) : base.get<Value>(table, tenantId, key)
    },
    set: (table, tenantId, key, value) => {
      const rows = tableIn(changed, table, tenantId)
      const [had, before] = [rows.has(key), rows.get(key)]
      onRollback(() => (had ? rows.set(key, before) : rows.delete(key)))
      rows.set(key, value)
    },
    entries: <Value>(table: string, tenantId: TenantId) => {
      const kept = dropped.has(tenantId) ? [] : base.entries(table, tenantId)
      const merged = new Map([...kept, ...(changed.get(tenantId)?.get(table) ?? [])])
      return [...merged].filter(([, value]) => value !== undefined) as [string, Value][]
    },
    tenants: (table) => [...new Set([...base.tenants(table), ...tenantsIn(changed, table)])],
    drop: (tenantId) => {
      const [tables, wasDropped] = [changed.get(tenantId), dropped.has(tenantId)]
      onRollback(() => {
        if (tables !== undefined) changed.set(tenantId, tables)
        if (!wasDropped) dropped.delete(tenantId)
      })
      changed.delete(tenantId)
      dropped.add(tenantId)
    },
    commit: () => {
      for (const tenantId of dropped) base.drop(tenantId)
      for (const [tenantId, tables] of changed) {
        for (const [table, rows] of tables) for (const [key, value] of rows) base.set(table, tenantId, key, value)
      }
    },
  }
}
