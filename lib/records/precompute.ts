// The sets that a filter finds when it is made, and hands to the application's query as values.
import { recordLimits, tooDeep } from './limits.js'
import type { Relation } from './rules/conditions.js'
import type { Session } from './session.js'
import { knownToFilter, setQuery } from './sql/queries.js'

export type Known = Map<Relation, readonly string[]>

const idsOf = async (session: Session, relation: Relation, known: Known): Promise<string[]> => {
  const statement = session.prepare(`set ${relation.index}`, (printer) => setQuery(printer, relation))
  return (await session.run<{ id: string }>(statement, { known })).map(({ id }) => id)
}

/** Each round derives the cycle's sets from those of the last round, until none grows. */
const precomputeCycle = async (session: Session, root: Relation, { cycle }: Relation, known: Known): Promise<void> => {
  for (const relation of cycle) known.set(relation, [])
  for (let depth = 0; ; depth++) {
    const grown: Known = new Map()
    for (const relation of cycle) {
      const ids = await idsOf(session, relation, known)
      if (ids.length > known.get(relation)!.length) grown.set(relation, ids)
    }
    if (grown.size === 0) return
    if (depth > recordLimits.depth) throw tooDeep(root.action)
    for (const [relation, ids] of grown) known.set(relation, ids)
  }
}

/** Finds the sets that the filter of `root` takes as known. */
export const precompute = async (session: Session, root: Relation): Promise<Known> => {
  const known: Known = new Map()
  for (const relation of session.keep(`known ${root.index}`, () => knownToFilter(root))) {
    if (known.has(relation)) continue
    if (relation.precomputed && relation.cycle.length > 0) await precomputeCycle(session, root, relation, known)
    else known.set(relation, await idsOf(session, relation, known))
  }
  return known
}
