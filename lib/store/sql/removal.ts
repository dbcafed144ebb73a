import { sql } from 'kysely'
import type { Changed } from '../storage.js'
import type { Dialect, Run } from './database.js'
import { encodeTenant } from './ids.js'
import { listHolders } from './values.js'

/** The tables with rows of a tenant: the version of the format that has each, and the rest of its primary key. */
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

/** In steps, so that no statement times out however many rows there are. */
const deleteRows = async (
  { builder, name }: Dialect,
  run: Run,
  table: TenantTable,
  tenantId: string,
): Promise<void> => {
  const key = ['tenant', ...tenantTables[table].key] as const
  const rows = builder.selectFrom(table).select(key).where('tenant', '=', encodeTenant(tenantId))
  const columns = sql.join(key.map((column) => sql.ref(column)))
  const step = builder.deleteFrom(table).where(sql<boolean>`(${columns}) in ${rows.limit(rowsAtOnce[name])}`)
  while ((await run(rows.limit(1))).length > 0) await run(step)
}

export const deleteValues = async (dialect: Dialect, run: Run, tenantId: string): Promise<Changed> => {
  const holders = await listHolders(dialect.builder, run, { tenantId, limit: mostHoldersNamed + 1 })
  await deleteRows(dialect, run, 'tenantry_values', tenantId)
  return holders.length > mostHoldersNamed ? 'everything' : holders
}

/** Deletes a tenant's counters and shares. Keys go after counters, since a count under way adds keys while it holds its row. */
export const deleteOtherRows = async (dialect: Dialect, run: Run, tenantId: string, version: number): Promise<void> => {
  for (const table of Object.keys(tenantTables) as TenantTable[]) {
    if (table === 'tenantry_values' || tenantTables[table].since > version) continue
    await deleteRows(dialect, run, table, tenantId)
  }
}
