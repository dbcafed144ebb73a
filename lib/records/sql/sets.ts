// The records on which relations hold, as common table expressions. They stand side by side however deep the rules are.
import { type CompiledType, type Condition, heightOf, type Relation } from '../rules/conditions.js'
import { linearRule } from '../rules/recursion.js'
import type { Step } from './dialect.js'
import { and, join, type Sql, sql, unionAll } from './fragment.js'
import { createPredicates, type IdQuery, subqueryLevels } from './predicates.js'
import { type Printer, selectFrom } from './printer.js'
import { createSelections, type IdTable, idTable, type Scope } from './selections.js'

export interface Sets {
  /** The ids on which the relation holds, each once, from an expression. */
  readonly read: (relation: Relation) => IdQuery
  /** The same ids for the outermost place in a query. It may repeat one. */
  readonly members: (relation: Relation) => IdQuery
  /** The ids on which a condition holds. It may repeat one, and give ids that are in no table, but no NULL. */
  readonly candidates: (type: CompiledType, condition: Condition) => IdQuery
  /** Queries with about one row for each record on which a condition holds, and for each member of a set. */
  readonly roughly: (type: CompiledType, condition: Condition) => Sql
  readonly roughSet: (relation: Relation) => Sql
  /** A query of the records on which the rule holds, given the sets of all relations that it depends on. */
  readonly derived: (relation: Relation) => Sql
  /** Puts the expressions that have been used before a query. */
  readonly complete: (select: Sql) => Sql
}

export interface SetOptions {
  /** The relations whose sets the inputs have, beside those that are always precomputed. */
  readonly known?: readonly Relation[]
  /** How deep the predicates in the expressions will stand. */
  readonly level?: number
}

export const createSets = (printer: Printer, options: SetOptions = {}): Sets => {
  const { known = [], level = subqueryLevels } = options
  const expressions: Sql[] = []
  /** Each call of a reader gives the set under a new alias. */
  const readers = new Map<Relation, () => IdTable>()

  const define: Scope['define'] = (select, name = printer.name()) => {
    expressions.push(sql`${name} as (${select})`)
    return name
  }

  /** One recursive query serves all relations of a cycle. It finds each record once, however deep it lies. */
  const defineCycle = (cycle: readonly Relation[]): void => {
    const kinds = new Set(cycle.map(({ type }) => printer.kindOf(type)))
    const kind = kinds.size === 1 ? [...kinds][0]! : 'text'
    const [name, previous] = [printer.name(), printer.name()]
    const ofRelation = (alias: Sql, { index }: Relation): Sql[] =>
      cycle.length > 1 ? [sql`${alias}.relation = ${index}`] : []
    const starts: Sql[] = []
    const steps: Step[] = []

    for (const relation of cycle) {
      const rule = linearRule(relation, printer.conditionOf(relation))
      const start = define(selections.unique(selections.existing(relation.type, rule.base), kind))
      starts.push(sql`select ${relation.index}, id from ${start}`)
      for (const { link, guard } of rule.steps) {
        const { from, row } = selections.step(relation.type, link, { kind, sql: sql`${previous}.id` }, guard)
        steps.push({
          select: sql`${relation.index}, ${printer.column(row.id, kind)}`,
          tables: from.map(({ table }) => table),
          where: and([...ofRelation(previous, link.target), ...from.flatMap(({ where }) => where)]),
        })
      }
    }
    define(printer.dialect.recursion(unionAll(starts), name, previous, steps), sql`${name} (relation, id)`)
    for (const each of cycle) readers.set(each, () => idTable(printer, name, kind, (alias) => ofRelation(alias, each)))
  }

  const isKnown = (relation: Relation): boolean => relation.precomputed || known.includes(relation)
  const existing = (relation: Relation) => selections.existing(relation.type, printer.conditionOf(relation))

  const setOf = (relation: Relation): IdTable => {
    if (isKnown(relation)) return printer.elements((_requester, inputs) => JSON.stringify(inputs.known!.get(relation)))
    if (!readers.has(relation) && relation.cycle.length > 0) defineCycle(relation.cycle)
    if (!readers.has(relation)) {
      const kind = printer.kindOf(relation.type)
      const name = define(selections.unique(existing(relation), kind))
      readers.set(relation, () => idTable(printer, name, kind))
    }
    return readers.get(relation)!()
  }

  const readSet =
    (relation: Relation): IdQuery =>
    (column) => {
      const set = setOf(relation)
      return selectFrom(sql`${column(set.id)} as id`, [set])
    }

  const predicates = createPredicates(printer, readSet)
  const predicate: Scope['predicate'] = (row, condition) => predicates.of(row, condition, level)
  const selections = createSelections(printer, { define, setOf, predicate })

  /** The set streams, so that a count with a limit stops early. It may repeat an id, or give one that is in no table. */
  const roughSetOf = (relation: Relation): IdTable => {
    const [condition, kind] = [printer.conditionOf(relation), printer.kindOf(relation.type)]
    if (isKnown(relation) || relation.cycle.length > 0 || heightOf(condition) > 1) return setOf(relation)
    const select = selections.all(selections.of(relation.type, condition), (id) => printer.column(id, kind))
    return idTable(printer, define(select), kind)
  }
  const roughSelections = createSelections(printer, { define, setOf: roughSetOf, predicate })

  return {
    read: readSet,
    // Written in place, a set is quicker to plan, and need not be sorted.
    members: (relation) =>
      isKnown(relation) || relation.cycle.length > 0
        ? readSet(relation)
        : (column) => selections.all(existing(relation), column),
    candidates: (type, condition) => (column) => selections.all(selections.candidates(type, condition), column),
    roughly: (type, condition) => selections.all(roughSelections.of(type, condition), () => sql`1`),
    roughSet: (relation) => selectFrom(sql`1`, [roughSetOf(relation)]),
    derived: (relation) => selections.unique(existing(relation), 'text'),
    complete: (select) =>
      expressions.length === 0 ? select : sql`with recursive ${join(expressions, ', ')} ${select}`,
  }
}
