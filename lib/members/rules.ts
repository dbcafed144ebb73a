// What must stay true of a tenant's members, whichever call changes them. The checks read inside the write.
import type { Clock } from '../core/clock.js'
import { show, tenantryError } from '../core/errors.js'
import type { TenantId } from '../core/ids.js'
import type { FeatureChecker } from '../features/checker.js'
import type { FeatureDefinition } from '../features/definitions.js'
import { memberships } from '../permissions/holders.js'
import type { Reader } from '../store/reader.js'
import type { StoredPart, TenantMember } from '../store/stored-part.js'
import { membershipHolder, tenantRecordHolder } from '../store/values.js'

export interface Seats {
  readonly features: FeatureChecker
  readonly feature: FeatureDefinition
}

/** What one directory of members or roles goes by. */
export interface MemberRules {
  readonly strict: boolean
  readonly ownerRole?: string
  readonly seats?: Seats
  /** The roles that take no seat. */
  readonly seatless?: readonly string[]
  /** Tells which invitations are still open. */
  readonly now?: Clock
  /** The roles that an option names. They exist in every tenant. */
  readonly namedRoles: readonly string[]
  /** Every part that keeps something of a member or a role. */
  readonly parts: readonly StoredPart[]
}

export const storedRolesOf = async (reader: Pick<Reader, 'read'>, member: TenantMember): Promise<string[]> => [
  ...(await reader.read(membershipHolder(member.tenantId, member.userId))).keys(),
]

/** A way in must not wait for whoever takes the tenant's id next. */
export const requireTenant = async (reader: Reader, tenantId: TenantId): Promise<void> => {
  if (tenantId === null || (await reader.read(tenantRecordHolder(tenantId))).has('id')) return
  throw tenantryError('tenant-not-found', `There is no tenant ${show(tenantId)}.`)
}

export const isInactive = async (reader: Reader, tenantId: TenantId): Promise<boolean> =>
  tenantId !== null && (await reader.read(tenantRecordHolder(tenantId))).get('active') === false

export const lastOwner = (ownerRole: string): Error =>
  tenantryError('last-owner', `Nobody would have the role ${show(ownerRole)}. Give it to another member first.`)

/** The first user who has the role, apart from `except`. */
export const someoneWith = async (
  reader: Reader,
  tenantId: TenantId,
  role: string,
  except?: string,
): Promise<string | undefined> => {
  for await (const { key } of reader.holders({ ...memberships, tenantId, holding: role }, 2))
    if (key !== except) return key
  return undefined
}
