import { denied, show } from '../../core/errors.js'
import { checkId, checkTenantId, type TenantId } from '../../core/ids.js'
import { checkKeys } from '../../core/options.js'
import type { StoreBackend } from '../../store/store.js'
import { checkWriteOptions, type WriteOptions } from '../../store/write-options.js'
import { fieldError } from '../../tenants/fields.js'
import { checkPage, type Page } from '../../tenants/records.js'
import { mayGiveRoles } from '../authority.js'
import { checkFieldValue, checkRolesField, checkUntil, dayMs, type Maker, makerOf } from '../fields.js'
import { isUnlimited } from '../keys/stored.js'
import type { MemberRules } from '../rules.js'
import { checkReference, hashOf, newId, newSecret, readSecret, type Reference } from '../secrets.js'
import {
  type Acceptance,
  acceptInvitation,
  checkStillHolds,
  createInvitation,
  type Invitee,
  lookUp,
  refusal,
  revokeInvitation,
} from './commands.js'
import { openInvitations } from './open.js'
import type { InvitationRecord } from './stored.js'

export interface Invitation {
  readonly id: string
  readonly tenantId: TenantId
  readonly email: string
  readonly roles: readonly string[]
  readonly invitedBy: Maker | null
  readonly createdAt: Date
  readonly until: Date
}

export interface NewInvitation {
  readonly tenantId: TenantId
  readonly email: string
  readonly roles: readonly string[]
  /** Default: in 7 days. At most 30 days from now. */
  readonly until?: Date
}

type AcceptOptions = Pick<WriteOptions, 'as' | 'by' | 'transaction'>

/**
 * Lets someone join a tenant by a secret, which the application sends to their address.
 *
 * @example
 * const { secret } = await tenantry.invitations.create({ tenantId, email, roles: ['agent'] }, { as: context })
 * await tenantry.invitations.accept(secret, { userId, verifiedEmail })
 */
export interface Invitations {
  /** It takes a seat, and replaces an earlier invitation of that address. The secret is not shown again. */
  create(invitation: NewInvitation, options?: WriteOptions): Promise<Invitation & { readonly secret: string }>
  /** For a landing page. It rejects with `invalid-invitation` if nobody could accept. */
  find(secret: string): Promise<Invitation>
  /** Gives the user the roles, or rejects with `invalid-invitation`. An `as` must be that user, in any tenant. */
  accept(secret: string, invitee: Invitee, options?: AcceptOptions): Promise<Acceptance>
  /** The open ones, in the order of their ids. */
  list(tenantId: TenantId, page?: Page): Promise<readonly Invitation[]>
  revoke(invitation: Reference, options?: WriteOptions): Promise<void>
}

const prefix = 'inv'
const [usualDays, mostDays] = [7, 30]
const longestAddress = 254

/** The application puts it into a mail's header, so it must be one address and nothing else. */
const plainAddress = /^[^@\s\p{Cc}\p{Cs}<>,;]+@[^@\s\p{Cc}\p{Cs}<>,;]+$/u

const checkAddress = (email: unknown): string => {
  const address = typeof email === 'string' ? email.trim() : ''
  if (address.length <= longestAddress && plainAddress.test(address)) return address
  throw fieldError('email', `email must be one address of up to ${longestAddress} characters, but is ${show(email)}.`)
}

const checkInvitee = (invitee: Invitee): Invitee => {
  checkKeys(invitee, ['userId', 'verifiedEmail'], 'The second argument of accept', 'invalid-value')
  const verifiedEmail = invitee.verifiedEmail ?? undefined
  checkFieldValue(typeof (verifiedEmail ?? '') === 'string', 'verifiedEmail', 'an address', verifiedEmail)
  return { userId: checkId(invitee.userId, 'userId'), verifiedEmail }
}

const invitationOf = ({ tenantId, id }: Reference, record: InvitationRecord): Invitation => ({
  id,
  tenantId,
  ...record,
  createdAt: new Date(record.createdAt),
  until: new Date(record.until),
})

export const createInvitations = (backend: StoreBackend, rules: MemberRules): Invitations => {
  const { now = Date.now } = rules
  const requireFormat = (): void => backend.requireFormat(3, 'An invitation')

  /** A secret that is not known gets no further, so it takes no lock and puts nothing into the cache. */
  const lookUpSecret = async (secret: string, reader: StoreBackend) => {
    requireFormat()
    const presented = readSecret(prefix, secret)
    if (presented === undefined) throw refusal('unknown')
    return { presented, found: await lookUp(reader, presented, now()) }
  }

  return Object.freeze<Invitations>({
    create: async (given, options) => {
      requireFormat()
      checkKeys(given, ['tenantId', 'email', 'roles', 'until'], 'invitations.create', 'invalid-value')
      const [reference, time] = [{ tenantId: checkTenantId(given.tenantId), id: newId() }, now()]
      const record: InvitationRecord = {
        email: checkAddress(given.email),
        roles: checkRolesField(given.roles, 'An invitation', 1),
        invitedBy: makerOf(options),
        createdAt: new Date(time).toISOString(),
        until: checkUntil(given.until ?? new Date(time + usualDays * dayMs), time, mostDays),
      }
      const secret = newSecret(prefix, reference)
      await backend.run(createInvitation(rules, { ...reference, hash: hashOf(secret) }, record, options), options)
      return { ...invitationOf(reference, record), secret }
    },

    find: async (secret) => {
      const { found } = await lookUpSecret(secret, backend)
      if ('acceptedBy' in found) throw refusal('unknown')
      await checkStillHolds(backend, rules, backend, found, mayGiveRoles(rules, found.record.roles))
      return invitationOf(found, found.record)
    },

    accept: async (secret, given, options = {}) => {
      const invitee = checkInvitee(given)
      checkKeys(options, ['as', 'by', 'transaction'], 'The last argument of accept', 'invalid-value')
      checkWriteOptions(options)
      const { as: caller, transaction } = options
      if (caller !== undefined && !(isUnlimited(caller.principal) && caller.principal?.userId === invitee.userId)) {
        throw denied('Users accept invitations themselves, with no scopes, actor or key.')
      }
      const { presented } = await lookUpSecret(secret, backend.within(transaction))
      const [{ tenantId }, { userId }] = [presented, invitee]
      const author = caller ?? options.by ?? { tenantId, principal: { userId } }
      // The tenant's logs must not tell it where else its new member works.
      const by = author.principal?.userId === userId ? { ...author, tenantId } : author
      return backend.run(acceptInvitation(backend, rules, presented, invitee, now), { by, transaction })
    },

    list: async (tenantId, page = {}) => {
      requireFormat()
      const [checked, time] = [checkPage(page, 'list'), now()]
      const open: Invitation[] = []
      for await (const one of openInvitations(backend, checkTenantId(tenantId), time, checked)) {
        if (open.push(invitationOf(one, one.record)) === checked.limit) break
      }
      return open
    },

    revoke: async (invitation, options) => {
      requireFormat()
      await backend.run(revokeInvitation(checkReference(invitation, 'revoke')), options)
    },
  })
}
