import { sql, SqliteAdapter, SqliteIntrospector, SqliteQueryCompiler } from 'kysely'
import { type Dialect, rawQuery } from '../database.js'
import { createBuilder } from '../tables.js'

// There is one writer at a time, so entries commit in the order of their ids.
const next = sql<number>`(select coalesce(max(seq), 0) + 1 from sqlite_sequence where name = 'tenantry_changes')`

export const sqliteDialect: Dialect = {
  variantOf: ({ sqlite }) => sqlite,
  builder: createBuilder({
    createAdapter: () => new SqliteAdapter(),
    createIntrospector: (builder) => new SqliteIntrospector(builder),
    createQueryCompiler: () => new SqliteQueryCompiler(),
  }),
  rows: (columns, rows) => {
    const fields = columns.map((column, at) => sql`item.value ->> ${sql.lit(at)} as ${sql.id(column)}`)
    const json = JSON.stringify(rows.map((row) => columns.map((column) => row[column])))
    return sql`(select item.key as position, ${sql.join(fields)} from json_each(${json}) as item)`
  },
  bytesOf: (column) => sql`length(cast(${sql.ref(column)} as blob))`,
  bytewise: '',
  changeId: next,
  horizon: { floor: next, next, open: sql`''`, epoch: sql`''` },
  notify: () => sql`null`,
  // Not every driver binds a list to numbered placeholders, so they become plain marks, which are taken in order.
  statement: (text, values) => {
    const ordered: unknown[] = []
    const marked = text.replace(/\$(\d+)/g, (_, place: string) => (ordered.push(values[Number(place) - 1]), '?'))
    return rawQuery(marked, ordered)
  },
  announceEvents: 'null',
  jsonItems: (list) => `select value as item, key as position from json_each(${list})`,
  among: (query) => `in (${query})`,
  locksRows: false,
  hasRowSecurity: false,
}
