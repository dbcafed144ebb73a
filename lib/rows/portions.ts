import { fits } from '../records/ids.js'
import { quoteName, type SqlAccess } from '../store/sql/database.js'
import type { DeclaredTable } from './declarations.js'
import { checkProblems, findTables, hasParent, problem, type Table } from './ownership.js'
import { postgresRows } from './postgres.js'
import { sqliteRows } from './sqlite.js'
import type { Query, RowDialect, Statement } from './structure.js'

/** The store's connection, as it is used for one tenant. */
export interface Source {
  readonly dialect: RowDialect
  readonly query: Query
  readonly tenantId: string
}

/** A table, and the condition that picks one tenant's rows from it under the name `own`. */
export interface Portion {
  readonly table: Table
  readonly condition: Statement
}

/** How many rows one statement reads or deletes, so that the store's time-out suits a tenant of any size. */
const pageSize = 500

export const sourceOf = (sql: SqlAccess, tenantId: string): Source => ({
  dialect: sql.dialect.variantOf({ postgres: postgresRows, sqlite: sqliteRows }),
  query: async (text, values) => sql.query(text, values, tenantId),
  tenantId,
})

/** It is `undefined` where the tenant column cannot hold the id. */
const conditionOf = (source: Source, { owner }: Table, row = 'own'): Statement | undefined => {
  const { dialect, tenantId } = source
  if ('shared' in owner) return undefined
  if ('tenant' in owner)
    return fits(owner.tenant.kind, tenantId) ? dialect.ofTenant(owner.tenant, row, tenantId) : undefined
  const inner = conditionOf(source, owner.parent, `${row}_`)
  return inner && { ...inner, text: hasParent(owner.parent, owner.key, row, `${row}_`, [inner.text]) }
}

const lineOf = (table: Table): Table[] => [table, ...('parent' in table.owner ? lineOf(table.owner.parent) : [])]

/** The tables of the option `tables` that may hold rows of the tenant, parents first. It rejects rather than miss a row. */
export const portionsOf = async (
  source: Source,
  declared: readonly DeclaredTable[],
  action: 'exported' | 'erased',
): Promise<Portion[]> => {
  const { dialect, query } = source
  const summary = `The tenant's rows cannot be ${action}:`
  const needed = declared.filter(
    (table) =>
      table.listed || declared.some(({ listed, owner }) => listed && 'parent' in owner && owner.parent === table),
  )
  const { tables, problems } = await findTables(dialect.describe, query, needed)
  checkProblems(problems, summary)

  const portions = tables.flatMap((table) => {
    const condition = table.listed && !table.kind.endsWith('view') && conditionOf(source, table)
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

export const keyOf = ({ rowKey }: Table): string[] => rowKey.map((name) => `own.${quoteName(name)}`)

/** Splits a tenant's rows of one table into pages, and gives the `from` and `where` of each. */
export async function* pagesOf({ dialect, query }: Source, { table, condition }: Portion): AsyncGenerator<string> {
  const key = keyOf(table).join(', ')
  const literals = keyOf(table).map(dialect.literalOf).join(` || ', ' || `)
  const all = `from ${table.id} as own where ${condition.text}`
  for (let rest = all; ;) {
    const lastOfPage = `select ${literals} as last ${rest} order by ${key} limit 1 offset ${pageSize - 1}`
    const [row] = await query<{ last: string }>(lastOfPage, condition.values)
    if (row === undefined) return yield rest
    yield `${rest} and (${key}) <= (${row.last})`
    rest = `${all} and (${key}) > (${row.last})`
  }
}
