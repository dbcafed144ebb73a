// Who may change roles: nobody gains, or hands out, a permission that they lack.
import { denied, show } from '../core/errors.js'
import { asOperator } from '../permissions/authority/index.js'
import { grantHolderOf, memberships } from '../permissions/holders.js'
import { type Caller, permissionLacking, type RoleProbe, type Rule } from '../store/command.js'
import type { TenantMember, TenantRole } from '../store/stored-part.js'
import type { Values } from '../store/values.js'
import { type MemberRules, storedRolesOf } from './rules.js'

/** What a write does to one user's roles. */
export interface RoleChange {
  readonly given: readonly string[]
  readonly taken: readonly string[]
  /** Whether the user leaves the tenant, and so loses their own grants too. */
  readonly leaves: boolean
}

/** `own` says whether the caller's own roles change. */
const checkRoles = async (caller: Caller, lacked: readonly string[], probe: RoleProbe, own: boolean): Promise<void> => {
  if (lacked.length === 0) return
  const effect = await caller.findEffect(probe, lacked)
  if (effect !== undefined) {
    throw permissionLacking(
      effect.permission,
      effect.role === undefined ? 'This mix of roles' : `The role ${show(effect.role)}`,
    )
  }

  // No probe can see what a resolver would answer for some resource, claim or mix of roles.
  const hidden = own ? lacked.find(caller.applicationMayDecide) : undefined
  if (hidden === undefined) return
  throw denied(
    `The caller cannot change their own roles, since a resolver or veto of the application's may decide ` +
      `${show(hidden)}, which they do not hold. Ask another administrator.`,
  )
}

const checkOwnGrants = (lacked: readonly string[], userId: string, grants: Values): void => {
  const cleared = grants.size === 0 ? undefined : lacked.find((name) => grants.has(name))
  if (cleared !== undefined) throw permissionLacking(cleared, `Clearing the own grants of ${show(userId)}`)
}

export const isOwner = ({ ownerRole }: MemberRules, { context }: Caller): boolean =>
  ownerRole !== undefined && context.principal?.roles?.includes(ownerRole) === true

/** Under `strict`, only an owner gives or takes the owner role, or changes their own roles. */
const checkOwner = (rules: MemberRules, caller: Caller, roles: readonly string[], own: boolean): void => {
  const { strict, ownerRole } = rules
  if (!strict || ownerRole === undefined || isOwner(rules, caller)) return
  if (own) throw denied('Only an owner may change their own roles. Ask another administrator.')
  if (roles.includes(ownerRole)) {
    throw denied(`Only an owner may give or take the role ${show(ownerRole)}.`)
  }
}

/** Otherwise support staff could make a visit last, through an account of their own. */
const checkNoActor = ({ context }: Caller): void => {
  if (context.principal?.actor === undefined) return
  throw denied('Someone who acts for another user can give no role, and invite nobody.')
}

export const mayGiveRolesAsOperator: Rule = async (caller) => {
  checkNoActor(caller)
  await asOperator(caller)
}

/** The rule for giving roles to a key, or to someone who is not known yet. */
export const mayGiveRoles =
  (rules: MemberRules, roles: readonly string[]): Rule =>
  async (caller) => {
    checkNoActor(caller)
    checkOwner(rules, caller, roles, false)
    await checkRoles(caller, await caller.lacking(), { roles, userId: undefined }, false)
  }

/** The caller must hold every permission that the roles allow or deny, and those of the own grants that a leaver loses. */
export const mayChangeRoles =
  (rules: MemberRules, member: TenantMember, changeOf: (held: readonly string[]) => RoleChange): Rule =>
  async (caller) => {
    const { userId } = member
    const { given, taken, leaves } = changeOf(await storedRolesOf(caller, member))
    const [roles, own] = [[...given, ...taken], userId === caller.context.principal?.userId]
    if (rules.strict && own && leaves) return
    if (given.length > 0) checkNoActor(caller)
    checkOwner(rules, caller, roles, own)
    const lacked = await caller.lacking()
    await checkRoles(caller, lacked, { roles, userId, together: leaves }, own)
    if (leaves) checkOwnGrants(lacked, userId, await caller.read(grantHolderOf(member)))
  }

/** Removing a role takes it from everyone, who may include the caller. Under `strict`, those with no other role leave. */
export const mayRemoveRole =
  (rules: MemberRules, { tenantId, role }: TenantRole): Rule =>
  async (caller) => {
    const { userId, roles = [] } = caller.context.principal ?? {}
    const own =
      roles.includes(role) ||
      (userId !== undefined && (await storedRolesOf(caller, { tenantId, userId })).includes(role))
    checkOwner(rules, caller, [role], own)
    const lacked = await caller.lacking()
    await checkRoles(caller, lacked, { roles: [role], userId }, own)
    if (!rules.strict || lacked.length === 0) return undefined
    return async (reader) => {
      for await (const { holder, values } of reader.scan({ ...memberships, tenantId, holding: role })) {
        if (values.size > 1) continue
        checkOwnGrants(lacked, holder.key, await reader.read(grantHolderOf({ tenantId, userId: holder.key })))
      }
    }
  }
