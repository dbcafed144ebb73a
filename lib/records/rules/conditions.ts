// The tree of conditions that holds a rule's meaning. It knows no database: `graph.ts` evaluates it, and `sql/` prints it.
import type { FeatureRequirement } from '../../features/checker.js'
import type { PermissionRequirement } from '../../permissions/checker.js'
import {
  type Bound,
  type CallerKind,
  type ColumnValue,
  isComparison,
  type JoinTable,
  type Operator,
  type RecordTable,
  type Where,
} from '../definitions.js'

export interface CompiledType {
  readonly name: string
  readonly table: RecordTable | undefined
  readonly relations: ReadonlyMap<string, Relation>
  /** For each relation that can be shared, the kinds of subject that it admits. */
  readonly kinds: ReadonlyMap<string, readonly string[]>
  readonly sharedBy: ReadonlyMap<string, string>
}

export interface Relation {
  /** Unique among all types, and how SQL names the relation. */
  readonly index: number
  readonly type: CompiledType
  readonly name: string
  readonly action: string
  /** The rule, with the relations of the same record spelt out. Only a link leads to another relation. */
  readonly condition: Condition
  /** Itself and all that its links lead to, at any distance. */
  readonly reaches: ReadonlySet<Relation>
  /** The permissions and features that any of those asks about. */
  readonly gates: readonly Gate[]
  /** The relations that both reach it and are reached by it. It is empty unless the relation is recursive. */
  readonly cycle: readonly Relation[]
  /** Whether a filter finds its records beforehand, because one statement cannot. */
  readonly precomputed: boolean
}

/** Where the tuples of a relation are kept. A tuple joins one record to one subject. */
export type TupleSource =
  | { readonly in: 'column'; readonly column: string }
  | { readonly in: 'shares'; readonly relations: readonly string[]; readonly kind: string }
  | { readonly in: 'join-table'; readonly table: JoinTable }

/** Two leaves of one type with the same `key` mean the same. */
interface Keyed {
  readonly key: string
}

/** A condition on the caller alone, which is decided before any SQL is written. */
export type Gate = Keyed &
  (
    | { readonly op: 'permission'; readonly requirement: PermissionRequirement }
    | { readonly op: 'feature'; readonly requirement: FeatureRequirement }
  )

/** A condition on one column of a row. */
export type ColumnTest = Keyed & { readonly column: string } & (
    | { readonly op: 'equals'; readonly values: readonly ColumnValue[] }
    | { readonly op: 'compare'; readonly operator: Operator; readonly bound: Bound }
  )

/** The caller is the subject of one of the record's tuples. */
export interface Direct extends Keyed {
  readonly op: 'direct'
  readonly source: TupleSource
  readonly kind: CallerKind
}

/** `target` holds on a record that is the subject of one of this record's tuples: a parent, or a group. */
export interface Link extends Keyed {
  readonly op: 'link'
  readonly source: TupleSource
  readonly target: Relation
  /** The relation that holds the tuples. */
  readonly name: string
}

export type Leaf = Gate | ColumnTest | Direct | Link

export type Condition =
  | Leaf
  | { readonly op: 'any' | 'all'; readonly parts: readonly Condition[] }
  | { readonly op: 'not'; readonly part: Condition }
  | { readonly op: 'named'; readonly name: string; readonly part: Condition }

export const always: Condition = { op: 'all', parts: [] }
export const never: Condition = { op: 'any', parts: [] }

export const direct = (source: TupleSource, kind: CallerKind): Direct => ({
  op: 'direct',
  key: JSON.stringify([source, kind]),
  source,
  kind,
})

export const link = (source: TupleSource, target: Relation, name: string): Link => ({
  op: 'link',
  key: JSON.stringify([source, target.index]),
  source,
  target,
  name,
})

/** The tests of a `where`, which must all hold. */
export const columnTests = (where: Where = {}): ColumnTest[] =>
  Object.entries(where).flatMap(([column, wanted]): ColumnTest[] => {
    if (!isComparison(wanted)) {
      const values = [wanted].flat() as ColumnValue[]
      return [{ op: 'equals', key: JSON.stringify([column, values]), column, values }]
    }
    return (Object.entries(wanted) as [Operator, Bound][]).map(([operator, bound]) => ({
      op: 'compare',
      key: JSON.stringify([column, operator, bound]),
      column,
      operator,
      bound,
    }))
  })

export const isLeaf = (condition: Condition): condition is Leaf => 'key' in condition
export const isLink = (condition: Condition): condition is Link => condition.op === 'link'
export const isGate = (condition: Condition): condition is Gate => 'requirement' in condition
export const isColumnTest = (condition: Condition): condition is ColumnTest => 'column' in condition

/** Whether the record's own row decides it, once the caller is known. */
export const isRowTest = (condition: Condition): boolean =>
  isColumnTest(condition) || (condition.op === 'direct' && condition.source.in === 'column')

/** Whether it is a share with a group, such as `team#member`. */
export const isGroupLink = ({ source }: Link): boolean => source.in === 'shares' && source.kind.includes('#')

export const partsOf = (condition: Condition): readonly Condition[] =>
  isLeaf(condition) ? [] : 'parts' in condition ? condition.parts : [condition.part]

export const leavesOf = (condition: Condition): Leaf[] =>
  isLeaf(condition) ? [condition] : partsOf(condition).flatMap(leavesOf)

export const linksOf = (condition: Condition): Link[] => leavesOf(condition).filter(isLink)

export const distinct = <A extends Leaf>(leaves: readonly A[]): A[] => [
  ...new Map(leaves.map((leaf) => [leaf.key, leaf])).values(),
]

export const heightOf = (condition: Condition): number =>
  isLeaf(condition) ? 0 : 1 + Math.max(0, ...partsOf(condition).map(heightOf))

const withSource = (leaf: Direct | Link, source: TupleSource): Direct | Link =>
  leaf.op === 'direct' ? direct(source, leaf.kind) : link(source, leaf.target, leaf.name)

/** Drops repeats. Of alternatives, shares that differ only in their relation become one look-up. */
const merged = (op: 'any' | 'all', parts: readonly Condition[]): Condition[] => {
  const kept = new Map<unknown, Condition>()
  const relationsByKey = new Map<string, readonly string[]>()
  for (const part of parts) {
    if (op === 'any' && 'source' in part && part.source.in === 'shares') {
      const { key } = withSource(part, { ...part.source, relations: [] })
      const relations = [...new Set([...(relationsByKey.get(key) ?? []), ...part.source.relations])]
      relationsByKey.set(key, relations)
      kept.set(key, withSource(part, { ...part.source, relations }))
    } else {
      kept.set(isLeaf(part) ? part.key : part, part)
    }
  }
  return [...kept.values()]
}

/**
 * The same condition with no names, repeats or constants in it, unless it is `always` or `never` as a whole. `known`
 * gives the value of each leaf that has one already.
 */
export const simplify = (
  condition: Condition,
  known: (leaf: Leaf) => boolean | undefined = () => undefined,
): Condition => {
  if (isLeaf(condition)) {
    const value = known(condition)
    return value === undefined ? condition : value ? always : never
  }
  if (condition.op === 'named') return simplify(condition.part, known)
  if (condition.op === 'not') {
    const part = simplify(condition.part, known)
    return part === always ? never : part === never ? always : { op: 'not', part }
  }
  const { op } = condition
  const [neutral, decisive] = op === 'any' ? [never, always] : [always, never]
  const simple = condition.parts.map((part) => simplify(part, known))
  if (simple.includes(decisive)) return decisive
  const flat = simple.flatMap((part) => (part.op === op ? partsOf(part) : [part]))
  const parts = merged(op, flat)
  return parts.length > 1 ? { op, parts } : (parts[0] ?? neutral)
}

/** Whether a condition holds, given its leaves. `test` also learns whether the leaf counts against it. */
export const evaluate = (
  condition: Condition,
  test: (leaf: Leaf, negated: boolean) => boolean,
  negated = false,
): boolean => {
  if (isLeaf(condition)) return test(condition, negated)
  if (condition.op === 'named') return evaluate(condition.part, test, negated)
  if (condition.op === 'not') return !evaluate(condition.part, test, !negated)
  const holds = (part: Condition): boolean => evaluate(part, test, negated)
  return condition.op === 'any' ? condition.parts.some(holds) : condition.parts.every(holds)
}

/** Calls `each` for every part at any depth, with the number of `unless` sides that it stands under. */
export const traverse = (
  condition: Condition,
  each: (part: Condition, negations: number) => void,
  negations = 0,
): void => {
  each(condition, negations)
  for (const part of partsOf(condition)) traverse(part, each, negations + Number(condition.op === 'not'))
}
