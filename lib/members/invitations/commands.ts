// Making, accepting and revoking an invitation. Each is one write.
import { type Context, createContext } from '../../core/context.js'
import { invalidValue, isTenantryError, show, tenantryError, type TenantryError } from '../../core/errors.js'
import type { TenantId } from '../../core/ids.js'
import { limits } from '../../core/limits.js'
import type { Named } from '../../core/pipeline.js'
import { type Condition, conditionOf, type Requirement } from '../../core/requirement.js'
import { type Command, needing, type Rule } from '../../store/command.js'
import type { Reader } from '../../store/reader.js'
import type { StoreBackend } from '../../store/store.js'
import type { WriteOptions } from '../../store/write-options.js'
import type { Writer } from '../../store/writer.js'
import { mayGiveRoles, mayGiveRolesAsOperator } from '../authority.js'
import { changeRoles } from '../commands.js'
import { isInactive, type MemberRules, requireTenant, storedRolesOf } from '../rules.js'
import { requireSeat, takesSeat } from '../seats.js'
import type { Presented, Reference } from '../secrets.js'
import { missingRole, requireRoles } from '../stored-roles.js'
import { openInvitations } from './open.js'
import {
  countInvitations,
  endInvitation,
  foldAddress,
  hasLeftSince,
  type InvitationRecord,
  isOpen,
  labels,
  lastSerial,
  type Outcome,
  planTidying,
  readInvitation,
  saveInvitation,
  type StoredInvitation,
  type Terms,
} from './stored.js'

const refusals = {
  unknown: 'This invitation is not known. It may have been used, replaced or revoked. Ask for a new one.',
  expired: 'This invitation has expired. Ask for a new one.',
  'other-address': 'This invitation is for another address. Sign in with the one that was invited, and verify it.',
  withdrawn: 'This invitation no longer holds. Ask for a new one.',
}

export const refusal = (reason: keyof typeof refusals, cause?: unknown): TenantryError =>
  tenantryError('invalid-invitation', refusals[reason], { reason, cause })

/** What has expired or ended is cleared away at every so many invitations. */
const tidyEvery = 100

const mayManage = needing('tenantry:roles')

const mayInvite =
  (mayGive: Rule): Rule =>
  async (caller) => {
    await mayManage(caller)
    return mayGive(caller)
  }

const requirementOf = (condition: Condition<string>): Requirement<string> => {
  if ('entry' in condition) return condition.entry
  return condition.all ? { allOf: condition.parts.map(requirementOf) } : { anyOf: condition.parts.map(requirementOf) }
}

const nameOf = (permission: string | Named): string => (typeof permission === 'string' ? permission : permission.name)

const rolesStoredFor = async (reader: Reader, { tenantId, principal }: Context): Promise<string[]> =>
  principal?.userId === undefined ? [] : storedRolesOf(reader, { tenantId, userId: principal.userId })

const withRoles = ({ tenantId, principal }: Context, roles: readonly string[]): Context => ({
  tenantId,
  principal: { ...principal, roles },
})

/** The inviter's stored roles are left out, since accepting reads those anew. */
const authorityOf = async (reader: Reader, { as, needs }: WriteOptions): Promise<Pick<Terms, 'inviter' | 'needs'>> => {
  if (as === undefined) return {}
  const stored = await rolesStoredFor(reader, as)
  const others = (as.principal?.roles ?? []).filter((role) => !stored.includes(role))
  return { inviter: withRoles(as, others), needs: needs && requirementOf(conditionOf(needs, nameOf)) }
}

export const createInvitation = (
  rules: MemberRules,
  made: Presented,
  record: InvitationRecord,
  options: WriteOptions = {},
): Command => {
  const { tenantId, hash } = made
  const { roles } = record
  const now = Date.parse(record.createdAt)

  const apply = async (writer: Writer): Promise<void> => {
    await requireTenant(writer, tenantId)
    let replaced: StoredInvitation | undefined
    for await (const one of openInvitations(writer, tenantId, now, { holding: labels.address(record.email) })) {
      replaced = one
    }
    await requireRoles(rules, writer, tenantId, roles)
    if (takesSeat(rules, roles) && !takesSeat(rules, replaced?.record.roles ?? []))
      await requireSeat(rules, writer, tenantId)

    const serial = (await lastSerial(writer, tenantId)) + 1
    if (serial % tidyEvery === 0 || (await countInvitations(writer, tenantId)) >= limits.openInvitations) {
      const { edits, open } = await planTidying(writer, tenantId, now)
      if (open >= limits.openInvitations && replaced === undefined) {
        throw invalidValue(`A tenant may have ${limits.openInvitations} open invitations. Revoke one.`)
      }
      await writer.write(edits)
    }
    if (replaced !== undefined) await endInvitation(writer, replaced)
    await saveInvitation(writer, made, record, { hash, serial, ...(await authorityOf(writer, options)) })
  }

  return { tenantId, authority: mayInvite(mayGiveRoles(rules, roles)), operator: mayGiveRolesAsOperator, apply }
}

export const revokeInvitation = (reference: Reference): Command => ({
  tenantId: reference.tenantId,
  authority: mayManage,
  apply: async (writer) => {
    const { invitation } = await readInvitation(writer, reference)
    if (invitation === undefined) throw tenantryError('not-found', 'The tenant has no open invitation with that id.')
    await endInvitation(writer, invitation)
  },
})

type Accepted = Extract<Outcome, { acceptedBy: string }>

/** The open invitation of a secret, or who has accepted it. Anything else is refused. */
const openOrAccepted = async (
  reader: Reader,
  presented: Presented,
  now: number,
): Promise<StoredInvitation | Accepted> => {
  const { invitation, outcome } = await readInvitation(reader, presented)
  if (outcome?.hash === presented.hash) {
    if ('reason' in outcome) throw refusal(outcome.reason)
    return outcome
  }
  if (invitation?.terms.hash !== presented.hash) throw refusal('unknown')
  if (!isOpen(invitation.record, now)) throw refusal('expired')
  return invitation
}

/** The same, in an active tenant. Whoever has no real secret learns nothing of the tenant. */
export const lookUp: typeof openOrAccepted = async (reader, presented, now) => {
  const [found, { tenantId }] = [await openOrAccepted(reader, presented, now), presented]
  await requireTenant(reader, tenantId)
  if (await isInactive(reader, tenantId))
    throw tenantryError('tenant-inactive', `The tenant ${show(tenantId)} is not active.`)
  return found
}

/** Refuses an invitation that could not be made today: one of its roles is gone, or its inviter would not meet `rule`. */
export const checkStillHolds = async (
  backend: StoreBackend,
  rules: MemberRules,
  reader: Reader,
  { tenantId, record, terms }: StoredInvitation,
  rule: Rule,
): Promise<void> => {
  if ((await missingRole(rules, reader, tenantId, record.roles)) !== undefined) throw refusal('withdrawn')
  const { inviter, needs } = terms
  if (inviter === undefined) return
  const roles = new Set([...(inviter.principal?.roles ?? []), ...(await rolesStoredFor(reader, inviter))])
  const claim = { as: createContext(withRoles(inviter, [...roles])), needs, tenantId, storage: backend.storage }
  const judged = { authority: mayInvite(rule), operator: mayGiveRolesAsOperator }
  try {
    const { check } = await backend.policy.authority!({ ...claim, ...judged, inTransaction: true })
    await check(reader)
  } catch (error) {
    throw isTenantryError(error, 'permission-denied') ? refusal('withdrawn', error) : error
  }
}

export interface Invitee {
  readonly userId: string
  /** An address that the user has proved to be theirs, or `undefined` if there is none. */
  readonly verifiedEmail: string | undefined
}

export interface Acceptance {
  readonly tenantId: TenantId
  readonly roles: readonly string[]
}

export const acceptInvitation = (
  backend: StoreBackend,
  rules: MemberRules,
  presented: Presented,
  { userId, verifiedEmail }: Invitee,
  now: () => number,
): Command<Acceptance> => {
  const { tenantId } = presented
  const member = { tenantId, userId }

  const apply = async (writer: Writer): Promise<Acceptance> => {
    const found = await lookUp(writer, presented, now())
    if ('acceptedBy' in found) {
      if (found.acceptedBy !== userId) throw refusal('unknown')
      if ((await storedRolesOf(writer, member)).length === 0) throw refusal('withdrawn')
      return { tenantId, roles: found.roles }
    }
    const { email, roles } = found.record
    if (verifiedEmail === undefined || foldAddress(verifiedEmail) !== foldAddress(email)) throw refusal('other-address')
    if (await hasLeftSince(writer, member, found.terms)) throw refusal('withdrawn')
    // The rule is that of adding this very user, so nobody changes their own roles by inviting themselves.
    const joining = changeRoles(rules, member, { gives: roles, invited: true })
    await checkStillHolds(backend, rules, writer, found, joining.authority)
    await joining.apply(writer)
    await endInvitation(writer, found, { acceptedBy: userId })
    return { tenantId, roles }
  }

  // It is never run with `as`: the secret and the inviter are its authority.
  return { tenantId, authority: mayManage, apply }
}
