import type { Values } from '../store/values.js'

interface Index {
  questions: number
  /** The places of the roles that have defaults, and for each permission of those that have a grant of it. */
  places?: { readonly withDefaults: number[]; readonly byName: Map<string, number[]> }
}

/** An index pays only for many roles, and only once the same grants have been asked about several permissions. */
const [manyRoles, manyQuestions] = [32, 32]

/**
 * Gives the places of the roles that may answer for a permission. Without it, asking about each of 15,000 permissions
 * for a caller with 1,000 roles would take 15 million look-ups. `grants` has each role's, and the cache shares it.
 */
export const createRoleIndex = (
  hasDefaults: (role: string) => boolean,
): ((roles: readonly string[], grants: readonly Values[], name: string) => Iterable<number>) => {
  const indexes = new WeakMap<readonly Values[], Index>()

  const placesOf = (roles: readonly string[], grants: readonly Values[]): NonNullable<Index['places']> => {
    const byName = new Map<string, number[]>()
    grants.forEach((values, at) => {
      for (const name of values.keys()) if (!byName.get(name)?.push(at)) byName.set(name, [at])
    })
    return { withDefaults: [...roles.keys()].filter((at) => hasDefaults(roles[at] as string)), byName }
  }

  return (roles, grants, name) => {
    if (roles.length < manyRoles) return roles.keys()
    const index = indexes.get(grants) ?? { questions: 0 }
    if (index.questions++ === 0) indexes.set(grants, index)
    if (index.questions < manyQuestions) return roles.keys()
    const { withDefaults, byName } = (index.places ??= placesOf(roles, grants))
    return withDefaults.concat(byName.get(name) ?? [])
  }
}
