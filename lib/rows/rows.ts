import { fits } from '../records/ids.js'
import { quoteName, rawQuery, type SqlAccess } from '../store/sql/database.js'
import type { StoredPart, TenantEntry } from '../store/stored-part.js'
import type { DeclaredTable } from './declarations.js'
import { checkProblems, findTables, hasParent, problem, type Table } from './ownership.js'
import { postgresRows } from './postgres.js'
import { sqliteRows } from './sqlite.js'
import type { Query, RowDialect, Statement } from './structure.js'

const dialects = { postgres: postgresRows, sqlite: sqliteRows }

/** How many rows one statement reads or deletes, so that the store's time-out suits a tenant of any size. */
const pageSize = 500

/** A table, and the condition that picks one tenant's rows from it under the name `own`. */
interface Portion {
  readonly table: Table
  readonly condition: Statement
}

/** It is `undefined` where the tenant column cannot hold the id. */
const conditionOf = (dialect: RowDialect, { owner }: Table, tenantId: string, row = 'own'): Statement | undefined => {
  if ('shared' in owner) return undefined
  if ('tenant' in owner)
    return fits(owner.tenant.kind, tenantId) ? dialect.ofTenant(owner.tenant, row, tenantId) : undefined
  const inner = conditionOf(dialect, owner.parent, tenantId, `${row}_`)
  return inner && { ...inner, text: hasParent(owner.parent, owner.key, row, `${row}_`, [inner.text]) }
}

const lineOf = (table: Table): Table[] => [table, ...('parent' in table.owner ? lineOf(table.owner.parent) : [])]

/** The tables of the option `tables` that may hold rows of the tenant, parents first. It rejects rather than miss a row. */
const portionsOf = async (
  sql: SqlAccess,
  declared: readonly DeclaredTable[],
  tenantId: string,
  action: 'exported' | 'erased',
): Promise<Portion[]> => {
  const dialect = dialects[sql.dialect.name]
  const query: Query = async (text, values) => sql.query(text, values, tenantId)
  const summary = `The tenant's rows cannot be ${action}:`
  const needed = declared.filter(
    (table) =>
      table.listed || declared.some(({ listed, owner }) => listed && 'parent' in owner && owner.parent === table),
  )
  const { tables, problems } = await findTables(dialect.describe, query, needed)
  checkProblems(problems, summary)

  const portions = tables.flatMap((table) => {
    const condition = table.listed && !table.kind.endsWith('view') && conditionOf(dialect, table, tenantId)
    return condition ? { table, condition } : []
  })
  const read = new Map(portions.flatMap(({ table }) => lineOf(table)).map(({ id, label }) => [id, label]))
  const hidden = await dialect.hidden(query, [...read.keys()], action === 'erased')
  const fault =
    "has a policy that hides rows from the store. Give the store's role bypassrls, or a policy that admits all rows."
  checkProblems(
    hidden.map((id) => problem(read.get(id) as string, fault)),
    summary,
  )
  return portions
}

const keyOf = ({ rowKey }: Table): string[] => rowKey.map((name) => `own.${quoteName(name)}`)

/** Splits a tenant's rows of one table into pages, and gives the `from` and `where` of each. */
async function* pagesOf(sql: SqlAccess, { table, condition }: Portion, tenantId: string): AsyncGenerator<string> {
  const key = keyOf(table).join(', ')
  const literals = keyOf(table).map(dialects[sql.dialect.name].literalOf).join(` || ', ' || `)
  const all = `from ${table.id} as own where ${condition.text}`
  for (let rest = all; ;) {
    const lastOfPage = `select ${literals} as last ${rest} order by ${key} limit 1 offset ${pageSize - 1}`
    const [row] = await sql.query<{ last: string }>(lastOfPage, condition.values, tenantId)
    if (row === undefined) return yield rest
    yield `${rest} and (${key}) <= (${row.last})`
    rest = `${all} and (${key}) > (${row.last})`
  }
}

/** A tenant's rows in the application's tables, as JSON. */
async function* exportRows(
  sql: SqlAccess,
  declared: readonly DeclaredTable[],
  tenantId: string,
): AsyncGenerator<TenantEntry> {
  const query: Query = async (text, values) => sql.query(text, values, tenantId)
  for (const portion of await portionsOf(sql, declared, tenantId, 'exported')) {
    const { table, condition } = portion
    for await (const page of pagesOf(sql, portion, tenantId)) {
      const from = `${page} order by ${keyOf(table).join(', ')}`
      const rows = await dialects[sql.dialect.name].readRows(query, table, 'own', from, condition.values)
      for (const row of rows) yield { kind: 'row', table: table.name, row }
    }
  }
}

/** Deletes a tenant's rows from the application's tables. `sql` must be that of a transaction. */
const eraseRows = async (sql: SqlAccess, declared: readonly DeclaredTable[], tenantId: string): Promise<void> => {
  const change = ({ text, values }: Statement): Promise<unknown> => sql.change(rawQuery(text, values))
  const left = new Set(await portionsOf(sql, declared, tenantId, 'erased'))
  const isFree = ({ table }: Portion): boolean =>
    ![...left].some((other) => other.table.foreignKeys.some(({ target }) => target === table.id))

  for (let next; (next = [...left].find(isFree)); left.delete(next)) {
    for await (const page of pagesOf(sql, next, tenantId)) await change({ ...next.condition, text: `delete ${page}` })
  }
  if (left.size === 0) return

  // These refer to themselves or to each other, so no part of them can go first. A child is found through its parent.
  const deletions = [...left]
    .sort((one, other) => lineOf(other.table).length - lineOf(one.table).length)
    .map(({ table, condition }) => ({ ...condition, text: `delete from ${table.id} as own where ${condition.text}` }))
  for (const statement of dialects[sql.dialect.name].together(deletions)) await change(statement)
}

/** The rows of the tables in the option `tables`. A store without SQL shares no database with the application. */
export const storedRows = (declared: readonly DeclaredTable[]): StoredPart => {
  if (!declared.some(({ listed }) => listed)) return {}
  return {
    async *exported({ backend: { sql }, tenantId }) {
      if (sql !== undefined) yield* exportRows(sql, declared, tenantId)
    },
    checkErasure: async ({ sql }, tenantId) => {
      if (sql !== undefined) await portionsOf(sql, declared, tenantId, 'erased')
    },
    erase: async ({ sql, store, within }, tenantId) => {
      if (sql !== undefined)
        await store.transaction((open) => eraseRows(within(open).sql as SqlAccess, declared, tenantId))
    },
  }
}
