// A filter for the application's own query, and the counts by which its plan is chosen.
import {
  always,
  type CompiledType,
  type Condition,
  type Direct,
  heightOf,
  isRowTest,
  type Leaf,
  leavesOf,
  type Link,
  linksOf,
  type Relation,
  simplify,
  type TupleSource,
} from '../rules/conditions.js'
import { and, join, type Sql, sql, unionAll } from './fragment.js'
import { createPredicates, type IdQuery, isAmong, printCondition, subqueryLevels } from './predicates.js'
import { type Id, type Printer, selectFrom } from './printer.js'
import { knownToFilter } from './queries.js'
import { idTable, splitNarrowest } from './selections.js'
import { createSets, type Sets } from './sets.js'

/**
 * Every plan admits the same rows.
 * - `index` has the database fetch the caller's rows through indexes. It suits a caller who sees few.
 * - `sets` tests each row against the caller's parents and shares, which it finds once. It suits one who sees many.
 * - `rows` looks those up for each row. It suits a first page for a caller who has too many to find them all.
 */
export type FilterPlan = 'index' | 'sets' | 'rows'

const columnOf = (condition: Condition): string | undefined =>
  condition.op === 'link' && condition.source.in === 'column' ? condition.source.column : undefined

/** The ids that make a leaf hold: those of the parents for a link in a column, and else those of the records. */
const idsFor = (sets: Sets, { type }: Relation, leaf: Leaf): IdQuery =>
  columnOf(leaf) === undefined ? sets.candidates(type, leaf) : sets.members((leaf as Link).target)

const countOf = (select: Sql, limit: number): Sql =>
  sql`select cast(count(*) as integer) as count from (${select} limit ${limit}) as counted`

/** Estimates the records on which a relation holds, up to `limit`. */
export const grantedCount = (printer: Printer, relation: Relation, limit: number): Sql => {
  const sets = createSets(printer, { known: knownToFilter(relation) })
  const select =
    relation.cycle.length > 0 ? sets.roughSet(relation) : sets.roughly(relation.type, printer.conditionOf(relation))
  return sets.complete(countOf(select, limit))
}

/** Estimates the ids that the plan `sets` would have to find, up to `limit`. */
export const setsCount = (printer: Printer, relation: Relation, limit: number): Sql => {
  const sets = createSets(printer, { known: knownToFilter(relation) })
  const leaves = leavesOf(printer.conditionOf(relation)).filter((leaf) => !isRowTest(leaf))
  const selects = leaves.map((leaf) =>
    columnOf(leaf) === undefined ? sets.roughly(relation.type, leaf) : sets.roughSet((leaf as Link).target),
  )
  return sets.complete(countOf(unionAll([sql`select 1`, ...selects]), limit))
}

/** Counts the tenant's records of the relation's type, up to `limit`. */
export const rowCount = (printer: Printer, { type }: Relation, limit: number): Sql =>
  countOf(selectFrom(sql`1`, [printer.rows(type)]), limit)

/** The subjects that have `least` tuples or more. Where there are over `limit` tuples in all, it gives NULL as one. */
export const busySubjects = (
  printer: Printer,
  type: CompiledType,
  source: TupleSource,
  least: number,
  limit: number,
): Sql => {
  const tuples = printer.tuples(type, source)
  const subjects = selectFrom(sql`${printer.convert(tuples.subject, 'text')} as id`, [tuples])
  return sql`with subjects as (${subjects} limit ${limit + 1})
    select id from subjects group by id having count(*) >= ${least}
    union all select null from subjects having count(*) > ${limit}`
}

/** The pieces of text and the parameters in a filter's subqueries, of which this many make about 30 kB. */
const mostParts = 8000

export const printFilter = (printer: Printer, relation: Relation, alias: string, plan: FilterPlan): Sql => {
  const [{ dialect }, { type }, known] = [printer, relation, knownToFilter(relation)]
  const [table, row] = [printer.tableOf(type), printer.rowAt(type, dialect.identifier(alias))]
  const [idField, condition] = [printer.field(row, table.id.name), printer.conditionOf(relation)]
  let [unsuitable, partsLeft] = [false, mostParts]

  /**
   * A filter has no `with` of its own, so each subquery carries the expressions that it needs. Where they would nest too
   * deep or repeat too much, the plan is unsuitable, and the filter names the rows by their ids.
   */
  const subquery =
    (targets: readonly Relation[], level: number, query: (sets: Sets) => IdQuery): IdQuery =>
    (column) => {
      const heights = targets.flatMap(({ reaches }) => [...reaches].map((each) => heightOf(printer.conditionOf(each))))
      unsuitable ||= level + subqueryLevels + Math.max(0, ...heights) > dialect.nesting
      const sets = createSets(printer, { known, level: level + subqueryLevels })
      const select = sets.complete(query(sets)(column))
      unsuitable ||= (partsLeft -= select.length) < 0
      return select
    }

  const subqueryFor = (leaf: Leaf, level: number): IdQuery =>
    subquery(
      linksOf(leaf).map(({ target }) => target),
      level,
      (sets) => idsFor(sets, relation, leaf),
    )

  const predicates = createPredicates(printer, (target, level) =>
    subquery([target], level, (sets) => sets.read(target)),
  )

  const inSet = (leaf: Leaf, level: number): Sql => {
    if (isRowTest(leaf)) return printer.passes(row, leaf as Direct)
    const column = columnOf(leaf)
    return column === undefined
      ? isAmong(printer, row.id, type, subqueryFor(leaf, level))
      : isAmong(printer, printer.idIn(row, column), (leaf as Link).target.type, subqueryFor(leaf, level))
  }

  /** Where it can, it goes over to the set once the query has run too long for a page, as a count does. */
  const byRow = (leaf: Leaf, level: number): Sql => {
    if (columnOf(leaf) !== undefined && (leaf as Link).target.cycle.length > 0) return inSet(leaf, level)
    if (isRowTest(leaf) || dialect.switching === undefined) return predicates.of(row, leaf, level)
    return dialect.switching(predicates.of(row, leaf, level + 1), inSet(leaf, level + 1))
  }

  /** The ids as the index of a column has them, less those that the column cannot hold. */
  const keysOf = (ids: IdQuery, idKind: Id['kind'], name: string): Sql => {
    const { kind, keysFor } = table.idColumn(name)
    const keys = ids((id) => (kind === 'text' ? keysFor(printer.column(id, kind))[0]! : printer.column(id, kind)))
    return kind === idKind || kind === 'text'
      ? keys
      : sql`select id from (${keys}) as ${printer.name()} where id is not null`
  }

  const isLoose = (name: string): boolean => table.idColumn(name).kind === 'text' && table.idColumn(name).loose

  /** Names every row by its id. It stands no deeper than one subquery, whatever the rule. */
  const byIds = (): Sql[] => {
    const sets = createSets(printer, { known })
    const ids = relation.cycle.length > 0 ? sets.read(relation) : sets.candidates(type, condition)
    let found: Sql
    if (isLoose(table.id.name)) {
      // Each key that the index may have for an id stands beside the id's exact text.
      const set = idTable(printer, sql`(${ids((id) => printer.column(id, 'text'))})`, 'text')
      const text = printer.convert(set.id, 'text')
      const pairs = table.id
        .keysFor(text)
        .map((key) => selectFrom(sql`${key}, ${text}`, [set], sql`${key} is not null`))
      found = sql`(${idField}, ${printer.convert(row.id, 'text')}) in (${sets.complete(unionAll(pairs))})`
    } else {
      found = sql`${idField} in (${sets.complete(keysOf(ids, table.id.kind, table.id.name))})`
    }
    return [dialect.leavingFew(found)]
  }

  /** Names the caller's parents, which saves reading each row twice. It serves a rule with a link in a column. */
  const byParents = (): Sql[] | undefined => {
    const [first, rest] = splitNarrowest(condition)
    const alternatives = first.op === 'any' ? first.parts : [first]
    const parents = alternatives.filter(
      (part): part is Link => columnOf(part) !== undefined && !isLoose(columnOf(part)!),
    )
    const others = alternatives.filter((part) => !isRowTest(part) && !parents.includes(part as Link))
    if (parents.length === 0 || relation.cycle.length > 0 || (others.length > 0 && isLoose(table.id.name)))
      return undefined

    const found = parents.map((link) => {
      const field = printer.field(row, columnOf(link)!)
      const keys = keysOf(subqueryFor(link, 3), printer.kindOf(link.target.type), columnOf(link)!)
      return sql`${dialect.indexedIn(field, keys)} and ${field} is not null`
    })
    for (const test of alternatives.filter(isRowTest)) {
      const passes = printer.passes(row, test as Direct)
      found.push(sql`${passes} and (${passes}) is true`)
    }
    if (others.length > 0) {
      const ids = subquery([relation], 3, (sets) => sets.candidates(type, simplify({ op: 'any', parts: others })))
      found.push(dialect.indexedIn(idField, keysOf(ids, table.id.kind, table.id.name)))
    }
    const tested = rest === always ? [] : [sql`(${predicates.of(row, rest, 2)}) is true`]
    return [dialect.leavingFew(sql`(${join(found, ' or ')})`, idField), ...tested]
  }

  const planned =
    plan === 'index' ? byParents() : [sql`(${printCondition(condition, 1, plan === 'sets' ? inSet : byRow)}) is true`]
  const byIndex = plan === 'index' || unsuitable
  const inTenant = printer.inTenant(row)
  // The id and the tenant are tested for NULL, so that the whole is never NULL.
  return sql`(${and([
    sql`${idField} is not null`,
    ...inTenant.map((test) => (byIndex ? dialect.leavingMost(test) : test)),
    ...printer.hasTenant(row),
    ...(planned === undefined || unsuitable ? byIds() : planned),
  ])})`
}
