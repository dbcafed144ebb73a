import { type Clock, clockOf } from '../../core/clock.js'
import { type Context, createContext } from '../../core/context.js'
import { show } from '../../core/errors.js'
import type { TenantId } from '../../core/ids.js'
import { checkDefinition, checkKeys, checkSetUp } from '../../core/options.js'
import { checkToggle, type FeatureChecker } from '../../features/checker.js'
import type { FeatureDefinition } from '../../features/definitions.js'
import type { PermissionChecker } from '../../permissions/checker.js'
import { isOnSide, type PermissionDefinition } from '../../permissions/definitions.js'
import { scopeNames } from '../../permissions/scope-names.js'
import type { RecordChecker } from '../../records/checker.js'

export interface KeyOptions<Permission extends string = string, Toggle extends string = string> {
  readonly apiKeys?: {
    /** Begins every secret: up to 32 letters, digits and underscores. */
    readonly prefix: string
    /** A tenant's keys work while this toggle is on. */
    readonly feature?: Toggle | FeatureDefinition<boolean, 'toggle'>
  }
  readonly impersonation?: { readonly permission: Permission | PermissionDefinition<Permission> }
}

/** What the keys of one set-up go by. */
export interface KeyRules {
  readonly prefix: string
  readonly feature: string | undefined
  /** The host permission that support staff hold. Without one, no visit works. */
  readonly visitPermission: string | undefined
  /** The names that can be scopes of a key there. */
  readonly scopesIn: (tenantId: TenantId) => string[]
  readonly now: Clock
}

interface Checkers {
  readonly permissions: PermissionChecker
  readonly features: FeatureChecker
  readonly records: RecordChecker
}

const user = 'createTenantry'

/** `undefined` for a set-up without keys. */
export const keyRulesOf = (
  options: KeyOptions & { readonly now?: () => Date },
  { permissions, features, records }: Checkers,
): KeyRules | undefined => {
  const { apiKeys, impersonation } = options
  if (apiKeys === undefined) {
    checkDefinition(
      impersonation === undefined,
      `${user}: impersonation needs apiKeys, as in apiKeys: { prefix: 'app' }.`,
    )
    return undefined
  }
  checkKeys(apiKeys, ['prefix', 'feature'], `${user}: apiKeys`)
  const { prefix } = apiKeys
  const isPrefix = typeof prefix === 'string' && /^[a-z]\w{0,31}$/i.test(prefix)
  checkSetUp(isPrefix, `${user}: apiKeys.prefix`, 'a letter and up to 31 more letters, digits and underscores', prefix)
  const feature = apiKeys.feature === undefined ? undefined : features.definition(apiKeys.feature)
  if (feature !== undefined) checkToggle(feature, 'invalid-definition')

  if (impersonation !== undefined) checkKeys(impersonation, ['permission'], `${user}: impersonation`)
  const permission = impersonation && permissions.definition(impersonation.permission)
  checkDefinition(
    permission?.side !== 'tenant',
    `${user}: impersonation.permission must be one that the host can hold, but ${show(permission?.name)} is for tenants.`,
  )

  const scopesIn = (tenantId: TenantId): string[] => {
    const elsewhere = new Set(permissions.definitions.flatMap((one) => (isOnSide(one, tenantId) ? [] : one.name)))
    return [...scopeNames(permissions, records)].filter((name) => !elsewhere.has(name))
  }
  return {
    prefix,
    feature: feature?.name,
    visitPermission: permission?.name,
    scopesIn,
    now: clockOf(options.now, user),
  }
}

/** Support staff count by their stored roles, since a visit outlasts the token that began it. */
export const staffContext = (userId: string, roles: readonly string[]): Context =>
  createContext({ tenantId: null, principal: { userId, roles } })
