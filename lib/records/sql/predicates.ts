// Prints a condition as a predicate on one record. It looks from the record towards the caller.
import { recordLimits } from '../limits.js'
import {
  always,
  type CompiledType,
  type Condition,
  heightOf,
  isColumnTest,
  isLeaf,
  type Leaf,
  leavesOf,
  never,
  partsOf,
  type Relation,
} from '../rules/conditions.js'
import { treeRule, type TreeRule } from '../rules/recursion.js'
import { and, join, type Sql, sql } from './fragment.js'
import { type From, type Id, type Printer, type Row, selectFrom } from './printer.js'

/** A query of ids, each as `column` prints it. */
export type IdQuery = (column: (id: Id) => Sql) => Sql

/** The ids on which a relation holds. `level` is how deep the query will stand. */
export type SetQuery = (relation: Relation, level: number) => IdQuery

/** The results may be NULL where they are not true. `level` counts the parentheses around them. */
export interface Predicates {
  readonly of: (row: Row, condition: Condition, level: number) => Sql
  /** Whether the record with that id exists, and the relation holds on it. */
  readonly on: (id: Id, relation: Relation, level: number) => Sql
}

/** What subqueries take of a parser's stack, counted in levels of parentheses. */
export const subqueryLevels = 3
const climbLevels = 6

/** Prints the `any`, `all` and `not` of a simplified condition, around its leaves. */
export const printCondition = (
  condition: Condition,
  level: number,
  printLeaf: (leaf: Leaf, level: number) => Sql,
): Sql => {
  if (condition === always || condition === never) return condition === always ? sql`1 = 1` : sql`1 = 0`
  if (isLeaf(condition)) return printLeaf(condition, level)
  const parts = partsOf(condition).map((part) => printCondition(part, level + 1, printLeaf))
  if (condition.op === 'not') return sql`(${parts[0]!}) is not true`
  return sql`(${join(parts, condition.op === 'any' ? ' or ' : ' and ')})`
}

/** `is true` and the cast keep the planner from looking up each of the set's ids for every row. */
export const isAmong = (printer: Printer, id: Id, type: CompiledType, ids: IdQuery): Sql => {
  const kind = id.kind === printer.kindOf(type) ? id.kind : 'text'
  const value = printer.convert(id, kind)
  const members = ids((member) => printer.column(member, kind))
  return sql`(${kind === 'text' ? printer.dialect.text(value) : value} in (${members})) is true`
}

/** For `oneRecord` it climbs a tree of parents. Otherwise it takes the set of those that the caller reaches. */
export const createPredicates = (printer: Printer, setQuery: SetQuery, { oneRecord = false } = {}): Predicates => {
  const { dialect } = printer
  let leavesLeft = recordLimits.conditions

  const exists = (from: From, ...more: readonly Sql[]): Sql =>
    sql`exists (${selectFrom(sql`1`, [from], ...more)}${dialect.rowByRow})`

  /** Goes from parent to parent until one grants it. The query has a row for the start, and one for each that it read. */
  const climb = (id: Id, { type }: Relation, { base, parentColumn, guard }: TreeRule, level: number): Sql => {
    const [chain, previous, kind] = [printer.name(), printer.name(), printer.kindOf(type)]
    const { row, table, where } = printer.rows(type, { kind, sql: sql`${previous}.id` })
    const parent = printer.column(printer.idIn(row, parentColumn), kind)
    const step = {
      select: sql`case when ${of(row, guard, level)} then ${parent} end, case when ${of(row, base, level)} then 1 else 0 end`,
      tables: [table],
      where: and([sql`${previous}.granted = 0`, ...where]),
    }
    const recursion = dialect.recursion(sql`select ${printer.column(id, kind)}, 0`, chain, previous, [step])
    return sql`(with recursive ${chain} (id, granted) as (${recursion}) select max(granted) from ${chain}) = 1`
  }

  /** The relation is spelt out in place, unless the statement would grow too deep or too long. */
  const on: Predicates['on'] = (id, relation, level) => {
    const [{ type }, condition] = [relation, printer.conditionOf(relation)]
    const tree = oneRecord ? treeRule(relation, condition) : undefined
    const [size, inner] = [leavesOf(condition).length, level + (tree ? climbLevels : subqueryLevels)]
    const fits = inner + heightOf(condition) <= dialect.nesting && size <= leavesLeft
    if (!fits || relation.precomputed || (relation.cycle.length > 0 && tree === undefined)) {
      return isAmong(printer, id, type, setQuery(relation, level))
    }
    leavesLeft -= size
    if (tree !== undefined) return climb(id, relation, tree, inner)
    if (type.table === undefined) {
      return sql`(${printer.convert(id, 'text')} is not null and ${of({ type, id }, condition, level + 1)})`
    }
    const rows = printer.rows(type, id)
    return exists(rows, of(rows.row, condition, inner))
  }

  const ofLeaf = (row: Row, leaf: Leaf, level: number): Sql => {
    if (isColumnTest(leaf)) return printer.passes(row, leaf)
    if (leaf.op === 'direct') {
      if (leaf.source.in === 'column') return printer.passes(row, leaf)
      return exists(printer.tuples(row.type, leaf.source, { record: row.id, caller: leaf.kind }))
    }
    if (leaf.op !== 'link') throw new Error(`A condition was not simplified: it still has a ${leaf.op}.`)
    if (leaf.source.in === 'column') return on(printer.idIn(row, leaf.source.column), leaf.target, level)
    const tuples = printer.tuples(row.type, leaf.source, { record: row.id })
    return exists(tuples, on(tuples.subject, leaf.target, level + subqueryLevels))
  }

  const of: Predicates['of'] = (row, condition, level) =>
    printCondition(condition, level, (leaf, inner) => ofLeaf(row, leaf, inner))

  return { of, on }
}
