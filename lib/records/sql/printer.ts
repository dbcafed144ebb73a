// Prints ids, rows and tuples. Every statement is put together from these, so none can forget the tenant.
import { encodeTenant } from '../../store/sql/ids.js'
import type { CallerKind } from '../definitions.js'
import { fits, type IdKind } from '../ids.js'
import { decidedBy, type Inputs, type Requester } from '../requester.js'
import {
  type ColumnTest,
  columnTests,
  type CompiledType,
  type Condition,
  type Direct,
  type Relation,
  simplify,
  type TupleSource,
} from '../rules/conditions.js'
import type { Model } from '../rules/model.js'
import type { Dialect, TableName } from './dialect.js'
import { and, join, oneOf, type Parameter, type Sql, sql } from './fragment.js'
import type { IdColumn, Schema, Table, TypeTable } from './schema.js'

/** An id in SQL: an expression of some kind, or a parameter. Text in either compares byte for byte. */
export type Id = { readonly kind: IdKind; readonly sql: Sql } | GivenId

interface GivenId {
  readonly kind: 'parameter'
  readonly read: (requester: Requester, inputs: Inputs) => string | null | undefined
}

/** A record in a statement. `alias` names its row, and is absent while it is unknown whether it has one. */
export interface Row {
  readonly type: CompiledType
  readonly id: Id
  readonly alias?: Sql
}

/** A table under a new alias, and the conditions that go with it. */
export interface From {
  readonly table: Sql
  readonly where: readonly Sql[]
}

/** Narrows tuples to those of one record, of one subject, or of the caller as a kind of subject. */
interface TupleFilter {
  readonly record?: Id
  readonly subject?: Id
  readonly caller?: CallerKind
}

type Tuples = From & { readonly record: Row; readonly subject: Id }

/** Prints the parts of one statement, which serves all requesters with the same statement key. */
export interface Printer {
  readonly model: Model
  readonly dialect: Dialect
  /** A name that nothing else in the statement has. */
  name(): Sql
  /** The condition of a relation, less what needs no data. */
  conditionOf(relation: Relation): Condition
  /** The table of a type that has one. */
  tableOf(type: CompiledType): TypeTable
  kindOf(type: CompiledType): IdKind
  /** `id` as a value of that kind, or NULL if it is not the canonical text of one. */
  convert(id: Id, kind: IdKind): Sql
  /** The same, in the one type and collation that all ids of that kind must have in a column of a union. */
  column(id: Id, kind: IdKind): Sql
  /** The strings in a JSON array. */
  elements(json: Parameter): From & { readonly id: Id }
  /** The row that `alias` names. */
  rowAt(type: CompiledType, alias: Sql): Row
  /** A column of the row as it is, and the id that it holds. */
  field(row: Row, column: string): Sql
  idIn(row: Row, column: string): Id
  inTenant(row: Row): Sql[]
  /** Conditions that are false wherever those of `inTenant` are NULL. */
  hasTenant(row: Row): Sql[]
  /** The tenant's rows of a type that has a table, or only the one with that id. */
  rows(type: CompiledType, id?: Id): From & { readonly row: Row }
  /** Whether the row passes a test that needs no other table. It may be NULL where it is not true. */
  passes(row: Row, test: ColumnTest | Direct): Sql
  /** The tenant's tuples that count now. */
  tuples(type: CompiledType, source: TupleSource, only?: TupleFilter): Tuples
}

export const textId = (text: Sql): Id => ({ kind: 'text', sql: text })

const ofCaller: Readonly<Record<'tenant' | 'user' | 'client', Id>> = {
  tenant: { kind: 'parameter', read: ({ tenantId }) => tenantId },
  user: { kind: 'parameter', read: ({ userId }) => userId },
  client: { kind: 'parameter', read: ({ clientId }) => clientId },
}

const subjectIn = ({ subject, caller }: TupleFilter): Id | undefined =>
  caller === 'user' || caller === 'client' ? ofCaller[caller] : subject

/** A query over `tables`, which SQLite joins in their order. */
export const selectFrom = (columns: Sql, tables: readonly From[], ...more: readonly Sql[]): Sql => {
  const names = tables.map(({ table }) => table)
  const where = and([...tables.flatMap((table) => table.where), ...more])
  return sql`select ${columns} from ${join(names, ' cross join ')} where ${where}`
}

export const createPrinter = ({ model, dialect, shares, tables, joinTables }: Schema, example: Requester): Printer => {
  let names = 0
  const name = (): Sql => [`tenantry_${++names}`]
  const named = (table: Required<TableName>, alias: Sql): Sql =>
    sql`${dialect.identifier(table.schema, table.name)} as ${alias}`
  const tableOf: Printer['tableOf'] = (type) => tables.get(type)!
  const fieldAt = (alias: Sql, column: string): Sql => sql`${alias}.${dialect.identifier(column)}`
  const sharesTenant = dialect.parameter('text', ({ tenantId }) => encodeTenant(tenantId))
  const now = dialect.parameter('integer', (requester) => String(requester.now))

  /** A plain name stands in the text, which saves a parameter. */
  const word = (text: string): Sql => (/^[\w#-]+$/.test(text) ? [`'${text}'`] : dialect.parameter('text', () => text))

  const parameters = { text: new Map<Id, Sql>(), uuid: new Map<Id, Sql>(), integer: new Map<Id, Sql>() }

  /** The same parameter each time, so that a call reads and checks its value once. */
  const parameterFor = (id: GivenId, kind: IdKind): Sql => {
    const read: Parameter = (requester, inputs) => {
      const value = id.read(requester, inputs)
      return typeof value === 'string' && fits(kind, value) ? value : null
    }
    if (!parameters[kind].has(id)) parameters[kind].set(id, dialect.parameter(kind, read))
    return parameters[kind].get(id)!
  }

  const convert: Printer['convert'] = (id, kind) => {
    if (id.kind === 'parameter') return parameterFor(id, kind)
    if (id.kind === kind) return id.sql
    const text = id.kind === 'text' ? id.sql : dialect.text(id.sql)
    return kind === 'text' ? text : dialect.parse(kind, text)
  }

  const idAt = (alias: Sql, { name, kind }: IdColumn): Id => ({
    kind,
    sql: kind === 'text' ? dialect.text(fieldAt(alias, name)) : fieldAt(alias, name),
  })

  /** Whether a column holds exactly `id`, in a form that its index serves. Without `id`, whether it holds any. */
  const holds = (alias: Sql, { name, kind, loose, nullable, keysFor }: IdColumn, id: Id | undefined): Sql[] => {
    const field = fieldAt(alias, name)
    // A needless test would keep an index that lacks the column from answering alone.
    if (id === undefined) return nullable ? [sql`${field} is not null`] : []
    const value = convert(id, kind)
    if (kind !== 'text') return [sql`${field} = ${value}`]
    return [oneOf(field, keysFor(value)), ...(loose ? [sql`${dialect.text(field)} = ${value}`] : [])]
  }

  const inTenantAt = (alias: Sql, { tenant }: Table): Sql[] => {
    if (tenant === undefined) return []
    if (tenant === null) return example.tenantId === null ? [] : [sql`1 = 0`]
    if (example.tenantId === null) return [sql`${fieldAt(alias, tenant.name)} is null`]
    return holds(alias, tenant, ofCaller.tenant)
  }

  const elements: Printer['elements'] = (json) => {
    const { table, id } = dialect.elements(json, name())
    return { table, where: [], id: textId(id) }
  }

  const rowAt: Printer['rowAt'] = (type, alias) => ({ type, alias, id: idAt(alias, tableOf(type).id) })

  const rows: Printer['rows'] = (type, id) => {
    const [table, alias] = [tableOf(type), name()]
    const where = [...holds(alias, table.id, id), ...inTenantAt(alias, table)]
    // The id that found the row is the same text, and the database has it before it reads the row.
    const row = id?.kind === 'parameter' ? { type, alias, id } : rowAt(type, alias)
    return { table: named(table.name, alias), where, row }
  }

  const tuplesInShares = (type: CompiledType, source: TupleSource & { in: 'shares' }, only: TupleFilter): Tuples => {
    const alias = name()
    const [record, subject, wanted] = [sql`${alias}.record`, sql`${alias}.subject`, subjectIn(only)]
    const where = [
      sql`${alias}.tenant = ${sharesTenant}`,
      sql`${alias}.type = ${word(type.name)}`,
      oneOf(sql`${alias}.relation`, source.relations.map(word)),
      sql`${alias}.kind = ${word(source.kind)}`,
      sql`(${alias}.until is null or ${alias}.until > ${now})`,
    ]
    if (only.record) where.push(sql`${record} = ${convert(only.record, 'text')}`)
    if (wanted) where.push(sql`${subject} = ${convert(wanted, 'text')}`)
    if (source.kind === 'everyone') where.push(sql`${subject} = ''`)
    if (only.caller === 'role') {
      const roles = elements((requester) => JSON.stringify(requester.roles))
      where.push(sql`${subject} in (select ${convert(roles.id, 'text')} from ${roles.table})`)
    }
    return { table: named(shares, alias), where, record: { type, id: textId(record) }, subject: textId(subject) }
  }

  const tuples: Printer['tuples'] = (type, source, only = {}) => {
    if (source.in === 'shares') return tuplesInShares(type, source, only)
    if (source.in === 'column') {
      const [{ table, where, row }, column] = [rows(type, only.record), tableOf(type).idColumn(source.column)]
      const ofSubject = holds(row.alias!, column, subjectIn(only))
      return { table, where: [...where, ...ofSubject], record: row, subject: idAt(row.alias!, column) }
    }
    const [table, alias] = [joinTables.get(source.table)!, name()]
    const [record, subject] = [table.idColumn(source.table.record), table.idColumn(source.table.subject)]
    const where = [
      ...inTenantAt(alias, table),
      ...holds(alias, record, only.record),
      ...holds(alias, subject, subjectIn(only)),
      ...columnTests(source.table.where).map((test) => table.passes(alias, test)),
    ]
    const row = { type, id: idAt(alias, record) }
    return { table: named(table.name, alias), where, record: row, subject: idAt(alias, subject) }
  }

  return {
    model,
    dialect,
    name,
    conditionOf: (relation) => simplify(relation.condition, decidedBy(example)),
    tableOf,
    kindOf: (type) => tables.get(type)?.id.kind ?? 'text',
    convert,
    column: (id, kind) => {
      const value = convert(id, kind)
      if (kind === 'integer') return dialect.widen(value)
      return kind === 'text' && id.kind === 'parameter' ? dialect.text(value) : value
    },
    elements,
    rowAt,
    field: ({ alias }, column) => fieldAt(alias!, column),
    idIn: ({ type, alias }, column) => idAt(alias!, tableOf(type).idColumn(column)),
    inTenant: ({ type, alias }) => inTenantAt(alias!, tableOf(type)),
    hasTenant: ({ type, alias }) => {
      const { tenant } = tableOf(type)
      if (!tenant || example.tenantId === null) return []
      return [fieldAt(alias!, tenant.name), convert(ofCaller.tenant, tenant.kind)].map(
        (each) => sql`${each} is not null`,
      )
    },
    rows,
    passes: ({ type, alias }, test) => {
      if (test.op !== 'direct') return tableOf(type).passes(alias!, test)
      const { column } = test.source as TupleSource & { in: 'column' }
      return and(holds(alias!, tableOf(type).idColumn(column), subjectIn({ caller: test.kind })))
    },
    tuples,
  }
}
