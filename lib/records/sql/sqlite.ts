import type { IdKind } from '../ids.js'
import { type Column, type Comparer, type Dialect, symbols } from './dialect.js'
import { join, oneOf, quoted, type Sql, sql } from './fragment.js'

interface ColumnRow {
  readonly name: string
  readonly type: string
  /** SQLite does not report collations, so any mention of one counts for every column, as does a view. */
  readonly collated: number
  readonly is_key: number
}

const columnsQuery = `select field.name, field.type, owner.type = 'view' or owner.sql like '%collate%' as collated,
    field.pk = 1 and (select max(pk) from pragma_table_xinfo(owner.name, 'main')) = 1 or exists (
      select 1 from pragma_index_list(owner.name, 'main') as key, pragma_index_info(key.name, 'main') as part
      where key."unique" and not key.partial group by key.name having count(*) = 1 and max(part.cid) = field.cid
    ) as is_key
  from main.sqlite_schema as owner, pragma_table_xinfo(owner.name, 'main') as field
  where owner.type in ('table', 'view') and owner.name = ? collate nocase`

const parse: Dialect['parse'] = (_kind, text) =>
  sql`case when cast(cast(${text} as integer) as text) = ${text} then cast(${text} as integer) end`

const booleanText: Dialect['booleanText'] = (value) => (value ? '1' : '0')

/** Any column can hold a text, which SQLite sorts after every number. */
const asNumber: Comparer = (field, operator, bound) =>
  sql`${field} ${symbols[operator]} ${bound} and typeof(${field}) in ('integer', 'real')`

/** `julianday` would also read `'now'` and a bare number, and needs the colon in an offset. */
const asTimeInText: Comparer = (field, operator, bound) => {
  const text = sql`case when ${field} not glob '[0-9][0-9][0-9][0-9]-*' then null
    when ${field} glob '*:*[-+][0-9][0-9]' then ${field} || ':00'
    when ${field} glob '*:*[-+][0-9][0-9][0-9][0-9]'
    then substr(${field}, 1, length(${field}) - 2) || ':' || substr(${field}, -2) else ${field} end`
  return sql`round((julianday(${text}) - 2440587.5) * 86400000) ${symbols[operator]} ${bound}`
}

/** Follows SQLite's rules for a column's affinity. A type such as `uuid` holds text as well as numbers. */
export const kindOf = (type: string): IdKind | undefined => {
  if (/int/i.test(type)) return 'integer'
  return /char|clob|text/i.test(type) || !/blob|real|floa|doub|dec|num/i.test(type) ? 'text' : undefined
}

const columnOf = ({ name, type, is_key: isKey, collated }: ColumnRow): Column => {
  const isText = /char|clob|text/i.test(type)
  const untyped = /^(any)?$/i.test(type)
  const kind = kindOf(type)
  const keysFor = (text: Sql): Sql[] => (untyped ? [text, parse('integer', text)] : [text])
  const constants = (value: string | number | boolean): Sql[] => {
    if (kind === undefined) return [sql`${() => (typeof value === 'boolean' ? Number(value) : value)}`]
    return keysFor(sqlite.parameter(kind, () => (typeof value === 'boolean' ? booleanText(value) : String(value))))
  }
  return {
    name,
    type,
    kind,
    loose: !isText || collated === 1,
    unique: isKey === 1,
    nullable: true,
    keysFor,
    equals: (field, values) => oneOf(field, values.flatMap(constants)),
    compareAs: isText ? { text: asTimeInText } : { number: asNumber, text: asTimeInText },
  }
}

export const sqlite: Dialect = {
  describe: async (query, { schema = 'main', name }) => {
    const rows = schema === 'main' ? await query<ColumnRow>(columnsQuery, [name]) : []
    return rows[0] && { schema, columns: rows.map(columnOf) }
  },
  identifier: (...names) => [names.map(quoted).join('.')],
  placeholder: () => '?',
  parameter: (kind, value) => (kind === 'integer' ? sql`cast(${value} as integer)` : [value]),
  text: (value) => sql`(cast(${value} as text) collate binary)`,
  parse,
  widen: (integer) => integer,
  contains: (value, part) => sql`instr(lower(${value}), lower(${part})) > 0`,
  elements: (json, alias) => ({ table: sql`json_each(${json}) as ${alias}`, id: sql`${alias}.value` }),
  booleanText,
  recursion: (first, name, previous, steps) => {
    const selects = steps.map(({ select, tables, where }) => {
      const from = join([sql`${name} as ${previous}`, ...tables], ' cross join ')
      return sql`select ${select} from ${from} where ${where}`
    })
    return join([first, ...selects], ' union ')
  },
  indexedIn: (field, query) => sql`${field} in (${query})`,
  // Without statistics, SQLite takes an index's first column to leave ten rows.
  leavingMost: (condition) => sql`likelihood(${condition}, 0.9)`,
  leavingFew: (condition) => sql`likelihood(${condition}, 0.0000001)`,
  rowByRow: [],
  remote: false,
  // Until version 3.46, the parser has a stack of 100 entries.
  nesting: 13,
}
