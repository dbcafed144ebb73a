import { isGroupLink, isLink, type Relation, traverse } from './conditions.js'

interface Use {
  readonly relation: Relation
  /** Under an odd number of `unless` sides. */
  readonly restricts: boolean
  readonly asGroup: boolean
}

/** Every use of a relation that starts from one of `roots`. */
const usesFrom = (roots: readonly Relation[]): Use[] => {
  const uses = new Map<string, Use>()
  const add = (use: Use): void => void uses.set(`${use.relation.index} ${use.restricts} ${use.asGroup}`, use)
  for (const relation of roots) add({ relation, restricts: false, asGroup: false })
  for (const { relation, restricts, asGroup } of uses.values()) {
    traverse(relation.condition, (part, negations) => {
      const here = { restricts: restricts !== (negations % 2 === 1), asGroup }
      if (part.op === 'named') add({ ...here, relation: relation.type.relations.get(part.name)! })
      if (isLink(part)) add({ ...here, relation: part.target, asGroup: asGroup || isGroupLink(part) })
    })
  }
  return [...uses.values()]
}

/**
 * What the shares of a relation do. One that does `both` grants by some rule, and stands under the `unless` of another.
 * Membership of a group that some rule grants to only grants, since keeping it would keep all that is shared with the group.
 */
export type Effect = 'grants' | 'restricts' | 'both'

/** The effect of each action that does not only grant. */
export const effectsOf = (relations: readonly Relation[]): Map<string, Effect> => {
  const restrictingAmong = (uses: readonly Use[]): Relation[] =>
    uses.flatMap(({ relation, restricts }) => (restricts ? [relation] : []))
  // A relation such as `blocked` is not asked for its own sake, so what would grant it does not count as a grant.
  const underUnless = new Set(restrictingAmong(usesFrom(relations)))
  const uses = usesFrom(relations.filter((relation) => !underUnless.has(relation)))
  const effects = new Map<string, Effect>(restrictingAmong(uses).map(({ action }) => [action, 'restricts']))
  for (const { relation, restricts, asGroup } of uses) {
    if (restricts || !effects.has(relation.action)) continue
    if (asGroup) effects.delete(relation.action)
    else effects.set(relation.action, 'both')
  }
  return effects
}
