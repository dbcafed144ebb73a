// How API keys are stored, and what becomes of them. A support visit is a key too.
import type { Context, Principal } from '../../core/context.js'
import type { TenantId } from '../../core/ids.js'
import type { Json } from '../../core/json.js'
import type { Holder } from '../../store/adapter.js'
import { isCustom, type Reader } from '../../store/reader.js'
import { exportPageSize, type StoredPart, type TenantMember } from '../../store/stored-part.js'
import { valueIn, type Values } from '../../store/values.js'
import type { Edit, Writer } from '../../store/writer.js'
import { type Maker, rolesWithout } from '../fields.js'
import { labels, withdrawAll } from '../invitations/stored.js'
import type { Reference } from '../secrets.js'

/** What lists, events, exports and the audit log show. */
export interface KeyRecord {
  readonly kind: 'personal' | 'service' | 'support'
  readonly name: string
  /** The end of the secret, by which its owner can tell it from others. */
  readonly lastFour: string
  /** Whom it acts as. A service key has `roles` instead. */
  readonly userId: string | null
  readonly roles: readonly string[] | null
  readonly scopes: readonly string[] | 'all'
  /** The staff member behind a support visit, and why they came. */
  readonly actor: { readonly userId: string } | null
  readonly reason: string | null
  readonly createdBy: Maker | null
  readonly createdAt: string
  readonly until: string | null
}

export interface Hashes {
  readonly current: string
  /** That of the secret before the last rotation, while its grace lasts. */
  readonly previous?: { readonly hash: string; readonly until: number }
}

export interface StoredKey extends Reference {
  readonly record: KeyRecord
  readonly hashes: Hashes
}

export const keys = { area: 'apiKeys', provider: 'key' } as const

export const keyHolder = ({ tenantId, id }: Reference): Holder => ({ ...keys, tenantId, key: id })

/** It is apart from the key, so that noting a use leaves the key in the cache. */
export const useHolder = (key: Reference): Holder => ({ ...keyHolder(key), provider: 'use' })

/** Has a name for each key of a user, or with `null` for each service key. Its value is a `Listed`. */
const ownerHolder = (tenantId: TenantId, userId: string | null): Holder => ({
  ...keys,
  provider: 'owner',
  tenantId,
  key: userId ?? '',
})

const clientPrefix = 'key:'

export const clientIdOf = (id: string): string => clientPrefix + id

/** The id of the key by which a caller came, if they did. */
export const keyIdOf = ({ principal }: Pick<Context, 'principal'>): string | undefined =>
  principal?.clientId?.startsWith(clientPrefix) ? principal.clientId.slice(clientPrefix.length) : undefined

/** Whether a caller is signed in with all their own rights. A key made by any other could outlast or outgrow them. */
export const isUnlimited = (principal: Principal | undefined): boolean =>
  principal !== undefined &&
  principal.scopes === undefined &&
  principal.actor === undefined &&
  keyIdOf({ principal }) === undefined

export const isLive = ({ until }: Pick<KeyRecord, 'until'>, now: number): boolean =>
  until === null || now < Date.parse(until)

export const decodeKey = ({ tenantId, id }: Reference, values: Values): StoredKey | undefined =>
  values.size === 0
    ? undefined
    : { tenantId, id, record: valueIn(values, 'key') as KeyRecord, hashes: valueIn(values, 'hashes') as Hashes }

export const readKey = async (reader: Pick<Reader, 'read'>, key: Reference): Promise<StoredKey | undefined> =>
  decodeKey(key, await reader.read(keyHolder(key)))

type Listed = Reference & Pick<KeyRecord, 'kind' | 'until'>

/** The keys of a user, or with `null` the service keys, in the order of their ids. Some may have expired. */
export const listedKeys = async (reader: Reader, tenantId: TenantId, userId: string | null): Promise<Listed[]> => {
  if (isCustom(reader)) return []
  const values = await reader.read(ownerHolder(tenantId, userId))
  return [...values.keys()].sort().map((id) => ({ ...(valueIn(values, id) as Listed), tenantId, id }))
}

export const readKeys = async (reader: Reader, references: readonly Reference[]): Promise<StoredKey[]> => {
  const stored = await reader.readAll(references.map(keyHolder))
  return references.flatMap((key, at) => decodeKey(key, stored[at] as Values) ?? [])
}

export const keysOf = async (reader: Reader, tenantId: TenantId, userId: string | null): Promise<StoredKey[]> =>
  readKeys(reader, await listedKeys(reader, tenantId, userId))

export async function* scanKeys(
  reader: Reader,
  tenantId: TenantId,
  { after, limit }: { after?: string; limit: number },
): AsyncIterable<StoredKey> {
  if (isCustom(reader)) return
  const start = after === undefined ? undefined : keyHolder({ tenantId, id: after })
  for await (const { holder, values } of reader.scan({ ...keys, tenantId, after: start }, limit)) {
    yield decodeKey({ tenantId, id: holder.key }, values) as StoredKey
  }
}

export const lastUseIn = (values: Values): number | undefined => valueIn(values, 'at') as number | undefined

export const useEdit = (key: Reference, at: number | undefined): Edit => ({
  holder: useHolder(key),
  name: 'at',
  value: at,
  audit: 'none',
})

/** The edits that store a key, or that delete it. */
const editsOf = (key: StoredKey, keep: boolean): Edit[] => {
  const { kind, userId, until } = key.record
  const kept = (value: unknown): Json | undefined => (keep ? (value as Json) : undefined)
  return [
    { holder: keyHolder(key), name: 'key', value: kept(key.record) },
    { holder: keyHolder(key), name: 'hashes', value: kept(key.hashes), audit: 'none' },
    { holder: ownerHolder(key.tenantId, userId), name: key.id, value: kept({ kind, until }), audit: 'none' },
    ...(keep ? [] : [useEdit(key, undefined)]),
  ]
}

export const saveKey = async (
  writer: Writer,
  key: StoredKey,
  event: 'api-key.created' | 'api-key.rotated' | 'impersonation.started',
): Promise<void> => {
  await writer.write(editsOf(key, true))
  writer.record({ type: event, tenantId: key.tenantId, data: { id: key.id, ...key.record } })
}

/** Deletes a key, and withdraws the invitations that it made. */
export const deleteKey = async (writer: Writer, key: StoredKey): Promise<void> => {
  await writer.write(editsOf(key, false))
  await withdrawAll(writer, key.tenantId, labels.client(clientIdOf(key.id)))
}

export const revokeKey = async (writer: Writer, key: StoredKey): Promise<void> => {
  writer.record({ type: 'api-key.revoked', tenantId: key.tenantId, data: { id: key.id, ...key.record } })
  await deleteKey(writer, key)
}

const revokeKeysOf = async (writer: Writer, { tenantId, userId }: TenantMember): Promise<void> => {
  for (const key of await keysOf(writer, tenantId, userId)) await revokeKey(writer, key)
}

export const storedKeys: StoredPart = {
  async *exported({ backend, tenantId }) {
    for await (const key of scanKeys(backend, tenantId, { limit: exportPageSize })) {
      const [{ kind, ...record }, at] = [key.record, lastUseIn(await backend.read(useHolder(key)))]
      yield {
        kind: 'api-key',
        id: key.id,
        keyKind: kind,
        ...record,
        lastUsedAt: at === undefined ? null : new Date(at),
      }
    }
  },

  // An instance of a release without keys removes a member and leaves their keys.
  memberJoined: revokeKeysOf,
  memberLeft: revokeKeysOf,

  namesRole: async (reader, { tenantId, role }) =>
    (await keysOf(reader, tenantId, null)).some(({ record }) => record.roles?.includes(role)),

  roleEnded: async (writer, { tenantId, role }, name) => {
    for (const key of await keysOf(writer, tenantId, null)) {
      const roles = key.record.roles ?? []
      if (roles.includes(role))
        await writer.write(editsOf({ ...key, record: { ...key.record, roles: rolesWithout(roles, role, name) } }, true))
    }
  },
}
