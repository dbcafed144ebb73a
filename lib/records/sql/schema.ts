import { show, tenantryError } from '../../core/errors.js'
import { checkDefinition } from '../../core/options.js'
import { didYouMean } from '../../core/suggest.js'
import { type ColumnValue, type RecordTable, type RecordType, rulesIn } from '../definitions.js'
import { fits, type IdKind } from '../ids.js'
import type { Model } from '../rules/model.js'
import type { CompiledType } from '../rules/terms.js'
import type { Column, Dialect, Query } from './dialect.js'
import { identifier, type Sql } from './fragment.js'

export interface IdColumn extends Column {
  readonly kind: IdKind
}

/** An application's table as the database describes it. Every column that a rule names is there. */
export interface Table {
  /** With its schema, so that neither a search path nor a name in the application's query can stand in for it. */
  readonly name: Sql
  readonly id: IdColumn
  readonly tenant: IdColumn | null
  readonly columns: ReadonlyMap<string, Column>
}

export interface Schema {
  readonly dialect: Dialect
  readonly shares: Sql
  readonly tables: ReadonlyMap<CompiledType, Table>
}

export const textOfValue = (dialect: Dialect, value: NonNullable<ColumnValue>): string =>
  typeof value === 'boolean' ? dialect.booleanText(value) : String(value)

const describeTable = async (dialect: Dialect, query: Query, type: RecordType, table: RecordTable): Promise<Table> => {
  const what = `The table ${show(table.schema === undefined ? table.name : `${table.schema}.${table.name}`)} of the record type ${show(type.name)}`
  const found = await dialect.describe(query, table)
  checkDefinition(found !== undefined, `${what} is not in the store's database.`)
  const columns = new Map(found.columns.map((column) => [column.name, column]))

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
  // A value that no row can hold would switch off a rule under `unless`.
  const checkValue = ({ name, type, kind }: Column, value: ColumnValue): void =>
    checkDefinition(
      value === null || kind === undefined || fits(kind, textOfValue(dialect, value)),
      `${what}: the column ${show(name)} is ${show(type)}, and never equals ${show(value)}.`,
    )

  for (const rule of Object.values(type.relations).flatMap(rulesIn)) {
    if (typeof rule === 'string') continue
    if ('column' in rule) idColumn(rule.column)
    for (const [name, values] of 'where' in rule ? Object.entries(rule.where) : []) {
      for (const value of [values].flat()) checkValue(columnNamed(name), value)
    }
  }
  const tenant = table.tenant === null ? null : idColumn(table.tenant)
  return { name: identifier(found.schema, table.name), id: idColumn(table.id), tenant, columns }
}

/** Reads the types and collations of the application's columns, which decide how ids are compared with them. */
export const readSchema = async (model: Model, dialect: Dialect, schema: string, query: Query): Promise<Schema> => {
  const tables = new Map<CompiledType, Table>()
  for (const type of model.definitions) {
    if (type.table) tables.set(model.type(type.name), await describeTable(dialect, query, type, type.table))
  }
  return { dialect, shares: identifier(schema, 'tenantry_shares'), tables }
}
