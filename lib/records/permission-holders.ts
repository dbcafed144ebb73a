// What `whoCan` needs to know of permissions, so that it need not ask about every member.
import type { Context, Principal } from '../core/context.js'
import type { TenantId } from '../core/ids.js'
import { answersFrom } from '../core/memo.js'
import { type Condition, conditionOf } from '../core/requirement.js'
import { internalsOf } from '../permissions/checker.js'
import { isOwnerResolver } from '../permissions/owner.js'
import { defaultRolesIn } from '../permissions/resolvers.js'
import { tableFor } from '../store/cache/snapshot.js'
import type { Reader } from '../store/reader.js'
import type { Engine } from './engine.js'
import type { Gate } from './rules/conditions.js'

const entriesOf = <Entry>(condition: Condition<Entry>): Entry[] =>
  'entry' in condition ? [condition.entry] : condition.parts.flatMap(entriesOf)

/** Brings the grants of some callers into the cache in two queries, where their checks would take one each. */
export const loadGrants = async ({ backend }: Engine, contexts: readonly Context[]): Promise<void> => {
  const [first] = contexts
  if (first === undefined) return
  const users = contexts.flatMap(({ principal }) => principal?.userId ?? [])
  const roles = new Set(contexts.flatMap(({ principal }) => principal?.roles ?? []))
  await tableFor(backend, 'grants', 'U')(first).readAll(first.tenantId, users)
  await tableFor(backend, 'grants', 'R')(first).readAll(first.tenantId, [...roles])
}

/**
 * The roles and users that have a grant of any permission that the gates name. Nobody else can meet one of them. It is
 * `undefined` where the application's own code can grant, since then only asking tells.
 */
export const permissionHolders = async (
  engine: Engine,
  reader: Reader,
  contextOf: (principal: Principal) => Context,
  tenantId: TenantId,
  gates: readonly Gate[],
): Promise<{ readonly roles: Set<string>; readonly users: Set<string> } | undefined> => {
  const { permissions, backend } = engine
  const [roles, users] = [new Set<string>(), new Set<string>()]
  if (permissions === undefined || gates.length === 0) return { roles, users }
  // The resolver for owners needs a resource, and a rule gives it none.
  const resolvers = permissions.resolvers.filter((resolver) => !isOwnerResolver(resolver))
  const isWrapped = internalsOf(permissions)?.isGranted !== permissions.isGranted
  if (isWrapped || !resolvers.every((resolver) => answersFrom(resolver, backend.versions))) return undefined

  const named = gates.flatMap(({ requirement }) =>
    entriesOf(conditionOf(requirement, (name) => permissions.definition(typeof name === 'string' ? name : name.name))),
  )
  for (const permission of new Set(named)) {
    const grants = { area: 'grants', tenantId, holding: permission.name } as const
    for await (const { provider, key } of reader.holders(grants)) (provider === 'R' ? roles : users).add(key)
    for (const resolver of resolvers) {
      for (const role of defaultRolesIn([resolver])) {
        const context = contextOf({ userId: role, roles: [role] })
        if ((await resolver.resolve({ context, permission })) === 'allow') roles.add(role)
      }
    }
  }
  return { roles, users }
}
