// Prints a condition as the joins that find its records. They look from the caller towards the records.
import type { IdKind } from '../ids.js'
import {
  always,
  type CompiledType,
  type Condition,
  distinct,
  isColumnTest,
  type Link,
  linksOf,
  type Relation,
  simplify,
} from '../rules/conditions.js'
import { join, type Sql, sql } from './fragment.js'
import { type From, type Id, type Printer, type Row, selectFrom, textId } from './printer.js'

/** One branch of a union: a join of tables, and the record that each of its rows finds. */
export interface Selection {
  readonly from: readonly From[]
  readonly row: Row
}

export type IdTable = From & { readonly id: Id }

/** What selections need of the statement that they stand in. */
export interface Scope {
  /** Adds a common table expression, and gives its name. */
  readonly define: (select: Sql, name?: Sql) => Sql
  setOf(relation: Relation): IdTable
  predicate(row: Row, condition: Condition): Sql
}

export interface Selections {
  /** They may give ids that are in no table. */
  of(type: CompiledType, condition: Condition): Selection[]
  /** The same, but none that could be in none, such as `07` where ids are integers. */
  candidates(type: CompiledType, condition: Condition): Selection[]
  /** They give only records that exist. */
  existing(type: CompiledType, condition: Condition): Selection[]
  /** The existing records whose link leads to `id`, and on which `guard` holds. */
  step(type: CompiledType, link: Link, id: Id, guard: Condition): Selection
  /** One query of `id`, which may repeat. */
  all(selections: readonly Selection[], column: (id: Id) => Sql): Sql
  /** One query that gives each `id` once. */
  unique(selections: readonly Selection[], kind: IdKind): Sql
}

/** Reads a table whose column `id` is of that kind. */
export const idTable = (printer: Printer, table: Sql, kind: IdKind, where?: (alias: Sql) => Sql[]): IdTable => {
  const alias = printer.name()
  return { table: sql`${table} as ${alias}`, where: where?.(alias) ?? [], id: { kind, sql: sql`${alias}.id` } }
}

/** How many rows a condition is likely to find, as a rank. */
const breadthOf = (condition: Condition): number => {
  if (condition === always || condition.op === 'not') return 3
  if (condition.op === 'any') return Math.max(0, ...condition.parts.map(breadthOf))
  if (condition.op === 'all') return Math.min(...condition.parts.map(breadthOf))
  return isColumnTest(condition) ? 2 : condition.op === 'link' ? 1 : 0
}

/** Splits a condition into the narrowest part that must hold, which finds the rows, and the rest, which tests them. */
export const splitNarrowest = (condition: Condition): [Condition, Condition] => {
  const parts = condition.op === 'all' ? condition.parts : [condition]
  const first = parts.find((part) => part.op !== 'not' && breadthOf(part) === breadthOf(condition)) ?? always
  return [first, simplify({ op: 'all', parts: parts.filter((part) => part !== first) })]
}

export const createSelections = (printer: Printer, scope: Scope): Selections => {
  const selects = (selections: readonly Selection[], column: (id: Id) => Sql): Sql[] =>
    selections.length === 0
      ? [sql`select ${column(textId(printer.dialect.text(sql`null`)))} as id where 1 = 0`]
      : selections.map(({ from, row }) => selectFrom(sql`${column(row.id)} as id`, from))

  const all: Selections['all'] = (selections, column) => join(selects(selections, column), ' union all ')

  const unique: Selections['unique'] = (selections, kind) => {
    const column = (id: Id): Sql => printer.column(id, kind)
    if (selections.length === 1) return all(selections, (id) => sql`distinct ${column(id)}`)
    return join(selects(selections, column), ' union ')
  }

  /** Several selections as one, so that what follows is written once. */
  const gathered = (type: CompiledType, selections: readonly Selection[]): Selection => {
    if (selections.length === 1) return selections[0]!
    const kind = printer.kindOf(type)
    const table = idTable(printer, scope.define(unique(selections, kind)), kind)
    return { from: [table], row: { type, id: table.id } }
  }

  /** Joins the record's row, if the type has a table and the selection has not read it. */
  const verified = (selection: Selection): Selection => {
    const { type, id, alias } = selection.row
    if (alias !== undefined || type.table === undefined) return selection
    const rows = printer.rows(type, id)
    return { from: [...selection.from, rows], row: rows.row }
  }

  const where = ({ from, row }: Selection, predicate: (row: Row) => Sql): Selection => {
    const last = from.at(-1)!
    return { from: [...from.slice(0, -1), { ...last, where: [...last.where, predicate(row)] }], row }
  }

  const narrowed = (selection: Selection, condition: Condition): Selection =>
    condition === always ? verified(selection) : where(verified(selection), (row) => scope.predicate(row, condition))

  const leadingTo = (type: CompiledType, link: Link, subject: Id): Selection => {
    const tuples = printer.tuples(type, link.source, { subject })
    return { from: [tuples], row: tuples.record }
  }

  /** A type with no table has every id. Those that can matter are the ones that some link leads to. */
  const everyRecord = (type: CompiledType): Selection[] => {
    if (type.table !== undefined) {
      const rows = printer.rows(type)
      return [{ from: [rows], row: rows.row }]
    }
    return [...printer.model.types.values()].flatMap((owner) => {
      const links = [...owner.relations.values()].flatMap(({ condition }) => linksOf(condition))
      return distinct(links.filter(({ target }) => target.type === type)).map(({ source }) => {
        const tuples = printer.tuples(owner, source)
        return { from: [tuples], row: { type, id: tuples.subject } }
      })
    })
  }

  const of = (type: CompiledType, condition: Condition): Selection[] => {
    if (condition === always) return everyRecord(type)
    if (condition.op === 'any') return condition.parts.flatMap((part) => of(type, part))
    if (isColumnTest(condition)) return everyRecord(type).map((rows) => narrowed(rows, condition))
    if (condition.op === 'direct') {
      const tuples = printer.tuples(type, condition.source, { caller: condition.kind })
      return [{ from: [tuples], row: tuples.record }]
    }
    if (condition.op === 'link') {
      const targets = scope.setOf(condition.target)
      const { from, row } = leadingTo(type, condition, targets.id)
      return [{ from: [targets, ...from], row }]
    }
    const [first, rest] = splitNarrowest(condition)
    return [narrowed(gathered(type, of(type, first)), rest)]
  }

  return {
    of,
    candidates: (type, condition) =>
      of(type, condition).map((selection) =>
        selection.row.alias !== undefined
          ? selection
          : where(selection, ({ id }) => sql`${printer.convert(id, printer.kindOf(type))} is not null`),
      ),
    existing: (type, condition) => {
      const selections = of(type, condition)
      const unverified = selections.filter(({ row }) => row.alias === undefined)
      if (type.table === undefined || unverified.length === 0) return selections
      return [...selections.filter((each) => !unverified.includes(each)), verified(gathered(type, unverified))]
    },
    step: (type, link, id, guard) => narrowed(leadingTo(type, link, id), guard),
    all,
    unique,
  }
}
