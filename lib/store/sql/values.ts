import { sql } from 'kysely'
import type { TenantId } from '../../core/ids.js'
import type { Holder, HolderQuery, StoreArea, StoreChange } from '../adapter.js'
import type { Changed, HolderGroup, Queries } from '../storage.js'
import { membershipHolder } from '../values.js'
import { type Dialect, inParts, type Run } from './database.js'
import { decodeId, decodeTenant, encodeId, encodeTenant, hashOf } from './ids.js'
import { columnsOf, holderColumns, holderIn, type Tables } from './tables.js'

const keyColumns = [...holderColumns, 'name_hash'] as const
const allColumns = [...keyColumns, 'name', 'value'] as const

const tupleOf = (columns: readonly string[]) => sql`(${sql.join(columns.map((column) => sql.ref(column)))})`

/** As a literal, so that the database can tell when an index of that area alone serves. */
const inArea = (area: StoreArea) => sql<boolean>`area = ${sql.lit(area)}`

const rowOf = ({ holder, name, value }: StoreChange): Tables['tenantry_values'] => {
  const encoded = encodeId(name)
  return { ...columnsOf(holder), name_hash: hashOf(encoded), name: encoded, value: value ?? '' }
}

const valuesOf = ({ builder, rows }: Dialect, holders: readonly Holder[]) =>
  builder
    .selectFrom(rows(holderColumns, holders.map(columnsOf)).as('wanted'))
    // SQLite keeps the order of a cross join, and so looks each holder up by its key.
    .crossJoin('tenantry_values as held')
    .whereRef('held.tenant', '=', 'wanted.tenant')
    .whereRef('held.area', '=', 'wanted.area')
    .whereRef('held.provider', '=', 'wanted.provider')
    .whereRef('held.holder', '=', 'wanted.holder')

/** A tenant's record is kept by the host, but it is read on that tenant's account. */
const tenantOf = ([first]: readonly Holder[]): TenantId | undefined =>
  first?.area === 'tenants' ? first.key : first?.tenantId

/** What loading a row allocates beside its text. Without it, a page of grants would hold a few hundred thousand rows. */
const bytesPerRow = 1000

export const writeValues = async (
  { builder, rows }: Dialect,
  run: Run,
  changes: readonly StoreChange[],
): Promise<void> => {
  for (const part of inParts(changes.filter(({ value }) => value === null))) {
    const cleared = builder.selectFrom(rows(keyColumns, part.map(rowOf)).as('cleared')).select(keyColumns)
    await run(builder.deleteFrom('tenantry_values').where(tupleOf(keyColumns), 'in', sql`${cleared}`))
  }
  for (const part of inParts(changes.filter(({ value }) => value !== null))) {
    const given = builder.selectFrom(rows(allColumns, part.map(rowOf)).as('given')).select(allColumns)
    await run(
      builder
        .insertInto('tenantry_values')
        .columns(allColumns)
        // Without a `where`, SQLite takes the `on` that follows for a join's.
        .expression(given.where(sql.lit(true)))
        .onConflict((conflict) => conflict.columns(keyColumns).doUpdateSet({ value: sql.ref('excluded.value') })),
    )
  }
}

export const listHolders = async (
  { builder }: Dialect,
  run: Run,
  { tenantId, area, provider, holding, after, limit }: HolderQuery,
): Promise<Holder[]> => {
  let query = builder.selectFrom('tenantry_values').select(holderColumns).distinct().limit(limit)
  for (const column of holderColumns) query = query.orderBy(column)
  const fixed = {
    tenant: tenantId === undefined ? undefined : encodeTenant(tenantId),
    area,
    provider: provider === undefined ? undefined : encodeId(provider),
  }
  query = query.where((where) => where.and({ ...fixed, area: undefined }))
  if (area !== undefined) query = query.where(inArea(area))
  if (holding !== undefined) query = query.where('name_hash', '=', hashOf(encodeId(holding)))
  if (after !== undefined) {
    // The columns that the query fixes are left out, or the index would be searched from the first of their rows.
    const start = columnsOf(after)
    const open = holderColumns.slice(
      holderColumns.findIndex((name) => name === 'holder' || fixed[name] !== start[name]),
    )
    query = query.where(tupleOf(open), '>', sql`(${sql.join(open.map((column) => start[column]))})`)
  }
  return (await run(query, tenantId)).map(holderIn)
}

const valuesIn = ({ builder }: Dialect, { tenantId, area, provider }: HolderGroup) =>
  builder
    .selectFrom('tenantry_values')
    .where('tenant', '=', encodeTenant(tenantId))
    .where(inArea(area))
    .where('provider', '=', encodeId(provider))

export const valueQueries = (dialect: Dialect, run: Run): Queries => ({
  read: async (holders) => {
    const query = valuesOf(dialect, holders).select(['wanted.position', 'held.name', 'held.value'])
    const maps = holders.map(() => new Map<string, string>())
    for (const { position, name, value } of await run(query, tenantOf(holders))) {
      const map = maps[position]
      // A row that was skipped could be a denial.
      if (map === undefined || typeof name !== 'string' || typeof value !== 'string') {
        throw new Error('the driver returned a row of tenantry_values that cannot be understood.')
      }
      map.set(decodeId(name), value)
    }
    return maps
  },

  sizes: async (holders) => {
    const bytes = sql<number>`sum(${dialect.bytesOf('held.name')} + ${dialect.bytesOf('held.value')} + ${sql.lit(bytesPerRow)})`
    const query = valuesOf(dialect, holders).select(['wanted.position', bytes.as('bytes')])
    const sizes = holders.map(() => 0)
    for (const row of await run(query.groupBy('wanted.position'), tenantOf(holders))) sizes[row.position] = row.bytes
    return sizes
  },

  list: (query) => listHolders(dialect, run, query),

  memberships: async (userId, after, limit) => {
    let query = dialect.builder
      .selectFrom('tenantry_values')
      .where(inArea('roles'))
      .where('holder', '=', encodeId(userId))
    if (after !== undefined) query = query.where('tenant', '>', encodeTenant(after))
    const rows = await run(query.select('tenant').distinct().orderBy('tenant').limit(limit), `user/${userId}`)
    return rows.map(({ tenant }) => membershipHolder(decodeTenant(tenant), userId))
  },

  count: async (group) => {
    const query = valuesIn(dialect, group).select(sql<number>`count(distinct holder)`.as('holders'))
    const [row] = await run(query, group.tenantId)
    return (row as { holders: number }).holders
  },

  names: async (group) =>
    (await run(valuesIn(dialect, group).select('name').distinct(), group.tenantId)).map(({ name }) => decodeId(name)),
})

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
    await run(builder.deleteFrom(table).where(sql<boolean>`${tupleOf(key)} in ${rows.limit(limit)}`))
    return { changed: holders.length > mostHoldersNamed ? 'everything' : holders, more: true }
  }
  return { changed: [], more: false }
}
