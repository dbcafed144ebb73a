// The statements that Tenantry runs itself.
import { recordLimits } from '../limits.js'
import { type CompiledType, isGroupLink, type Link, linksOf, type Relation } from '../rules/conditions.js'
import { inDependencyOrder } from '../rules/model.js'
import { treeRule } from '../rules/recursion.js'
import type { Step } from './dialect.js'
import { and, type Sql, sql } from './fragment.js'
import { createPredicates, type SetQuery } from './predicates.js'
import { type Id, type Printer, type Row, selectFrom, textId } from './printer.js'
import { createSets } from './sets.js'

/** A caller is in few groups, so all of theirs are found faster than all that a record's groups contain. */
const isGroup = ({ reaches }: Relation): boolean =>
  [...reaches].every(({ precomputed, condition }) => !precomputed && linksOf(condition).every(isGroupLink))

/**
 * The relations whose sets the filter of `root` takes as values, in the order of their dependencies. Beside those that
 * it must, they are the caller's nested groups, which every part of the filter would otherwise find again.
 */
export const knownToFilter = (root: Relation): Relation[] => {
  const isNestedGroup = (relation: Relation): boolean =>
    relation.cycle.length > 0 && !relation.cycle.includes(root) && isGroup(relation)
  const mentioned = new Set([root])
  for (const relation of mentioned) {
    if (!isNestedGroup(relation)) for (const { target } of linksOf(relation.condition)) mentioned.add(target)
  }
  const isKnown = (relation: Relation): boolean =>
    relation.precomputed ? relation !== root || root.cycle.length > 0 : isNestedGroup(relation)
  return inDependencyOrder([...mentioned].filter(isKnown))
}

export const firstId: Id = { kind: 'parameter', read: (_requester, { ids }) => ids![0] }

export const givenIds = (printer: Printer): ReturnType<Printer['elements']> =>
  printer.elements((_requester, { ids }) => JSON.stringify(ids))

/**
 * Gives a row if the relation holds on the first of the ids. There is no such statement where it would have to find
 * all the records that the caller can reach, as it would for recursion that is neither a tree nor one of groups.
 */
export const checkQuery = (printer: Printer, relation: Relation): Sql | undefined => {
  const sets = createSets(printer)
  let suitable = true
  const setOf: SetQuery = (target) => {
    suitable &&= isGroup(target)
    return sets.read(target)
  }
  const predicates = createPredicates(printer, setOf, { oneRecord: true })
  const [{ type }, condition] = [relation, printer.conditionOf(relation)]
  const isTree = treeRule(relation, condition) !== undefined
  const rows = type.table && !isTree ? printer.rows(type, firstId) : undefined
  const holds = isTree
    ? predicates.on(firstId, relation, 0)
    : predicates.of(rows?.row ?? { type, id: firstId }, condition, 0)
  const select = rows ? selectFrom(sql`1 as granted`, [rows], holds) : sql`select 1 as granted where ${holds}`
  return suitable ? sets.complete(select) : undefined
}

/** Those of the ids on which the relation holds. It takes what its filter takes as known. */
export const grantedQuery = (printer: Printer, relation: Relation): Sql => {
  const [sets, given] = [createSets(printer, { known: knownToFilter(relation) }), givenIds(printer)]
  const { type } = relation
  const rows = type.table && printer.rows(type, given.id)
  const row = rows?.row ?? { type, id: given.id }
  const holds = createPredicates(printer, sets.read).of(row, printer.conditionOf(relation), 0)
  return sets.complete(
    selectFrom(sql`${printer.convert(given.id, 'text')} as id`, rows ? [given, rows] : [given], holds),
  )
}

/** The ids on which a relation holds. If it is precomputed, the inputs have those of its cycle, from the last round. */
export const setQuery = (printer: Printer, relation: Relation): Sql => {
  const sets = createSets(printer)
  const asText = (id: Id): Sql => printer.convert(id, 'text')
  return sets.complete(relation.precomputed ? sets.derived(relation) : sets.read(relation)(asText))
}

/** Those of the ids that are in the type's table, each with its label. */
export const existingQuery = (printer: Printer, type: CompiledType): Sql => {
  const given = givenIds(printer)
  const rows = printer.rows(type, given.id)
  return selectFrom(summaryOf(printer, rows.row), [given, rows])
}

const labelLength = 200

const summaryOf = (printer: Printer, row: Row): Sql => {
  const { label } = row.type.table!
  const text =
    label === undefined ? sql`null` : sql`substr(${printer.dialect.text(printer.field(row, label))}, 1, ${labelLength})`
  return sql`${printer.convert(row.id, 'text')} as id, ${text} as label`
}

/** A page of the tenant's records in the order of the id column, which its key serves. */
export const pageQuery = (
  printer: Printer,
  type: CompiledType,
  { after, search, limit }: { readonly after: boolean; readonly search: boolean; readonly limit: number },
): Sql => {
  const [rows, { id }, { label }] = [printer.rows(type), printer.tableOf(type), type.table!]
  const field = printer.field(rows.row, id.name)
  const where: Sql[] = []
  if (after) {
    const value = printer.convert({ kind: 'parameter', read: (_requester, inputs) => inputs.after }, id.kind)
    where.push(sql`${field} > ${id.kind === 'text' ? id.keysFor(value).at(-1)! : value}`)
  }
  if (search) {
    const text = printer.convert({ kind: 'parameter', read: (_requester, inputs) => inputs.search }, 'text')
    const inLabel = label === undefined ? sql`1 = 0` : printer.dialect.contains(printer.field(rows.row, label), text)
    where.push(sql`(${printer.convert(rows.row.id, 'text')} = ${text} or ${inLabel})`)
  }
  return sql`${selectFrom(summaryOf(printer, rows.row), [rows], ...where)} order by ${field} limit ${limit}`
}

/** The links of one cycle, to be followed from a record towards its subjects, or from a subject towards its records. */
export interface Chain {
  readonly start: Relation
  readonly links: readonly { readonly relation: Relation; readonly link: Link }[]
  readonly direction: 'inwards' | 'outwards'
}

/** Every tuple that the links lead to from the first of the ids. Each end is a relation's index and a record's id. */
export const chainQuery = (printer: Printer, { start, links, direction }: Chain): Sql => {
  const [chain, previous] = [printer.name(), printer.name()]
  const id = textId(sql`${previous}.id`)
  const steps = links.map(({ relation, link }): Step => {
    const inwards = direction === 'inwards'
    const tuples = printer.tuples(relation.type, link.source, inwards ? { record: id } : { subject: id })
    const [from, to] = inwards ? [relation, link.target] : [link.target, relation]
    const end = printer.convert(inwards ? tuples.subject : tuples.record.id, 'text')
    return {
      select: sql`${to.index}, ${end}, ${from.index}, ${previous}.id`,
      tables: [tuples.table],
      where: and([sql`${previous}.relation = ${from.index}`, ...tuples.where]),
    }
  })
  const first = sql`select ${start.index}, ${printer.column(firstId, 'text')}, -1, ${printer.column(firstId, 'text')}`
  const recursion = printer.dialect.recursion(first, chain, previous, steps)
  return sql`with recursive ${chain} (relation, id, origin, source) as (${recursion})
    select origin || ' ' || source as origin, relation || ' ' || id as "end" from ${chain} limit ${recordLimits.links}`
}
