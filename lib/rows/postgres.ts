import { hiddenAmong, kinds } from '../records/sql/postgres.js'
import { quoteName } from '../store/sql/database.js'
import type { Describe, Query, RowDialect, Structure, TenantColumn } from './structure.js'

/** SQL for the `id` of a table, from its row in `pg_class`. It does not depend on the search path. */
export const idOf = (table: string): string =>
  `(${table}.relnamespace::regnamespace::text || '.' || quote_ident(${table}.relname))`

/** SQL for what a relation is, in words. */
export const kindOf = (table: string): string => `case ${table}.relkind when 'r' then 'table' when 'v' then 'view'
  when 'p' then 'partitioned table' when 'm' then 'materialized view' else 'foreign table' end`

/** SQL for the rows of a query as a JSON array. */
export const listOf = (select: string): string => `(select coalesce(json_agg(item), '[]') from (${select}) as item)`

/** Reads rows by way of JSON text, which no type parser of the application's changes. */
export const readJson = async <Row>(query: Query, select: string, values: readonly unknown[] = []): Promise<Row[]> => {
  const [row] = await query<{ list: string }>(`select ${listOf(select)}::text as list`, values)
  return JSON.parse(row?.list ?? '[]') as Row[]
}

// A domain counts as the type that it is based on.
const columns = `select field.attname as name, base.typname as type, base.typnamespace::regnamespace::text as "typeSchema",
    '${JSON.stringify(Object.fromEntries(kinds))}'::json -> base.typname::text as kind,
    base.typname in ('bpchar', 'citext') or sorting.collisdeterministic is false as loose
  from pg_attribute field
  join pg_type declared on declared.oid = field.atttypid
  join pg_type base on base.oid = coalesce(nullif(declared.typbasetype, 0), declared.oid)
  left join pg_collation sorting on sorting.oid = field.attcollation
  where field.attrelid = own.oid and field.attnum > 0 and not field.attisdropped order by field.attnum`

// A foreign key compares with its own operator, in the collation of the column that it refers to.
const pairs = `select field.attname as column, other.attname as target,
    concat('collate ' || sorting.collnamespace::regnamespace::text || '.' || quote_ident(sorting.collname) || ' ',
      case when equality.oprnamespace = 'pg_catalog'::regnamespace then equality.oprname::text
        else format('operator(%s.%s)', equality.oprnamespace::regnamespace, equality.oprname) end) as equals
  from unnest(link.conkey, link.confkey, link.conpfeqop) as pair (own, other, operator)
  join pg_attribute field on field.attrelid = link.conrelid and field.attnum = pair.own
  join pg_attribute other on other.attrelid = link.confrelid and other.attnum = pair.other
  join pg_operator equality on equality.oid = pair.operator
  left join pg_collation sorting on sorting.oid = nullif(other.attcollation, field.attcollation)`

const foreignKeys = `select link.conname as name, ${idOf('target')} as target, ${listOf(pairs)} as pairs,
    target.relkind = 'r' as only, link.convalidated as validated, 'd' in (link.confdeltype, link.confupdtype) as "setsDefault"
  from pg_constraint link join pg_class target on target.oid = link.confrelid
  where link.conrelid = own.oid and link.contype = 'f' order by link.conname`

const primaryKey = `array(select field.attname
  from pg_constraint key, unnest(key.conkey) with ordinality as part (number, place), pg_attribute field
  where key.conrelid = own.oid and key.contype = 'p' and field.attrelid = own.oid and field.attnum = part.number
  order by part.place)`

// Not `to_regclass`, which fails for a schema that this role may not use.
const structures = `select wanted.place::int - 1 as place, ${idOf('own')} as id, own.relname as name,
    ${kindOf('own')} as kind, ${listOf(columns)} as columns, coalesce(nullif(${primaryKey}, '{}'), '{tableoid,ctid}') as "rowKey",
    ${listOf(foreignKeys)} as "foreignKeys"
  from unnest($1::text[], $2::text[]) with ordinality as wanted (schema, name, place)
  join pg_class own on own.relname = wanted.name and own.relkind in ('r', 'p', 'v', 'm', 'f')
  join pg_namespace home on home.oid = own.relnamespace
  where coalesce(home.nspname = wanted.schema, pg_table_is_visible(own.oid))`

export const describePostgres: Describe = async (query, names) => {
  const values = [names.map(({ schema }) => schema ?? null), names.map(({ name }) => name)]
  const found = await readJson<Structure & { place: number }>(query, structures, values)
  const byPlace = new Map(found.map((structure) => [structure.place, structure]))
  return names.map((_, place) => byPlace.get(place))
}

/** SQL that turns the text of a tenant's id into a value for its column. The text must fit the column's kind. */
export const asTenant = ({ kind }: TenantColumn, text: string): string =>
  `${text}${{ text: '', integer: '::bigint', uuid: '::uuid' }[kind]}`

/** SQL that holds when a row's tenant is exactly `text`. An index of the column serves it. */
export const isTenant = (column: TenantColumn, row: string, text: string): string => {
  const value = `${row}.${quoteName(column.name)}`
  if (!column.loose) return `${value} = ${asTenant(column, text)}`
  const { type, typeSchema } = column
  const equals = type === 'citext' ? `operator(${typeSchema}.=)` : '='
  return `${value} ${equals} ${text}::${typeSchema}.${type} and ${value}::text collate "C" = ${text}`
}

const exactly: Readonly<Record<string, string>> = {
  int8: '::text',
  numeric: '::text',
  _int8: '::text[]',
  _numeric: '::text[]',
}

export const postgresRows: RowDialect = {
  describe: describePostgres,
  hidden: hiddenAmong,
  ofTenant: (column, row, tenantId) => ({ text: isTenant(column, row, '$1::text'), values: [tenantId] }),
  literalOf: (value) => `quote_literal(${value})`,
  readRows: async (query, { columns }, from, values) => {
    const fields = columns.map(
      ({ name, type }) => `own.${quoteName(name)}${Object.hasOwn(exactly, type) ? exactly[type] : ''}`,
    )
    const select = `select (select to_json(fields.*) from (select ${fields.join(', ')}) as fields)::text as json ${from}`
    return (await query<{ json: string }>(select, values)).map(({ json }) => JSON.parse(json))
  },
  // Each has the tenant as its one value, and keys are checked when the whole statement ends.
  together: (deletions) => [
    {
      text: `with ${deletions.map(({ text }, at) => `deleted_${at} as (${text})`).join(', ')} select`,
      values: deletions[0]?.values ?? [],
    },
  ],
}
