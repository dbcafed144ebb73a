// One query that reads all that a rule can depend on, starting from some records, for `graph.ts` to decide by.
import { recordLimits } from '../limits.js'
import {
  type ColumnTest,
  type CompiledType,
  type Direct,
  distinct,
  isGate,
  isLink,
  isRowTest,
  type Leaf,
  leavesOf,
  type Link,
  type Relation,
} from '../rules/conditions.js'
import type { Step } from './dialect.js'
import { and, join, type Sql, sql } from './fragment.js'
import { type Printer, selectFrom, textId } from './printer.js'
import { givenIds } from './queries.js'

/** What to fetch about a record that the walk comes to for certain relations. */
export interface Fetch {
  readonly index: number
  readonly type: CompiledType
  readonly relations: readonly Relation[]
  /** The leaves that the record's row decides. */
  readonly tests: readonly (ColumnTest | Direct)[]
  /** The leaves whose tuples are read. */
  readonly edges: readonly (Direct | Link)[]
}

/** A tuple that was found, and its subject. */
export interface WalkRow {
  /** The index of what to fetch about the subject, or `noFetch` if it is no record. */
  readonly next: number
  readonly id: string
  /** The fetch that found the tuple, the tuple's record, and the leaf's place in `edges`. -1 at the start. */
  readonly origin: number
  readonly source: string
  readonly edge: number
  /** A 0 or 1 for each test of the next fetch. `null` when the record is not in its table. */
  readonly results: string | null
}

const noFetch = -1
const severalRelations = -2

/** A walk for one caller reads only their tuples, and skips what is `decided`. One for all users reads everyone's. */
export type Audience = { readonly decided: (leaf: Leaf) => boolean | undefined } | 'all-users'

/** The first fetch is for `roots`, which are relations of `type`. */
export const planWalk = (type: CompiledType, roots: readonly Relation[], audience: Audience): Fetch[] => {
  const isNeeded = (leaf: Leaf): leaf is ColumnTest | Direct | Link =>
    !isGate(leaf) &&
    (audience === 'all-users' ? leaf.op !== 'direct' || leaf.kind !== 'client' : audience.decided(leaf) === undefined)
  const isTest = (leaf: Leaf): leaf is ColumnTest | Direct =>
    isRowTest(leaf) && (audience !== 'all-users' || leaf.op !== 'direct')
  const fetchFor = (index: number, type: CompiledType, relations: readonly Relation[]): Fetch => {
    const leaves = distinct(relations.flatMap(({ condition }) => leavesOf(condition))).filter(isNeeded)
    const edges = leaves.filter((leaf) => !isTest(leaf)) as (Direct | Link)[]
    return { index, type, relations, tests: leaves.filter(isTest), edges }
  }
  const first = fetchFor(roots.length === 1 ? roots[0]!.index : severalRelations, type, roots)
  const fetches = new Map([[first.index, first]])
  for (const { edges } of fetches.values()) {
    for (const { target } of edges.filter(isLink)) {
      if (!fetches.has(target.index)) fetches.set(target.index, fetchFor(target.index, target.type, [target]))
    }
  }
  return [...fetches.values()]
}

/** It reads each tuple once, so a loop in the data ends it. */
export const walkQuery = (printer: Printer, fetches: readonly Fetch[], audience: Audience): Sql => {
  const [walk, previous] = [printer.name(), printer.name()]
  const id = textId(sql`${previous}.id`)

  const stepsOf = ({ index, type, edges }: Fetch): Step[] =>
    edges.map((edge, at) => {
      const caller = edge.op === 'direct' && audience !== 'all-users' ? edge.kind : undefined
      const { table, where, subject } = printer.tuples(type, edge.source, { record: id, caller })
      const next = isLink(edge) ? edge.target.index : noFetch
      return {
        select: sql`${next}, ${printer.convert(subject, 'text')}, ${index}, ${previous}.id, ${at}`,
        tables: [table],
        where: and([sql`${previous}.next = ${index}`, ...where]),
      }
    })

  const resultsOf = ({ index, type, tests }: Fetch): Sql => {
    if (type.table === undefined) return sql`when ${index} then ''`
    const rows = printer.rows(type, id)
    const results = tests.map((test) => sql`case when ${printer.passes(rows.row, test)} then '1' else '0' end`)
    return sql`when ${index} then (${selectFrom(join([sql`''`, ...results], ' || '), [rows])} limit 1)`
  }

  const given = givenIds(printer)
  const start = printer.convert(given.id, 'text')
  const first = sql`select ${fetches[0]!.index}, ${start}, -1, ${start}, -1 from ${given.table}`
  const recursion = printer.dialect.recursion(first, walk, previous, fetches.flatMap(stepsOf))
  return sql`with recursive ${walk} (next, id, origin, source, edge) as (${recursion})
    select next, id, origin, source, edge, case next ${join(fetches.map(resultsOf), ' ')} end as results
    from ${walk} as ${previous} limit ${recordLimits.links + 1}`
}
