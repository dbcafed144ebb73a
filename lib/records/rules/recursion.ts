import {
  type Condition,
  distinct,
  isLink,
  type Leaf,
  type Link,
  linksOf,
  partsOf,
  type Relation,
  simplify,
} from './conditions.js'

/** A recursive relation as SQL can follow it: it holds by `base`, or by one step's link where its `guard` holds. */
export interface LinearRule {
  readonly base: Condition
  readonly steps: readonly { readonly link: Link; readonly guard: Condition }[]
}

export const isRecursive = ({ cycle }: Relation, leaf: Leaf): boolean => isLink(leaf) && cycle.includes(leaf.target)

/** The most recursive links that must hold at once. */
const degreeOf = (condition: Condition, relation: Relation): number => {
  if (isLink(condition)) return Number(isRecursive(relation, condition))
  const degrees = partsOf(condition).map((part) => degreeOf(part, relation))
  return condition.op === 'all' ? degrees.reduce((sum, degree) => sum + degree, 0) : Math.max(0, ...degrees)
}

/** A recursive query takes one step at a time, so it cannot follow a cycle in which a rule needs two at once. */
const isLinear = ({ cycle }: Relation): boolean => cycle.every((member) => degreeOf(member.condition, member) <= 1)

/** Splits the condition of a linear relation. No recursive link stands under `not`, so the parts add up to it. */
export const linearRule = (relation: Relation, condition: Condition): LinearRule => {
  const assuming = (link?: Link): Condition =>
    simplify(condition, (leaf) => (isRecursive(relation, leaf) ? leaf.key === link?.key : undefined))
  const links = distinct(linksOf(condition).filter((link) => isRecursive(relation, link)))
  return { base: assuming(), steps: links.map((link) => ({ link, guard: assuming(link) })) }
}

/** A recursive relation whose one step is to the parent in a column. */
export interface TreeRule {
  readonly base: Condition
  readonly parentColumn: string
  readonly guard: Condition
}

export const treeRule = (relation: Relation, condition: Condition): TreeRule | undefined => {
  if (relation.cycle.length !== 1 || !isLinear(relation)) return undefined
  const { base, steps } = linearRule(relation, condition)
  const [step, second] = steps
  if (step?.link.source.in !== 'column' || second !== undefined) return undefined
  return { base, parentColumn: step.link.source.column, guard: step.guard }
}

/** SQLite copies a common table expression for each mention of it, so a chain of them can grow exponentially. */
const mostCopies = 100

/** The relations whose sets one statement cannot hold. `relations` are in the order of their dependencies. */
export const toPrecompute = (relations: readonly Relation[]): Relation[] => {
  const copies = new Map<Relation, number>()
  const sum = (numbers: readonly number[]): number => numbers.reduce((total, each) => total + each, 0)
  const copiesIn = (condition: Condition): number => sum(linksOf(condition).map(({ target }) => copies.get(target)!))
  const ownCopies = (relation: Relation): number => {
    const { base, steps } = linearRule(relation, simplify(relation.condition))
    return 1 + copiesIn(base) + sum(steps.map(({ guard }) => copiesIn(guard)))
  }
  return relations.filter((relation) => {
    const total = sum((relation.cycle.length > 0 ? relation.cycle : [relation]).map(ownCopies))
    const precomputed = !isLinear(relation) || total > mostCopies
    copies.set(relation, precomputed ? 1 : total)
    return precomputed
  })
}
