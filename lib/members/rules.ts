// What must stay true of a tenant's members, whichever call changes them. The checks read inside the write.
import { createContext } from '../core/context.js'
import { show, tenantryError } from '../core/errors.js'
import type { TenantId } from '../core/ids.js'
import type { FeatureChecker } from '../features/checker.js'
import type { FeatureDefinition } from '../features/definitions.js'
import { memberships } from '../permissions/holders.js'
import type { Reader } from '../store/reader.js'
import type { StoredPart } from '../store/stored-part.js'
import type { Writer } from '../store/writer.js'

export interface Seats {
  readonly features: FeatureChecker
  readonly feature: FeatureDefinition
}

/** What one directory of members or roles goes by. */
export interface MemberRules {
  readonly strict: boolean
  readonly ownerRole?: string
  readonly seats?: Seats
  /** The roles that an option names. They exist in every tenant. */
  readonly namedRoles: readonly string[]
  /** Every part that keeps something of a member or a role. */
  readonly parts: readonly StoredPart[]
}

/** A limit of 2.5 has room for two members, and a negative one for none. */
export const seatsIn = (limit: unknown): number => Math.max(0, Math.floor(limit as number))

/** Refuses a new member for whom there is no seat. */
export const requireSeat = async ({ seats }: MemberRules, writer: Writer, tenantId: TenantId): Promise<void> => {
  if (seats === undefined || tenantId === null) return
  const { features, feature } = seats
  const limit = seatsIn(await writer.consult(createContext({ tenantId }), (context) => features.get(context, feature)))
  if (limit === Infinity) return
  const used = await writer.count({ ...memberships, tenantId })
  if (used < limit) return
  throw tenantryError(
    'quota-exceeded',
    `The tenant has ${used} members, and its limit for ${show(feature.name)} is ${limit}. Remove one, or raise the limit.`,
    { feature: feature.name, limit, used },
  )
}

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
