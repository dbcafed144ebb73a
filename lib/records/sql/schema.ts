import { show, tenantryError } from '../../core/errors.js'
import { checkDefinition } from '../../core/options.js'
import { didYouMean } from '../../core/suggest.js'
import { type JoinTable, type RecordTable, type RecordType, rulesIn } from '../definitions.js'
import { fits, type IdKind } from '../ids.js'
import { type ColumnTest, columnTests, type CompiledType } from '../rules/conditions.js'
import type { Model } from '../rules/model.js'
import type { Column, Dialect, Query, TableName } from './dialect.js'
import { type Sql, sql } from './fragment.js'

export interface IdColumn extends Column {
  readonly kind: IdKind
}

/** An application's table as the database describes it. Its functions refuse what does not suit the table. */
export interface Table {
  /** With its schema, so that neither a search path nor a name in the application's query can stand in for it. */
  readonly name: Required<TableName>
  /** `null` where the table serves only the host, and `undefined` for a join table whose records tell the tenant. */
  readonly tenant: IdColumn | null | undefined
  idColumn(name: string): IdColumn
  /** Whether the row under `alias` passes the test. It may be NULL where it is not true. */
  passes(alias: Sql, test: ColumnTest): Sql
}

export interface TypeTable extends Table {
  readonly id: IdColumn
}

export interface Schema {
  readonly model: Model
  readonly dialect: Dialect
  readonly shares: Required<TableName>
  readonly tables: ReadonlyMap<CompiledType, TypeTable>
  readonly joinTables: ReadonlyMap<JoinTable, Table>
}

type Test<Op> = Extract<ColumnTest, { op: Op }>

/** `owner` says whose table it is, for messages. */
const describeTable = async (
  dialect: Dialect,
  query: Query,
  table: RecordTable | JoinTable,
  owner: string,
): Promise<Table> => {
  const what = `The table ${show(table.schema === undefined ? table.name : `${table.schema}.${table.name}`)} of ${owner}`
  const found = await dialect.describe(query, table)
  checkDefinition(found !== undefined, `${what} is not in the store's database.`)
  const columns = new Map(found.columns.map((column) => [column.name, column]))
  const times = new Map(Object.entries(table.times ?? {}))
  const about = ({ name, type }: Column): string => `${what}: the column ${show(name)} is ${show(type)}`

  const columnNamed = (name: string): Column => {
    const column = columns.get(name)
    if (column !== undefined) return column
    throw tenantryError('invalid-definition', `${what} has no column ${show(name)}.${didYouMean(name, columns.keys())}`)
  }

  const idColumn = (name: string): IdColumn => {
    const column = columnNamed(name)
    const message = `${what}: the column ${show(name)} must be text, UUID or integer, but is ${show(column.type)}.`
    checkDefinition(column.kind !== undefined, message)
    return column as IdColumn
  }

  const equals = (field: Sql, column: Column, test: Test<'equals'>): Sql => {
    const values = test.values.filter((value) => value !== null)
    for (const value of values) {
      const text = typeof value === 'boolean' ? dialect.booleanText(value) : String(value)
      // A value that no row can hold would switch off a rule under `unless`.
      const possible = column.kind === undefined || fits(column.kind, text.toLowerCase())
      checkDefinition(possible, `${about(column)}, and never equals ${show(value)}.`)
    }
    if (values.length === 0) return sql`${field} is null`
    const found = column.equals(field, values)
    return values.length < test.values.length ? sql`(${field} is null or ${found})` : found
  }

  const compare = (field: Sql, column: Column, { operator, bound }: Test<'compare'>): Sql => {
    const { number, time, text } = column.compareAs
    if (typeof bound === 'number') {
      const inRange = column.kind !== 'integer' || Math.abs(bound) <= Number.MAX_SAFE_INTEGER
      checkDefinition(number !== undefined && inRange, `${about(column)}, and cannot be compared with ${bound}.`)
      return number(field, operator, () => bound)
    }
    const format = time === undefined ? times.get(column.name) : 'ms'
    checkDefinition(
      format !== undefined,
      `${about(column)}, and is compared with a time. Say in the table's times how it holds one: "ms", "seconds" or "text".`,
    )
    const comparer = time ?? (format === 'text' ? text : number)
    checkDefinition(comparer !== undefined, `${about(column)}, and cannot hold times as ${show(format)}.`)
    const unitMs = format === 'seconds' ? 1000 : 1
    return comparer(field, operator, ({ now }) => ('fromNowMs' in bound ? now + bound.fromNowMs : +bound) / unitMs)
  }

  for (const name of times.keys()) columnNamed(name)
  if ('label' in table && table.label !== undefined) columnNamed(table.label)
  return {
    name: { schema: found.schema, name: table.name },
    tenant: typeof table.tenant === 'string' ? idColumn(table.tenant) : table.tenant,
    idColumn,
    passes: (alias, test) => {
      const [field, column] = [sql`${alias}.${dialect.identifier(test.column)}`, columnNamed(test.column)]
      return test.op === 'equals' ? equals(field, column, test) : compare(field, column, test)
    },
  }
}

/** Without its own tenant, a row of a join table belongs to the tenant of the records that it names. */
const checkJoinedIds = (join: JoinTable, type: CompiledType, table: TypeTable | undefined): void =>
  checkDefinition(
    table !== undefined && (table.id.unique || table.tenant === null),
    `The join table ${show(join.name)} needs its tenant column, since no key of a table makes the ids of the record type ${show(type.name)} unique across tenants.`,
  )

/** Reads the types, collations and keys of the application's columns, and checks every rule against them. */
export const readSchema = async (model: Model, dialect: Dialect, schema: string, query: Query): Promise<Schema> => {
  const tables = new Map<CompiledType, TypeTable>()
  const joinTables = new Map<JoinTable, Table>()
  const describe = (table: RecordTable | JoinTable, type: RecordType): Promise<Table> =>
    describeTable(dialect, query, table, `the record type ${show(type.name)}`)

  for (const definition of model.definitions) {
    if (definition.table === undefined) continue
    const table = await describe(definition.table, definition)
    tables.set(model.type(definition.name), { ...table, id: table.idColumn(definition.table.id) })
  }

  for (const definition of model.definitions) {
    const type = model.type(definition.name)
    for (const rule of Object.values(definition.relations).flatMap(rulesIn)) {
      if (typeof rule === 'string') continue
      if ('column' in rule) tables.get(type)!.idColumn(rule.column)
      if ('where' in rule) for (const test of columnTests(rule.where)) tables.get(type)!.passes([], test)
      if (!('through' in rule)) continue
      const { through, is } = rule
      const table = await describe(through, definition)
      for (const column of [through.record, through.subject]) table.idColumn(column)
      for (const test of columnTests(through.where)) table.passes([], test)
      if (through.tenant === undefined) {
        for (const joined of [type, model.types.get(is) ?? type]) checkJoinedIds(through, joined, tables.get(joined))
      }
      joinTables.set(through, table)
    }
  }
  return { model, dialect, shares: { schema, name: 'tenantry_shares' }, tables, joinTables }
}
