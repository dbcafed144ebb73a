// How invitations are stored, and what becomes of them.
import type { Context } from '../../core/context.js'
import type { TenantId } from '../../core/ids.js'
import type { Json } from '../../core/json.js'
import type { Requirement } from '../../core/requirement.js'
import type { Holder, HolderQuery } from '../../store/adapter.js'
import { isCustom, type Reader } from '../../store/reader.js'
import { exportPageSize, type StoredPart, type TenantMember } from '../../store/stored-part.js'
import { valueIn, type Values } from '../../store/values.js'
import { clearAll, type Edit, type Writer } from '../../store/writer.js'
import { dayMs, type Maker, rolesWithout } from '../fields.js'
import type { Reference } from '../secrets.js'

/** What lists, events, exports and the audit log show. */
export interface InvitationRecord {
  readonly email: string
  readonly roles: readonly string[]
  readonly invitedBy: Maker | null
  readonly createdAt: string
  readonly until: string
}

/** What accepting needs, and nobody is shown. */
export interface Terms {
  readonly hash: string
  /** Counts the tenant's invitations. It orders them against departures, which a clock cannot be trusted to do. */
  readonly serial: number
  /** The `as` and `needs` of its creation. Of the roles, it has only those that were not the inviter's stored ones. */
  readonly inviter?: Context
  readonly needs?: Requirement<string>
}

export interface StoredInvitation extends Reference {
  readonly record: InvitationRecord
  readonly terms: Terms
  readonly values: Values
}

type Ending = { readonly reason: 'expired' | 'withdrawn' } | { readonly acceptedBy: string }

/** What stays of an invitation for a while, so that its secret gets a true answer. It has no address. */
export type Outcome = Pick<Terms, 'hash'> & Pick<InvitationRecord, 'until' | 'roles'> & Ending

const keptMs = 30 * dayMs

type Kind = 'open' | 'ended' | 'departures' | 'serial'

const groupOf = (provider: Kind, tenantId: TenantId) => ({ area: 'invitations', provider, tenantId }) as const

const holderOf = (kind: Kind, tenantId: TenantId, key = ''): Holder => ({ ...groupOf(kind, tenantId), key })

const unaudited = (holder: Holder, name: string, value: unknown): Edit => ({
  holder,
  name,
  value: value as Json,
  audit: 'none',
})

/** Only ASCII letters are folded. `toLowerCase` would also turn the Kelvin sign into a "k". */
export const foldAddress = (address: string): string =>
  address.trim().replace(/[A-Z]/g, (letter) => letter.toLowerCase())

/** The names by which invitations are found, beside their ids. */
export const labels = {
  address: (email: string): string => `to:${foldAddress(email)}`,
  user: (userId: string): string => `user:${userId}`,
  client: (clientId: string): string => `client:${clientId}`,
}

export const isOpen = ({ until }: InvitationRecord, now: number): boolean => now < Date.parse(until)

const decode = ({ tenantId, key }: Holder, values: Values): StoredInvitation => ({
  tenantId,
  id: key,
  record: valueIn(values, 'invitation') as InvitationRecord,
  terms: valueIn(values, 'terms') as Terms,
  values,
})

/** The invitation, or what has become of it. */
export const readInvitation = async (
  reader: Reader,
  { tenantId, id }: Reference,
): Promise<{ readonly invitation?: StoredInvitation; readonly outcome?: Outcome }> => {
  const holder = holderOf('open', tenantId, id)
  const [open, ended] = (await reader.readAll([holder, holderOf('ended', tenantId, id)])) as [Values, Values]
  return open.size > 0
    ? { invitation: decode(holder, open) }
    : { outcome: valueIn(ended, 'outcome') as Outcome | undefined }
}

/** In the order of their ids. Some may have expired. */
export async function* scanInvitations(
  reader: Reader,
  tenantId: TenantId,
  { holding, after, limit }: Partial<Pick<HolderQuery, 'holding' | 'limit'>> & { readonly after?: string } = {},
): AsyncIterable<StoredInvitation> {
  if (isCustom(reader)) return
  const start = after === undefined ? undefined : holderOf('open', tenantId, after)
  for await (const { holder, values } of reader.scan({ ...groupOf('open', tenantId), holding, after: start }, limit)) {
    yield decode(holder, values)
  }
}

export const countInvitations = async (reader: Reader, tenantId: TenantId): Promise<number> =>
  isCustom(reader) ? 0 : reader.count(groupOf('open', tenantId))

const serialIn = async (reader: Reader, holder: Holder): Promise<number> =>
  (valueIn(await reader.read(holder), 'serial') as number | undefined) ?? 0

export const lastSerial = (reader: Reader, tenantId: TenantId): Promise<number> =>
  serialIn(reader, holderOf('serial', tenantId))

export const hasLeftSince = async (
  reader: Reader,
  { tenantId, userId }: TenantMember,
  { serial }: Terms,
): Promise<boolean> => (await serialIn(reader, holderOf('departures', tenantId, userId))) >= serial

const recordEdits = ({ tenantId, id }: Reference, record: InvitationRecord, terms: Terms): Edit[] => {
  const holder = holderOf('open', tenantId, id)
  return [{ holder, name: 'invitation', value: record as unknown as Json }, unaudited(holder, 'terms', terms)]
}

export const saveInvitation = async (
  writer: Writer,
  reference: Reference,
  record: InvitationRecord,
  terms: Terms,
): Promise<void> => {
  const { tenantId, id } = reference
  // A host caller may have the id of someone in the tenant.
  const { userId, clientId } = record.invitedBy?.tenantId === tenantId ? record.invitedBy : ({} as Partial<Maker>)
  const names = [labels.address(record.email), userId && labels.user(userId), clientId && labels.client(clientId)]
  await writer.write([
    ...recordEdits(reference, record, terms),
    ...names.flatMap((name) => (name === undefined ? [] : unaudited(holderOf('open', tenantId, id), name, true))),
    unaudited(holderOf('serial', tenantId), 'serial', terms.serial),
  ])
  writer.record({ type: 'invitation.created', tenantId, data: { id, ...record } })
}

/** Without `ending`, nothing stays of it. */
const endingEdits = ({ tenantId, id, record, terms, values }: StoredInvitation, ending?: Ending): Edit[] => {
  const holder = holderOf('open', tenantId, id)
  const cleared = clearAll(holder, values).map((edit) =>
    edit.name === 'invitation' ? edit : unaudited(holder, edit.name, undefined),
  )
  const outcome = { hash: terms.hash, until: record.until, roles: record.roles, ...ending }
  return ending === undefined ? cleared : [...cleared, unaudited(holderOf('ended', tenantId, id), 'outcome', outcome)]
}

export const endInvitation = async (writer: Writer, invitation: StoredInvitation, ending?: Ending): Promise<void> => {
  const { tenantId, id, record } = invitation
  await writer.write(endingEdits(invitation, ending))
  if (ending !== undefined && 'acceptedBy' in ending) {
    writer.record({ type: 'invitation.accepted', tenantId, data: { id, ...record, userId: ending.acceptedBy } })
  } else writer.record({ type: 'invitation.revoked', tenantId, data: { id, ...record } })
}

/** Ends the invitations that have a label. */
export const withdrawAll = async (writer: Writer, tenantId: TenantId, label: string): Promise<void> => {
  for await (const invitation of scanInvitations(writer, tenantId, { holding: label })) {
    await endInvitation(writer, invitation, { reason: 'withdrawn' })
  }
}

/** The edits that put expired invitations aside and forget what no secret needs any more, and how many stay open. */
export const planTidying = async (
  reader: Reader,
  tenantId: TenantId,
  now: number,
): Promise<{ edits: Edit[]; open: number }> => {
  const edits: Edit[] = []
  let [open, oldest] = [0, Infinity]
  for await (const invitation of scanInvitations(reader, tenantId)) {
    if (isOpen(invitation.record, now)) [open, oldest] = [open + 1, Math.min(oldest, invitation.terms.serial)]
    else
      edits.push(
        ...endingEdits(invitation, { reason: 'expired' }).map((edit) => unaudited(edit.holder, edit.name, edit.value)),
      )
  }
  for await (const { holder, values } of reader.scan(groupOf('ended', tenantId))) {
    if (Date.parse((valueIn(values, 'outcome') as Outcome).until) + keptMs < now)
      edits.push(unaudited(holder, 'outcome', undefined))
  }
  for await (const { holder, values } of reader.scan(groupOf('departures', tenantId))) {
    if ((valueIn(values, 'serial') as number) < oldest) edits.push(unaudited(holder, 'serial', undefined))
  }
  return { edits, open }
}

export const storedInvitations: StoredPart = {
  async *exported({ backend, tenantId }) {
    for await (const { id, record } of scanInvitations(backend, tenantId, { limit: exportPageSize })) {
      yield { kind: 'invitation', id, ...record }
    }
  },

  memberLeft: async (writer, { tenantId, userId }) => {
    if ((await countInvitations(writer, tenantId)) === 0) return
    await withdrawAll(writer, tenantId, labels.user(userId))
    await writer.write([
      unaudited(holderOf('departures', tenantId, userId), 'serial', await lastSerial(writer, tenantId)),
    ])
  },

  namesRole: async (reader, { tenantId, role }) => {
    for await (const { record } of scanInvitations(reader, tenantId)) if (record.roles.includes(role)) return true
    return false
  },

  roleEnded: async (writer, { tenantId, role }, name) => {
    for await (const invitation of scanInvitations(writer, tenantId)) {
      const { record, terms } = invitation
      const { inviter } = terms
      const held = (inviter?.tenantId === tenantId && inviter.principal?.roles) || []
      if (!record.roles.includes(role) && !held.includes(role)) continue
      const roles = rolesWithout(record.roles, role, name)
      const changed = held.includes(role) && {
        inviter: { tenantId, principal: { ...inviter?.principal, roles: rolesWithout(held, role, name) } },
      }
      if (roles.length === 0) await endInvitation(writer, invitation, { reason: 'withdrawn' })
      else await writer.write(recordEdits(invitation, { ...record, roles }, { ...terms, ...changed }))
    }
  },
}
