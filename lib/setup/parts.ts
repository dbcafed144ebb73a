// How each part of a set-up is made. A transaction makes its own in the same way, on a store that is bound to it.
import { type Context, contextWithRoles, createContext } from '../core/context.js'
import { show, tenantryError } from '../core/errors.js'
import { checkTenantId } from '../core/ids.js'
import { checkKeys } from '../core/options.js'
import { createEvents } from '../events/events.js'
import type { FeatureChecker } from '../features/checker.js'
import { createFeatureManager } from '../features/manager.js'
import { createQuota } from '../features/quota/index.js'
import { createMemberDirectory, type MemberDirectoryOptions, memberRulesOf } from '../members/directory.js'
import { createInvitations } from '../members/invitations/index.js'
import { createApiKeys, createImpersonate } from '../members/keys/index.js'
import type { KeySetUp } from '../members/keys/commands.js'
import { keyRulesOf } from '../members/keys/options.js'
import { createPermissionManager } from '../permissions/manager.js'
import { createRecordManager } from '../records/index.js'
import { createSettingManager } from '../settings/manager.js'
import { type AuditLog, createAuditLog } from '../store/audit.js'
import { backendOf, type Store } from '../store/store.js'
import { createEditionDirectory } from '../tenants/editions.js'
import { activeTenantChecker } from '../tenants/lookup.js'
import { definedIn } from '../tenants/records.js'
import { createTenantDirectory } from '../tenants/tenants.js'
import { type Checkers, checkersWithin } from './checkers.js'
import type { TenantryOptions } from './options.js'
import type { Parts, TenantryTransaction } from './types.js'

export const createQuotas = (
  features: FeatureChecker,
  { store, quotas, now }: Pick<TenantryOptions, 'store' | 'quotas' | 'now'>,
): Parts['quotas'] => {
  const entries = definedIn(quotas, 'quotas').map(([name, quota]) => {
    checkKeys(quota, ['limit', 'period', 'thresholds', 'now'], `The quota ${show(name)}`)
    return [name, createQuota({ ...quota, now: quota.now ?? now, features, store })] as const
  })
  return Object.freeze(Object.fromEntries(entries))
}

/** The log is made for each call, so that an adapter with none fails there and not at set-up. */
const auditOnUse = (store: Store): AuditLog =>
  Object.freeze<AuditLog>({
    list: async (...args) => createAuditLog({ store }).list(...args),
    listAll: async (...args) => createAuditLog({ store }).listAll(...args),
    prune: async (...args) => createAuditLog({ store }).prune(...args),
  })

const contextFor = async (
  { tenants, roleDirectory }: Parts,
  strict: boolean | undefined,
  caller: Parameters<Parts['contextFor']>[0],
): Promise<Context> => {
  checkKeys(caller, ['tenantId', 'userId'], 'contextFor', 'invalid-context')
  const { userId } = caller
  const tenantId = checkTenantId(caller.tenantId, 'invalid-context')
  await activeTenantChecker(tenants, 'contextFor')(tenantId)
  if (userId === undefined) return createContext({ tenantId })
  const roles = await roleDirectory.rolesOf({ tenantId, userId })
  if (strict && roles.length === 0)
    throw tenantryError('permission-denied', `The user ${show(userId)} is not a member of the tenant.`)
  return contextWithRoles(createContext({ tenantId, principal: { userId } }), tenantId, roles, roleDirectory)
}

export type PartOptions = Omit<TenantryOptions, 'store'>

/** Adds the parts to `target`. Each is made when it is first used, since a transaction uses few. */
export const addParts = <Target extends object>(
  target: Target,
  store: Store,
  checkers: Checkers,
  options: PartOptions,
): Target & Parts => {
  const parts = target as Target & Parts
  const backend = backendOf(store, 'createTenantry')
  const { transaction } = backend
  const { editions, addOns, keys, now } = options

  const memberOptions = (): MemberDirectoryOptions => {
    const { permissions, records } = checkers
    return { ...options.members, store, permissions, features: parts.features, records, now }
  }
  const keySetUp = (): KeySetUp | undefined => {
    const rules = keyRulesOf(options, checkers)
    return rules && { ...rules, ...checkers, members: memberRulesOf(memberOptions()) }
  }

  const makers: { readonly [Name in keyof Parts]: () => Parts[Name] } = {
    store: () => store,
    ...checkersWithin(checkers, store, transaction),
    tenants: () => createTenantDirectory({ store, editions, addOns, now }),
    editions: () => createEditionDirectory({ store, editions, now }),
    quotas: () => createQuotas(parts.features, { ...options, store }),
    members: () => createMemberDirectory(memberOptions()),
    roleDirectory: () => parts.members.roleDirectory,
    invitations: () => createInvitations(backend, memberRulesOf(memberOptions())),
    apiKeys: () => createApiKeys(backend, keySetUp(), parts),
    impersonate: () => createImpersonate(backend, keySetUp()),
    permissionManager: () => createPermissionManager({ permissions: parts.permissions, store }),
    settingManager: () => createSettingManager({ settings: parts.settings, store, keys }),
    featureManager: () => createFeatureManager({ features: parts.features, store }),
    recordManager: () => createRecordManager({ records: checkers.records, store }),
    audit: () => auditOnUse(store),
    events: () => createEvents(backend, options.events),
    contextFor: () => (caller) => contextFor(parts, options.strict, caller),
    transaction:
      () =>
      (work, ...rest) => {
        const bound: Parameters<Store['transaction']>[0] = (open) => {
          const within = backend.within(open).store
          return work(
            Object.freeze(
              addParts(Object.create(open) as typeof open, within, checkers, options),
            ) satisfies TenantryTransaction,
          )
        }
        return store.transaction(typeof work === 'function' ? bound : work, ...rest) as Promise<never>
      },
  }

  for (const [name, make] of Object.entries(makers)) {
    let part: unknown
    Object.defineProperty(parts, name, { enumerable: true, get: () => (part ??= make()) })
  }
  return parts
}
