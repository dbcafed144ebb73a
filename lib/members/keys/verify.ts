// Whether a key holds: when a request presents its secret, and again when a write by it commits.
import { LRUCache } from 'lru-cache'
import { andThen, type Awaitable, immediate } from '../../core/awaitable.js'
import { clockOf } from '../../core/clock.js'
import { type Context, contextWithRoles, createContext } from '../../core/context.js'
import { denied, tenantryError } from '../../core/errors.js'
import { type FeatureChecker, featureDisabled } from '../../features/checker.js'
import type { PermissionChecker } from '../../permissions/checker.js'
import { createDecodedValues } from '../../store/cache/decoded.js'
import { readingThrough } from '../../store/cache/snapshot.js'
import type { Check } from '../../store/command.js'
import type { Reader } from '../../store/reader.js'
import { askInsideWrite, type Authority } from '../../store/runner.js'
import type { StoreBackend } from '../../store/store.js'
import type { Values } from '../../store/values.js'
import { activeTenantChecker, type TenantLookup } from '../../tenants/lookup.js'
import type { RoleDirectory } from '../roles.js'
import { isInactive, storedRolesOf } from '../rules.js'
import { type Presented, readSecret } from '../secrets.js'
import { createUseNotes, noteEveryMs } from './last-use.js'
import { type KeyOptions, type KeyRules, staffContext } from './options.js'
import {
  clientIdOf,
  decodeKey,
  type Hashes,
  isLive,
  keyHolder,
  keyIdOf,
  keys,
  readKey,
  type StoredKey,
} from './stored.js'

/** The parts that verifying asks. In a transaction they are bound to it. */
export interface KeyParts {
  readonly permissions: PermissionChecker
  readonly features: FeatureChecker
  readonly tenants: TenantLookup
  readonly roleDirectory: RoleDirectory
}

/** A secret that has been verified before. */
interface Known extends Presented {
  notedAt: number
}

/** A key with the contexts made for it, on which the checkers remember their answers. */
interface Prepared extends StoredKey {
  readonly endsAt: number
  readonly tenant: Context
  context: Context
  /** The very array of its user's roles that `context` was made from. */
  roles?: readonly string[]
}

/** Secrets are remembered up to this many characters in all, which saves hashing them. */
const rememberedLength = 1_000_000

const invalidKey = (): Error => tenantryError('invalid-token', 'The API key is not known, has ended or was revoked.')

const opens = ({ current, previous }: Hashes, hash: string, now: number): boolean =>
  hash === current || (hash === previous?.hash && now < previous.until)

const prepare = (key: StoredKey): Prepared => {
  const { tenantId, id } = key
  const { userId, roles, scopes, actor, until } = key.record
  const principal = {
    userId: userId ?? undefined,
    clientId: clientIdOf(id),
    roles: roles ?? [],
    scopes: scopes === 'all' ? undefined : [...scopes],
    actor: actor ?? undefined,
  }
  const endsAt = until === null ? Infinity : Date.parse(until)
  return { ...key, endsAt, tenant: createContext({ tenantId }), context: createContext({ tenantId, principal }) }
}

/** The result stays in this tick, and makes no query, for a key that it has seen. */
export const createVerifier = (
  backend: StoreBackend,
  rules: KeyRules,
  parts: KeyParts,
): ((secret: string) => Awaitable<Context>) => {
  const { prefix, feature, visitPermission, now } = rules
  const { permissions, features, roleDirectory } = parts
  const table = backend.cachedTable(keys.area, keys.provider)
  const known = new LRUCache<string, Known>({
    maxSize: rememberedLength,
    sizeCalculation: (_, secret) => secret.length,
  })
  const preparedOnce = createDecodedValues<'key', Prepared>()
  const noteUse = createUseNotes(backend.unbound())
  const checkTenant = activeTenantChecker(parts.tenants, 'apiKeys')
  const [rolesOf, isEnabled] = [immediate(roleDirectory, 'rolesOf'), immediate(features, 'isEnabled')]

  const checkStaff = async (userId: string): Promise<void> => {
    const staff = staffContext(userId, await rolesOf({ tenantId: null, userId }))
    if (visitPermission === undefined || !(await permissions.isGranted(staff, visitPermission))) throw invalidKey()
  }

  const checkCondition = ({ record, tenant }: Prepared): Awaitable<void> => {
    if (record.actor !== null) return checkStaff(record.actor.userId)
    if (feature === undefined || tenant.tenantId === null) return undefined
    return andThen(isEnabled(tenant, feature), (enabled) => {
      if (!enabled) throw featureDisabled(feature)
    })
  }

  const contextOf = (key: Prepared): Awaitable<Context> => {
    const { tenantId, record } = key
    if (record.userId === null) return key.context
    return andThen(rolesOf({ tenantId, userId: record.userId }), (roles) => {
      if (roles.length === 0) throw invalidKey()
      if (roles !== key.roles)
        [key.roles, key.context] = [roles, contextWithRoles(key.context, tenantId, roles, roleDirectory)]
      return key.context
    })
  }

  const keyIn = (values: Values, presented: Presented, time: number): Prepared | undefined => {
    if (values.size === 0) return undefined
    const key = preparedOnce(values, 'key', () => prepare(decodeKey(presented, values) as StoredKey))
    return time < key.endsAt && opens(key.hashes, presented.hash, time) ? key : undefined
  }

  const admit = (key: Prepared, seen: Known, time: number): Awaitable<Context> => {
    const checked = andThen(checkTenant(key.tenantId), () => checkCondition(key))
    const found = andThen(checked, () => contextOf(key))
    return andThen(found, (context) => {
      if (time - seen.notedAt < noteEveryMs) return context
      seen.notedAt = time
      noteUse(key, time)
      return context
    })
  }

  /** Anyone can make up a secret, so it is read past the cache until it has proved to be real. */
  const meet = async (secret: string): Promise<Context> => {
    backend.requireFormat(3, 'An API key')
    const presented = readSecret(prefix, secret)
    const stored = presented && keyIn(await backend.read(keyHolder(presented)), presented, now())
    if (presented === undefined || stored === undefined) throw invalidKey()
    const seen = { ...presented, notedAt: -Infinity }
    known.set(secret, seen)
    // The cache may not have heard yet of a rotation on another instance.
    const cached = keyIn(await table.read(seen.tenantId, seen.id), seen, now())
    return admit(cached ?? stored, seen, now())
  }

  return (secret) => {
    const seen = known.get(secret)
    if (seen === undefined) return meet(secret)
    return andThen(table.read(seen.tenantId, seen.id), (values) => {
      const time = now()
      const key = keyIn(values, seen, time)
      if (key !== undefined) return admit(key, seen, time)
      known.delete(secret)
      return meet(secret)
    })
  }
}

/** The same store, which also refuses a write by a key that would not be let in now, or that has lost a role. */
export const withKeyChecks = (
  backend: StoreBackend,
  { apiKeys, impersonation, now: clock }: KeyOptions & { readonly now?: () => Date },
  { permissions, features }: Pick<KeyParts, 'permissions' | 'features'>,
): StoreBackend => {
  const { authority } = backend.policy
  if (apiKeys === undefined || authority === undefined) return backend
  const [visitPermission, now] = [impersonation?.permission, clockOf(clock, 'createTenantry')]

  const ask = (reader: Reader, context: Context, question: (context: Context) => Promise<boolean>): Promise<boolean> =>
    askInsideWrite(backend.storage, question(readingThrough(backend.versions, reader)(context)))

  const isStaff = async (reader: Reader, userId: string | undefined): Promise<boolean> => {
    if (visitPermission === undefined || userId === undefined) return false
    const staff = staffContext(userId, await storedRolesOf(reader, { tenantId: null, userId }))
    return ask(reader, staff, (context) => permissions.isGranted(context, visitPermission))
  }

  const holds = async (reader: Reader, { tenantId, principal }: Context, id: string): Promise<boolean> => {
    const record = (await readKey(reader, { tenantId, id }))?.record
    if (record === undefined || !isLive(record, now()) || record.userId !== (principal?.userId ?? null)) return false
    const roles = record.roles ?? (await storedRolesOf(reader, { tenantId, userId: record.userId as string }))
    if (principal?.roles?.some((role) => !roles.includes(role)) || (await isInactive(reader, tenantId))) return false
    if (record.actor !== null) return isStaff(reader, record.actor.userId)
    const { feature } = apiKeys
    if (feature === undefined || tenantId === null) return true
    return ask(reader, createContext({ tenantId }), (context) => features.isEnabled(context, feature))
  }

  const checkingKeys: Authority = async (claim) => {
    const [authorization, id] = [await authority(claim), keyIdOf(claim.as)]
    if (id === undefined) return authorization
    const demand = async (reader: Reader, test: (reader: Reader) => Promise<boolean>): Promise<void> => {
      if (await test(claim.storage === backend.storage ? reader : backend)) return
      throw denied("The caller's key has ended, was revoked, has lost a role or is suspended.")
    }
    const check: Check = async (reader) => {
      await demand(reader, (own) => holds(own, claim.as, id))
      await authorization.check(reader)
    }
    const actor = claim.as.principal?.actor
    const staffCheck: Check | undefined = actor && ((reader) => demand(reader, (own) => isStaff(own, actor.userId)))
    return { check, hostCheck: authorization.hostCheck ? check : staffCheck }
  }
  return backend.withPolicy({ authority: checkingKeys, hasKeys: true })
}
