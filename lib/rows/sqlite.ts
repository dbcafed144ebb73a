import { kindOf } from '../records/sql/sqlite.js'
import { quoteName } from '../store/sql/database.js'
import type { Describe, ForeignKey, Query, RowDialect, Structure } from './structure.js'

const idOf = (name: string): string => `main.${quoteName(name)}`

// A key that names no columns refers to the primary key.
const keysQuery = `select link.id, target.name as target, link."from" as "column",
    coalesce(link."to", (select name from pragma_table_info(target.name, 'main') where pk = link.seq + 1)) as other,
    'SET DEFAULT' in (link.on_delete, link.on_update) as sets_default
  from pragma_foreign_key_list(?, 'main') as link
  join main.sqlite_schema as target on target.type = 'table' and target.name = link."table" collate nocase`

const foreignKeysOf = async (query: Query, table: string): Promise<ForeignKey[]> => {
  type Row = { id: number; target: string; column: string; other: string; sets_default: number }
  const rows = await query<Row>(keysQuery, [table])
  return [...new Map(rows.map((row) => [row.id, row])).values()].map(({ id, target, sets_default }) => ({
    name: String(id),
    target: idOf(target),
    pairs: rows.flatMap((row) => (row.id === id ? { column: row.column, target: row.other, equals: '=' } : [])),
    validated: true,
    setsDefault: sets_default === 1,
  }))
}

const describeOne = async (query: Query, wanted: string): Promise<Structure | undefined> => {
  const [table] = await query<{ name: string; type: string; wr: number }>(
    `select name, type, wr from pragma_table_list where schema = 'main' and name = ? collate nocase`,
    [wanted],
  )
  if (table === undefined) return undefined
  const { name, type, wr: withoutRowid } = table
  const columns = await query<{ name: string; type: string; pk: number }>(
    `select name, type, pk from pragma_table_xinfo(?, 'main') where hidden <> 1`,
    [name],
  )
  const primaryKey = columns.filter(({ pk }) => pk > 0).sort((left, right) => left.pk - right.pk)
  return {
    id: idOf(name),
    name,
    kind: type === 'view' ? 'view' : 'table',
    // Any column may have a collation, which SQLite does not report.
    columns: columns.map(({ name, type }) => ({ name, type, kind: kindOf(type) ?? null, loose: true })),
    // In a table that has row ids, a primary key may hold NULL.
    rowKey: withoutRowid ? primaryKey.map((column) => column.name) : ['_rowid_'],
    foreignKeys: await foreignKeysOf(query, name),
  }
}

const describe: Describe = (query, names) =>
  Promise.all(names.map(({ schema = 'main', name }) => (schema === 'main' ? describeOne(query, name) : undefined)))

const { MAX_SAFE_INTEGER: safe } = Number

export const sqliteRows: RowDialect = {
  describe,
  hidden: async () => [],
  ofTenant: ({ name }, row, tenantId) => {
    const value = `${row}.${quoteName(name)}`
    const text = `${value} in (?, cast(? as integer)) and cast(${value} as text) collate binary = ?`
    return { text, values: [tenantId, tenantId, tenantId] }
  },
  // `quote` would cut a text short at a NUL.
  literalOf: (value) =>
    `case typeof(${value}) when 'text' then 'cast(x''' || hex(${value}) || ''' as text)' else quote(${value}) end`,
  readRows: async (query, { columns }, from, values) => {
    const fields = columns.map(({ name }, at) => {
      const value = `own.${quoteName(name)}`
      return `case when typeof(${value}) = 'blob' then '\\x' || lower(hex(${value}))
        when typeof(${value}) = 'integer' and ${value} not between -${safe} and ${safe} then cast(${value} as text)
        else ${value} end as c${at}`
    })
    const rows = await query<Record<string, unknown>>(`select ${fields.join(', ')} ${from}`, values)
    return rows.map((found) => Object.fromEntries(columns.map(({ name }, at) => [name, found[`c${at}`]])))
  },
  together: (deletions) => [{ text: 'pragma defer_foreign_keys = on', values: [] }, ...deletions],
}
