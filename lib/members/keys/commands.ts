// Making, rotating and revoking a key, and who may.
import { createContext } from '../../core/context.js'
import { denied, invalidValue, show, tenantryError } from '../../core/errors.js'
import { limits } from '../../core/limits.js'
import type { FeatureChecker } from '../../features/checker.js'
import { asOperator } from '../../permissions/authority/index.js'
import type { PermissionChecker } from '../../permissions/checker.js'
import { grantHolderOf } from '../../permissions/holders.js'
import { hasSharesTo } from '../../records/stored-part.js'
import { type Caller, type Command, permissionLacking, type Rule } from '../../store/command.js'
import type { Writer } from '../../store/writer.js'
import { fieldError } from '../../tenants/fields.js'
import { isOwner, mayGiveRoles } from '../authority.js'
import { type MemberRules, requireTenant, storedRolesOf } from '../rules.js'
import { hashOf, type Reference } from '../secrets.js'
import { requireRoles } from '../stored-roles.js'
import { type KeyRules, staffContext } from './options.js'
import {
  clientIdOf,
  deleteKey,
  isLive,
  isUnlimited,
  type KeyRecord,
  lastUseIn,
  listedKeys,
  readKey,
  readKeys,
  revokeKey,
  saveKey,
  type StoredKey,
  useHolder,
} from './stored.js'

/** All that the commands go by. The checkers are those of no transaction. */
export interface KeySetUp extends KeyRules {
  readonly members: MemberRules
  readonly permissions: PermissionChecker
  readonly features: FeatureChecker
}

const noSuchKey = (): Error => tenantryError('not-found', 'The tenant has no key with that id.')

const checkMaker = ({ context }: Caller): void => {
  if (!isUnlimited(context.principal))
    throw denied('A caller who has scopes or an actor, or came by a key, cannot make or rotate keys.')
}

const requirePermission = async ({ isGranted }: Caller, name: string, what: string): Promise<void> => {
  if (!(await isGranted(name))) throw permissionLacking(name, what)
}

const forOneself = (): Error => denied('A personal key can be made and rotated by its own user alone.')

const mayMake = async ({ members }: KeySetUp, { userId, roles }: KeyRecord, caller: Caller): Promise<void> => {
  checkMaker(caller)
  const { principal } = caller.context
  if (roles === null) {
    if (principal?.userId !== userId) throw forOneself()
    return
  }
  await requirePermission(caller, 'tenantry:roles', 'A service key')
  const lacked = isOwner(members, caller) ? undefined : roles.find((role) => !principal?.roles?.includes(role))
  if (lacked !== undefined)
    throw denied(`Only an owner, or someone who has the role ${show(lacked)}, may have a key with that role.`)
  await mayGiveRoles(members, roles)(caller)
}

const mayMakeAsOperator = async ({ kind }: KeyRecord, caller: Caller): Promise<void> => {
  checkMaker(caller)
  if (kind !== 'service') throw forOneself()
  await asOperator(caller)
}

/** Stores a new key, and clears its owner's expired ones away. */
const addKey = async ({ members, now }: KeySetUp, writer: Writer, key: StoredKey): Promise<void> => {
  const { tenantId, record } = key
  const { kind, userId, roles } = record
  await requireTenant(writer, tenantId)
  if (userId !== null && (await storedRolesOf(writer, { tenantId, userId })).length === 0) {
    throw fieldError('userId', `The user ${show(userId)} is not a member of the tenant.`)
  }
  await requireRoles(members, writer, tenantId, roles ?? [])

  const [owned, time] = [await listedKeys(writer, tenantId, userId), now()]
  const most = kind === 'service' ? limits.serviceKeys : limits.keysPerMember
  if (owned.filter((one) => one.kind === kind && isLive(one, time)).length >= most) {
    throw invalidValue(`${kind === 'service' ? 'A tenant' : 'A member'} may have ${most} ${kind} keys. Revoke one.`)
  }
  const expired = owned.filter((one) => !isLive(one, time))
  for (const one of await readKeys(writer, expired)) await deleteKey(writer, one)
  await saveKey(writer, key, kind === 'support' ? 'impersonation.started' : 'api-key.created')
}

export const createKey = (setUp: KeySetUp, key: StoredKey): Command => {
  const { features, feature } = setUp
  const { tenantId, record } = key
  return {
    tenantId,
    authority: (caller) => mayMake(setUp, record, caller),
    operator: (caller) => mayMakeAsOperator(record, caller),
    apply: async (writer) => {
      if (feature !== undefined && tenantId !== null) {
        await writer.consult(createContext({ tenantId }), (context) => features.ensure(context, feature))
      }
      await addKey(setUp, writer, key)
    },
  }
}

export const startVisit = (setUp: KeySetUp, permission: string, key: StoredKey, staffId: string): Command => ({
  tenantId: key.tenantId,
  authority: () => Promise.reject(denied('Only a user of the host may enter a tenant as one of its members.')),
  operator: async (caller) => {
    checkMaker(caller)
    await requirePermission(caller, permission, 'Entering as a member')
  },
  apply: async (writer) => {
    const staff = staffContext(staffId, await storedRolesOf(writer, { tenantId: null, userId: staffId }))
    if (!(await writer.consult(staff, (context) => setUp.permissions.isGranted(context, permission)))) {
      throw denied(
        `Entering as a member needs ${show(permission)} by stored roles or grants. A token's roles cannot be checked later.`,
      )
    }
    await addKey(setUp, writer, key)
  },
})

/** A rule about a stored key. One that does not exist is for `apply` to refuse. */
const about =
  (reference: Reference, rule: (key: StoredKey, caller: Caller) => ReturnType<Rule>): Rule =>
  async (caller) => {
    const key = await readKey(caller, reference)
    return key && rule(key, caller)
  }

/** It gives the key, and when it was last used. */
export const rotateKey = (
  setUp: KeySetUp,
  reference: Reference,
  secret: string,
  graceMs: number,
): Command<[StoredKey, number | undefined]> => {
  const [{ tenantId }, clientId] = [reference, clientIdOf(reference.id)]
  return {
    tenantId,
    authority: about(reference, async ({ record }, caller) => {
      await mayMake(setUp, record, caller)
      if (isOwner(setUp.members, caller)) return undefined
      return async (reader) => {
        const isGranted = (await reader.read(grantHolderOf({ tenantId, clientId }))).size > 0
        if (!isGranted && !(await hasSharesTo(reader, tenantId, { kind: 'client', subject: clientId }))) return
        throw denied('Something was granted or shared to this key itself, so only an owner may rotate it.')
      }
    }),
    operator: about(reference, ({ record }, caller) => mayMakeAsOperator(record, caller)),
    apply: async (writer) => {
      const [key, time] = [await readKey(writer, reference), setUp.now()]
      if (key === undefined || !isLive(key.record, time)) throw noSuchKey()
      if (key.record.kind === 'support') throw invalidValue('A support visit cannot be rotated. Start another.')
      const previous = graceMs > 0 ? { hash: key.hashes.current, until: time + graceMs } : undefined
      const rotated = {
        ...key,
        record: { ...key.record, lastFour: secret.slice(-4) },
        hashes: { current: hashOf(secret), previous },
      }
      await saveKey(writer, rotated, 'api-key.rotated')
      return [rotated, lastUseIn(await writer.read(useHolder(key)))]
    },
  }
}

/** Whether the caller is that user. A caller with scopes has only what those name. */
const isUser = ({ context: { principal } }: Caller, userId: string | null | undefined): boolean =>
  typeof userId === 'string' && principal?.userId === userId && principal.scopes === undefined

export const endKey = (reference: Reference): Command => ({
  tenantId: reference.tenantId,
  authority: about(reference, async ({ record }, caller) => {
    if (!isUser(caller, record.userId)) await requirePermission(caller, 'tenantry:roles', 'Revoking this key')
  }),
  operator: about(reference, async ({ record }, caller) => {
    if (!isUser(caller, record.actor?.userId)) await asOperator(caller)
  }),
  apply: async (writer) => {
    const key = await readKey(writer, reference)
    if (key === undefined) throw noSuchKey()
    await revokeKey(writer, key)
  },
})
