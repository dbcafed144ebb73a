import { sql } from 'kysely'
import type { Changed } from '../storage.js'
import type { Dialect, Run } from './database.js'
import { encodeTenant } from './ids.js'
import { listHolders } from './values.js'

/**
 * The tables with rows of a tenant: the version of the format that has each, and the rest of its primary key. Keys go
 * after counters, since a count under way adds keys while it holds its row.
 */
const tenantTables = {
  tenantry_values: { since: 1, key: ['area', 'provider', 'holder', 'name_hash'] },
  tenantry_counters: { since: 1, key: ['name', 'period'] },
  tenantry_counter_keys: { since: 2, key: ['name', 'key_hash'] },
  tenantry_shares: { since: 2, key: ['type', 'record', 'relation', 'kind', 'subject'] },
} as const

type TenantTable = keyof typeof tenantTables

/** SQLite blocks the event loop for a statement. PostgreSQL walks past the rows that earlier statements deleted. */
const rowsAtOnce = { sqlite: 1000, postgres: 50_000 }

/** Past this many holders, a removal empties the caches instead of naming each. */
const mostHoldersNamed = 1000

/** Deletes one batch of rows, from the first table that has any of the tenant's. */
export const deleteSome = async (
  dialect: Dialect,
  run: Run,
  tenantId: string,
  version: number,
): Promise<{ changed: Changed; more: boolean }> => {
  const { builder } = dialect
  const limit = dialect.variantOf(rowsAtOnce)
  for (const table of Object.keys(tenantTables) as TenantTable[]) {
    if (tenantTables[table].since > version) continue
    const key = ['tenant', ...tenantTables[table].key] as const
    const rows = builder.selectFrom(table).select(key).where('tenant', '=', encodeTenant(tenantId))
    if ((await run(rows.limit(1))).length === 0) continue

    const holders =
      table === 'tenantry_values' ? await listHolders(dialect, run, { tenantId, limit: mostHoldersNamed + 1 }) : []
    const columns = sql.join(key.map((column) => sql.ref(column)))
    await run(builder.deleteFrom(table).where(sql<boolean>`(${columns}) in ${rows.limit(limit)}`))
    return { changed: holders.length > mostHoldersNamed ? 'everything' : holders, more: true }
  }
  return { changed: [], more: false }
}
