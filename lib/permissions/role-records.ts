import type { Holder } from '../store/adapter.js'
import type { Reader } from '../store/reader.js'
import type { Policy } from '../store/store.js'
import type { TenantRole } from '../store/stored-part.js'
import type { PermissionChecker } from './checker.js'
import { grantHolderOf, memberships } from './holders.js'
import { defaultRolesIn } from './resolvers.js'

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
