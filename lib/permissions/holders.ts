import type { Context } from '../core/context.js'
import { invalidValue } from '../core/errors.js'
import { checkId, checkTenantId, compareIds, type TenantId } from '../core/ids.js'
import { memoize } from '../core/memoize.js'
import { checkKeys } from '../core/options.js'
import type { Holder } from '../store/adapter.js'
import type { Reader } from '../store/reader.js'
import type { Policy } from '../store/store.js'
import type { TenantRole } from '../store/stored-part.js'
import type { Values } from '../store/values.js'
import type { PermissionChecker } from './checker.js'
import { defaultRolesIn } from './resolvers.js'

export type PermissionHolder =
  | { readonly tenantId: TenantId; readonly userId: string }
  | { readonly tenantId: TenantId; readonly role: string }
  | { readonly tenantId: TenantId; readonly clientId: string }

export interface RoleMember {
  readonly tenantId: TenantId
  readonly userId: string
}

const providers = { userId: 'U', role: 'R', clientId: 'C' } as const
const fields = Object.keys(providers) as (keyof typeof providers)[]

export const grantHolderOf = (holder: PermissionHolder): Holder => {
  checkKeys(holder, ['tenantId', ...fields], 'The holder of a grant', 'invalid-value')
  const tenantId = checkTenantId(holder.tenantId)
  const [field, other] = fields.filter((name) => name in holder)
  if (field === undefined || other !== undefined) {
    throw invalidValue('The holder of a grant takes exactly one of userId, role and clientId.')
  }
  const key = checkId((holder as Record<string, unknown>)[field], field)
  return { area: 'grants', tenantId, provider: providers[field], key }
}

export const permissionHolderOf = ({ tenantId, provider, key }: Holder): PermissionHolder =>
  ({ tenantId, [fields.find((field) => providers[field] === provider) ?? provider]: key }) as PermissionHolder

/** The holders of all grants that can count for a caller. */
export const grantHoldersOf = ({ tenantId, principal: { userId, clientId, roles = [] } = {} }: Context): Holder[] => {
  const holders: PermissionHolder[] = roles.map((role) => ({ tenantId, role }))
  if (userId !== undefined) holders.push({ tenantId, userId })
  if (clientId !== undefined) holders.push({ tenantId, clientId })
  return holders.map(grantHolderOf)
}

/** Where memberships are stored. Each user's are one map, with a name for each role. */
export const memberships = { area: 'roles', provider: 'U' } as const

export const checkMember = (member: RoleMember): RoleMember => {
  checkKeys(member, ['tenantId', 'userId'], 'A member', 'invalid-value')
  return { tenantId: checkTenantId(member.tenantId), userId: checkId(member.userId, 'userId') }
}

// The array stays the same one until the memberships change, so a request can tell that nothing did.
/** The roles among a user's stored memberships, sorted and frozen. */
export const rolesIn = memoize((values: Values): readonly string[] =>
  Object.freeze([...values.keys()].sort(compareIds)),
)

export const createdRoles = { area: 'createdRoles', provider: 'R' } as const

export const createdHolder = ({ tenantId, role }: TenantRole): Holder => ({ ...createdRoles, tenantId, key: role })

/** The roles that an option names. */
export const namedRolesOf = (permissions: PermissionChecker | undefined, { members }: Policy): string[] =>
  [defaultRolesIn(permissions?.resolvers ?? []), members?.ownerRole ?? [], members?.seatless ?? []].flat()

/** A role exists when an option names it, it was created, or it has grants or members. */
export const roleExists = async (
  { namedRoles }: { readonly namedRoles: readonly string[] },
  reader: Reader,
  role: TenantRole,
): Promise<boolean> => {
  if (namedRoles.includes(role.role)) return true
  if ((await reader.readAll([createdHolder(role), grantHolderOf(role)])).some(({ size }) => size > 0)) return true
  const members = reader.holders({ ...memberships, tenantId: role.tenantId, holding: role.role }, 1)
  return (await members[Symbol.asyncIterator]().next()).done !== true
}
