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
 * The actions whose shares outlast a member's removal: those under an `unless`. Membership of a group that some rule
 * grants to is not among them, even if another restricts by it, since it would keep all that is shared with the group.
 */
export const restrictingRelations = (relations: readonly Relation[]): Set<string> => {
  const restrictingAmong = (uses: readonly Use[]): Set<Relation> =>
    new Set(uses.flatMap(({ relation, restricts }) => (restricts ? [relation] : [])))
  // A relation such as `blocked` is not asked for its own sake, so what would grant it does not count as a grant.
  const underUnless = restrictingAmong(usesFrom(relations))
  const uses = usesFrom(relations.filter((relation) => !underUnless.has(relation)))
  const restricting = restrictingAmong(uses)
  for (const { relation, restricts, asGroup } of uses) if (asGroup && !restricts) restricting.delete(relation)
  return new Set([...restricting].map(({ action }) => action))
}
