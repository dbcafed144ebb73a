// No text here holds a `?`, which Knex takes for a placeholder wherever it stands.
import { type IdKind, integerPattern, uuidPattern } from '../ids.js'
import { type Column, type Comparer, type Dialect, type Query, symbols, type TableName } from './dialect.js'
import { join, oneOf, quoted, type Sql, sql, unionAll } from './fragment.js'

interface ColumnRow {
  readonly schema: string
  readonly name: string
  readonly type: string
  readonly type_schema: string
  /** Qualified and quoted. */
  readonly collation: string | null
  readonly deterministic: number
  readonly is_key: number
  readonly not_null: number
}

// A domain counts as the type that it is based on.
const columnsQuery = `select place.nspname::text as schema, field.attname::text as name, base.typname::text as type,
    base.typnamespace::regnamespace::text as type_schema, coalesce(sorting.collisdeterministic, true)::int as deterministic,
    sorting.collnamespace::regnamespace::text || '.' || quote_ident(sorting.collname) as collation,
    exists (select from pg_index where indrelid = owner.oid and indisunique and indisvalid and indpred is null
      and indnkeyatts = 1 and indkey[0] = field.attnum)::int as is_key, field.attnotnull::int as not_null
  from pg_class owner
  join pg_namespace place on place.oid = owner.relnamespace
  join pg_attribute field on field.attrelid = owner.oid and field.attnum > 0 and not field.attisdropped
  join pg_type declared on declared.oid = field.atttypid
  join pg_type base on base.oid = coalesce(nullif(declared.typbasetype, 0), declared.oid)
  left join pg_collation sorting on sorting.oid = field.attcollation
  where owner.oid = to_regclass($1)`

// A role reaches every row if a permissive policy for it is plainly true, and no other restrictive one applies.
const hiddenQuery = `select distinct name
  from json_array_elements_text($1::text::json) as name, unnest(string_to_array($2::text, null)) as command
  where row_security_active(to_regclass(name)) and (
    select bool_or(polpermissive and open) and bool_and(polpermissive or open)
    from pg_policy, lateral (select pg_get_expr(polqual, polrelid) = 'true' as open) as qualification
    where polrelid = to_regclass(name) and polcmd::text in (command, '*') and polqual is not null and exists (
      select from unnest(polroles) as role where case when role = 0 then true else pg_has_role(role, 'usage') end)
  ) is not true`

/** Those of the tables in which a policy keeps this connection from reading some rows, or from deleting them. */
export const hiddenAmong = async (query: Query, names: readonly string[], deleting = false): Promise<string[]> =>
  (await query<{ name: string }>(hiddenQuery, [JSON.stringify(names), deleting ? 'rd' : 'r'])).map(({ name }) => name)

/** How a column of each type holds an id. */
export const kinds = new Map<string, IdKind>([
  ...['text', 'varchar', 'bpchar', 'citext'].map((type) => [type, 'text'] as const),
  ...['int2', 'int4', 'int8'].map((type) => [type, 'integer'] as const),
  ['uuid', 'uuid'],
])

const escaped = (name: string): string =>
  name.includes('?') ? `U&${quoted(name).replaceAll('\\', '\\\\').replaceAll('?', '\\003F')}` : quoted(name)

const identifier: Dialect['identifier'] = (...names) => [names.map(escaped).join('.')]

const qualified = ({ schema, name }: TableName): string =>
  (schema === undefined ? [name] : [schema, name]).map(quoted).join('.')

const asType =
  (type: string, textOf: (bound: number) => string): Comparer =>
  (field, operator, bound) =>
    sql`${field} ${symbols[operator]} ${(requester) => textOf(bound(requester))}::text::${[type]}`

/** With a whole bound, the column's index serves. */
const asInteger: Comparer = (field, operator, bound) => {
  const round = operator === 'lt' || operator === 'gte' ? Math.ceil : Math.floor
  return asType('bigint', (value) => String(round(value)))(field, operator, bound)
}

const isoText = (ms: number): string => new Date(ms).toISOString()

const optional = (pattern: string): string => `(${pattern}){0,1}`
const datePattern = '[0-9]{4}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])'
const clockPattern = `[T ]([01][0-9]|2[0-3]):[0-5][0-9]${optional(`:[0-5][0-9]${optional('[.][0-9]{1,12}')}`)}`
const zonePattern = ` {0,1}([Zz]|[-+](0[0-9]|1[0-4])${optional(':{0,1}[0-5][0-9]')})`

/**
 * One row whose cast fails would fail every list. So only what matches a pattern is cast, as the first of its month, and
 * the days are added, since not every month has a 31st.
 */
const asTimeInText: Comparer = (field, operator, bound) => {
  const text = postgres.text(field)
  const onTheFirst = sql`overlay(${text} placing '01' from 9)`
  const time = sql`case when ${text} like '0000%' then null
    when ${text} ~ '^${[datePattern + optional(clockPattern)]}$' then ${onTheFirst}::timestamp(3) at time zone 'UTC'
    when ${text} ~ '^${[datePattern + clockPattern + zonePattern]}$' then ${onTheFirst}::timestamptz(3) end`
  const days = sql`(substring(${text} from '^.{8}([0-9]{2})')::int - 1) * interval '24 hours'`
  return asType('timestamptz', isoText)(sql`${time} + ${days}`, operator, bound)
}

const comparersFor = (type: string): Column['compareAs'] => {
  if (kinds.get(type) === 'integer') return { number: asInteger }
  if (kinds.get(type) === 'text') return { text: asTimeInText }
  if (['numeric', 'float4', 'float8'].includes(type)) return { number: asType(type, String) }
  // A cast to `timestamp` drops the bound's zone, which is UTC. So the session's own zone plays no part.
  if (type === 'date' || type === 'timestamp') return { time: asType('timestamp', isoText) }
  return type === 'timestamptz' ? { time: asType(type, isoText) } : {}
}

const columnOf = ({ name, type, type_schema: schema, collation, ...row }: ColumnRow): Column => {
  const kind = kinds.get(type)
  const typed = (value: Sql): Sql => sql`cast(${value} as ${[schema]}.${identifier(type)})`
  const plain = type === 'text' || type === 'varchar'
  const constant = (value: string | number | boolean): Sql =>
    plain || kind === 'integer'
      ? postgres.parameter(kind!, () => String(value))
      : typed(sql`${() => String(value)}::text`)
  return {
    name,
    type,
    kind,
    loose: !plain || row.deterministic === 0,
    unique: row.is_key === 1,
    nullable: row.not_null === 0,
    // An index serves only comparisons in its own type and collation.
    keysFor: (text) => [sql`(${plain ? text : typed(text)}) collate ${[collation ?? '"default"']}`],
    // Where the schema of citext is not on the search path, a bare `=` would compare it as text.
    equals: (field, values) =>
      type === 'citext'
        ? sql`${field} operator(${[schema]}.=) any (array[${join(values.map(constant), ', ')}])`
        : oneOf(field, values.map(constant)),
    compareAs: comparersFor(type),
  }
}

/**
 * True for any value but NULL, and the planner expects it to be rare. It knows nothing of the size of a list or a
 * recursion, and its large guesses make it scan whole tables, or compile the query for longer than the query takes.
 */
const expectingFew = (value: Sql): Sql => sql`coalesce(${value}, ${value}) = ${value}`

/**
 * The same condition, which the planner takes to cost nothing, since it expects a row from the first branch, which has
 * none. Otherwise it charges a count for a look-up in each row, and compiles it for longer than it runs.
 */
const uncosted = (condition: Sql): Sql =>
  sql`exists (select generate_series(1, 1000000) where statement_timestamp() is null union all select 1 where ${condition})`

export const postgres: Dialect = {
  describe: async (query, table) => {
    const rows = await query<ColumnRow>(columnsQuery, [qualified(table)])
    return rows[0] && { schema: rows[0].schema, columns: rows.map(columnOf) }
  },
  partlyHidden: (query, tables) => hiddenAmong(query, tables.map(qualified)),
  identifier,
  placeholder: (position) => `$${position}`,
  // Every parameter is text, so that it means the same to a driver that sends types and to one that does not.
  parameter: (kind, value) => sql`${value}::text${[{ text: '', uuid: '::uuid', integer: '::bigint' }[kind]]}`,
  text: (value) => sql`(${value}::text collate "C")`,
  parse: (kind, text) =>
    kind === 'uuid'
      ? sql`case when ${text} ~ '${[uuidPattern.source]}' then ${text}::uuid end`
      : sql`case when ${text} !~ '${[integerPattern.source]}' then null
          when length(${text}) < 19 then ${text}::bigint
          when ${text}::numeric between -9223372036854775808 and 9223372036854775807 then ${text}::bigint end`,
  widen: (integer) => sql`${integer}::bigint`,
  contains: (value, part) => sql`strpos(lower(${value}::text collate "default"), lower(${part})) > 0`,
  elements: (json, alias) => ({
    table: sql`(select value collate "C" as id from json_array_elements_text(${json}::text::json)
      where ${expectingFew(sql`value`)}) as ${alias}`,
    id: sql`${alias}.id`,
  }),
  booleanText: String,
  // The query may name itself once only. `offset 0` keeps each step a look-up in an index.
  recursion: (first, name, previous, steps) => {
    if (steps.length === 0) return first
    const selects = steps.map(
      ({ select, tables, where }) => sql`select ${select} from ${join(tables, ', ')} where ${where}`,
    )
    return sql`${first} union select step.* from ${name} as ${previous}, lateral (${unionAll(selects)} offset 0) as step
      where ${expectingFew(sql`${previous}.id`)}`
  },
  indexedIn: (field, query) => sql`${field} = any (array(${query}))`,
  leavingMost: (condition) => condition,
  leavingFew: (condition, id) => (id === undefined ? condition : sql`${condition} and ${expectingFew(id)}`),
  // A subquery is run when it is first needed, so a page that is complete in time never pays for the late one.
  switching: (early, late) =>
    sql`case when clock_timestamp() < statement_timestamp() + interval '10 ms' then ${uncosted(early)} else ${late} end`,
  rowByRow: sql` offset 0`,
  remote: true,
  nesting: 40,
}
