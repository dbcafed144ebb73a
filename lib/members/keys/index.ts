import { type Awaitable, promising } from '../../core/awaitable.js'
import type { Context } from '../../core/context.js'
import { denied, invalidValue, show } from '../../core/errors.js'
import { checkId, checkTenantId, type TenantId } from '../../core/ids.js'
import { limits } from '../../core/limits.js'
import { checkDefinition, checkKeys } from '../../core/options.js'
import { didYouMean } from '../../core/suggest.js'
import type { StoreBackend } from '../../store/store.js'
import type { Values } from '../../store/values.js'
import { writeOptionNames, type WriteOptions } from '../../store/write-options.js'
import { checkField, fieldError } from '../../tenants/fields.js'
import { checkPage, type Page } from '../../tenants/records.js'
import { checkFieldValue, checkRolesField, checkUntil, dayMs, hourMs, makerOf } from '../fields.js'
import { checkReference, hashOf, newId, newSecret, type Reference } from '../secrets.js'
import { createKey, endKey, type KeySetUp, rotateKey, startVisit } from './commands.js'
import type { KeyRules } from './options.js'
import { isLive, type KeyRecord, keysOf, lastUseIn, scanKeys, type StoredKey, useHolder } from './stored.js'
import { createVerifier, type KeyParts } from './verify.js'

export interface ApiKey extends Reference, Omit<KeyRecord, 'createdAt' | 'until'> {
  readonly createdAt: Date
  readonly until: Date | null
  /** It may lag by a minute. */
  readonly lastUsedAt: Date | null
}

/** A key with its secret, which is not shown again. */
export interface IssuedApiKey extends ApiKey {
  readonly secret: string
}

type Scopes = KeyRecord['scopes']

/** A personal key has a `userId`, and a service key has `roles`. */
export type NewApiKey = { readonly tenantId: TenantId; readonly name: string; readonly until?: Date } & (
  | { readonly userId: string; readonly scopes: Scopes; readonly roles?: undefined }
  | { readonly roles: readonly string[]; readonly scopes?: Scopes; readonly userId?: undefined }
)

export interface Visit {
  readonly tenantId: string
  readonly userId: string
  /** The tenant is shown it. */
  readonly reason: string
  /** Default: in an hour. At most a day from now. */
  readonly until?: Date
  readonly scopes?: Scopes
}

/** Makes a key that acts as a member, with the host user in `as` as its actor. */
export type Impersonate = (
  visit: Visit,
  options: WriteOptions & { readonly as: Context },
) => Promise<IssuedApiKey & { readonly until: Date }>

/**
 * The keys by which programs call an application. They need the option `apiKeys`.
 *
 * @example
 * const { secret } = await tenantry.apiKeys.create({ tenantId, userId, name: 'CI', scopes: ['tickets:list'] }, { as: context })
 */
export interface ApiKeys {
  create(key: NewApiKey, options?: WriteOptions): Promise<IssuedApiKey>
  /** The context in which the key acts. It rejects with `invalid-token`. */
  verify(secret: string): Promise<Context>
  /** Those that have not expired, in the order of their ids. */
  list(tenantId: TenantId, query?: Page & { readonly userId?: string }): Promise<readonly ApiKey[]>
  /** Gives the key a new secret. The old one works for `graceMs` more, by default not at all. */
  rotate(key: Reference, options?: WriteOptions & { readonly graceMs?: number }): Promise<IssuedApiKey>
  revoke(key: Reference, options?: WriteOptions): Promise<void>
}

// A registered symbol, so that a plug-in's own copy of the package finds it too.
const rulesKey: unique symbol = Symbol.for('tenantry.keyRules')

/** `undefined` where the set-up has no keys. */
export const rulesOfKeys = (
  apiKeys: (ApiKeys & { readonly [rulesKey]?: KeyRules }) | undefined,
): KeyRules | undefined => apiKeys?.[rulesKey]

const [longestGraceMs, longestReason] = [30 * dayMs, 1000]

const checkScopes = ({ scopesIn }: KeyRules, tenantId: TenantId, scopes: Scopes | undefined): Scopes => {
  if (scopes === 'all') return scopes
  const most = limits.scopesPerCaller
  const isList = Array.isArray(scopes) && scopes.length <= most
  checkFieldValue(isList, 'scopes', `"all" or an array of up to ${most} names`, scopes)
  const known = new Set(scopesIn(tenantId))
  for (const scope of scopes as unknown[]) {
    if (known.has(scope as string)) continue
    const hint = typeof scope === 'string' ? didYouMean(scope, [...known]) : ''
    throw fieldError(
      'scopes',
      `The scope ${show(scope)} is no permission, record action or name of the option scopes.${hint}`,
    )
  }
  return [...new Set<string>(scopes)]
}

const checkReason = (reason: unknown): string => {
  if (typeof reason === 'string' && reason.trim() !== '' && reason.length <= longestReason) return reason
  throw fieldError('reason', `reason must be a text of 1 to ${longestReason} characters, but is ${show(reason)}.`)
}

const idField = (name: string, value: unknown): string => checkField(name, () => checkId(value, name))

const dateOf = (time: string | number | null | undefined): Date | null =>
  time === null || time === undefined ? null : new Date(time)

const shown = ({ tenantId, id, record }: StoredKey, lastUse?: number): ApiKey => ({
  id,
  tenantId,
  ...record,
  createdAt: new Date(record.createdAt),
  until: dateOf(record.until),
  lastUsedAt: dateOf(lastUse),
})

const withUses = async (backend: StoreBackend, found: readonly StoredKey[]): Promise<ApiKey[]> => {
  const uses = await backend.readAll(found.map(useHolder))
  return found.map((key, at) => shown(key, lastUseIn(uses[at] as Values)))
}

const issue = (
  { prefix, now }: KeyRules,
  tenantId: TenantId,
  fields: Omit<KeyRecord, 'lastFour' | 'createdAt'>,
): { key: StoredKey; secret: string } => {
  const reference = { tenantId, id: newId() }
  const secret = newSecret(prefix, reference)
  const record = { ...fields, lastFour: secret.slice(-4), createdAt: new Date(now()).toISOString() }
  return { key: { ...reference, record, hashes: { current: hashOf(secret) } }, secret }
}

/** `setUp` is `undefined` without the option `apiKeys`, and then every call is refused. */
export const createApiKeys = (backend: StoreBackend, setUp: KeySetUp | undefined, parts: KeyParts): ApiKeys => {
  const requireKeys = (): KeySetUp => {
    checkDefinition(
      setUp !== undefined,
      "API keys are off. Pass apiKeys to createTenantry, as in apiKeys: { prefix: 'app' }.",
    )
    backend.requireFormat(3, 'An API key')
    return setUp
  }

  const create: ApiKeys['create'] = async (given, options) => {
    const rules = requireKeys()
    checkKeys(given, ['tenantId', 'userId', 'roles', 'name', 'scopes', 'until'], 'apiKeys.create', 'invalid-value')
    const { userId, roles, scopes, until } = given
    if ((userId === undefined) === (roles === undefined)) {
      throw invalidValue('A key takes either a userId, to act as that user, or roles, to act as a service.')
    }
    const { key, secret } = issue(rules, checkTenantId(given.tenantId), {
      kind: roles === undefined ? 'personal' : 'service',
      name: idField('name', given.name),
      userId: roles === undefined ? idField('userId', userId) : null,
      roles: roles === undefined ? null : checkRolesField(roles, 'A service key', 0),
      scopes: roles !== undefined && scopes === undefined ? 'all' : checkScopes(rules, given.tenantId, scopes),
      actor: null,
      reason: null,
      createdBy: makerOf(options),
      until: until === undefined ? null : checkUntil(until, rules.now()),
    })
    await backend.run(createKey(rules, key), options)
    return { ...shown(key), secret }
  }

  const list: ApiKeys['list'] = async (given, query = {}) => {
    const [time, tenantId] = [requireKeys().now(), checkTenantId(given)]
    checkKeys(query, ['userId', 'after', 'limit'], 'list', 'invalid-value')
    const { after = '', limit } = checkPage({ after: query.after, limit: query.limit }, 'list')
    // A user's id that went missing on the way must not list everybody's keys.
    const stored =
      'userId' in query
        ? await keysOf(backend, tenantId, checkId(query.userId, 'userId'))
        : scanKeys(backend, tenantId, { after, limit })
    const found: StoredKey[] = []
    for await (const key of stored) if (key.id > after && isLive(key.record, time) && found.push(key) === limit) break
    return withUses(backend, found)
  }

  const rotate: ApiKeys['rotate'] = async (given, options = {}) => {
    const [rules, reference] = [requireKeys(), checkReference(given, 'rotate')]
    checkKeys(options, ['graceMs', ...writeOptionNames], 'The last argument of rotate', 'invalid-value')
    const { graceMs = 0, ...write } = options
    const fits = Number.isInteger(graceMs) && graceMs >= 0 && graceMs <= longestGraceMs
    checkFieldValue(fits, 'graceMs', `a whole number from 0 to ${longestGraceMs}, which is 30 days`, graceMs)
    const secret = newSecret(rules.prefix, reference)
    return { ...shown(...(await backend.run(rotateKey(rules, reference, secret, graceMs), write))), secret }
  }

  const verify: (secret: string) => Awaitable<Context> = setUp
    ? createVerifier(backend, setUp, parts)
    : (requireKeys as () => never)
  const revoke: ApiKeys['revoke'] = async (key, options) => {
    requireKeys()
    await backend.run(endKey(checkReference(key, 'revoke')), options)
  }

  const apiKeys: ApiKeys = { create, verify: promising(verify), list, rotate, revoke }
  return Object.freeze(Object.defineProperty(apiKeys, rulesKey, { value: setUp }))
}

export const createImpersonate =
  (backend: StoreBackend, rules: KeySetUp | undefined): Impersonate =>
  async (visit, options) => {
    checkDefinition(
      rules?.visitPermission !== undefined,
      'Support access is off. Pass apiKeys and impersonation to createTenantry.',
    )
    backend.requireFormat(3, 'Support access')
    checkKeys(visit, ['tenantId', 'userId', 'reason', 'until', 'scopes'], 'impersonate', 'invalid-value')
    const [createdBy, time] = [makerOf(options), rules.now()]
    if (options?.as === undefined) throw invalidValue('impersonate needs as, the context of the staff member.')
    if (createdBy?.userId === undefined)
      throw denied('Only a user of the host may enter a tenant as one of its members.')
    const until = checkUntil(visit.until ?? new Date(time + hourMs), time, 1)
    const { key, secret } = issue(rules, idField('tenantId', visit.tenantId), {
      kind: 'support',
      name: 'Support',
      userId: idField('userId', visit.userId),
      roles: null,
      scopes: visit.scopes === undefined ? 'all' : checkScopes(rules, visit.tenantId, visit.scopes),
      actor: { userId: createdBy.userId },
      reason: checkReason(visit.reason),
      createdBy,
      until,
    })
    await backend.run(startVisit(rules, rules.visitPermission, key, createdBy.userId), options)
    return { ...shown(key), until: new Date(until), secret }
  }
