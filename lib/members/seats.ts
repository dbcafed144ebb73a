// Seats are held by members and by open invitations, unless all their roles are seatless.
import { createContext } from '../core/context.js'
import { show, tenantryError } from '../core/errors.js'
import type { TenantId } from '../core/ids.js'
import { memberships } from '../permissions/holders.js'
import type { Reader } from '../store/reader.js'
import type { Writer } from '../store/writer.js'
import { openInvitations } from './invitations/open.js'
import { countInvitations } from './invitations/stored.js'
import type { MemberRules } from './rules.js'

/** A limit of 2.5 has room for two members, and a negative one for none. */
export const seatsIn = (limit: unknown): number => Math.max(0, Math.floor(limit as number))

export const takesSeat = ({ seatless = [] }: MemberRules, roles: readonly string[]): boolean =>
  roles.some((role) => !seatless.includes(role))

/** It lists only those who have a seat, since seatless members may be far more. */
const seatedMembers = async (rules: MemberRules, reader: Reader, tenantId: TenantId): Promise<number> => {
  const group = { ...memberships, tenantId }
  if (!rules.seatless?.length) return reader.count(group)
  const users = new Set<string>()
  for (const holding of await reader.names(group)) {
    if (takesSeat(rules, [holding])) for await (const { key } of reader.holders({ ...group, holding })) users.add(key)
  }
  return users.size
}

const seatedInvitations = async (rules: MemberRules, reader: Reader, tenantId: TenantId): Promise<number> => {
  const now = (rules.now ?? Date.now)()
  let count = 0
  for await (const { record } of openInvitations(reader, tenantId, now)) if (takesSeat(rules, record.roles)) count++
  return count
}

export const seatsUsed = async (rules: MemberRules, reader: Reader, tenantId: TenantId): Promise<number> =>
  (await seatedMembers(rules, reader, tenantId)) + (await seatedInvitations(rules, reader, tenantId))

/** Refuses one more seat if none is free. Whoever is `invited` has had one kept, and loses it only to members. */
export const requireSeat = async (
  rules: MemberRules,
  writer: Writer,
  tenantId: TenantId,
  invited = false,
): Promise<void> => {
  if (rules.seats === undefined || tenantId === null) return
  const { features, feature } = rules.seats
  const limit = seatsIn(await writer.consult(createContext({ tenantId }), (context) => features.get(context, feature)))
  if (limit === Infinity) return
  const members = await seatedMembers(rules, writer, tenantId)
  // Invitations are read only where they can make the difference.
  const mayFill = !invited && members + (await countInvitations(writer, tenantId)) >= limit
  const invitations = mayFill ? await seatedInvitations(rules, writer, tenantId) : 0
  const used = members + invitations
  if (used < limit) return
  const holders = invitations === 0 ? `${members} members` : `${members} members and ${invitations} open invitations`
  throw tenantryError(
    'quota-exceeded',
    `The tenant has ${holders}, and its limit for ${show(feature.name)} is ${limit}. Remove one, or raise the limit.`,
    { feature: feature.name, limit, used },
  )
}
