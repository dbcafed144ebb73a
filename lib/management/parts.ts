// What the handlers work with: the application's public parts, and readers of what those store.
import type { Awaitable } from '../core/awaitable.js'
import { createFeatureManager, type FullFeatureManager } from '../features/manager.js'
import type { FullQuota, Quota } from '../features/quota/index.js'
import type { FullMemberDirectory, MemberDirectory } from '../members/directory.js'
import type { FullRoleDirectory, RoleDirectory } from '../members/roles.js'
import { withAuthority } from '../permissions/authority/index.js'
import type { PermissionChecker } from '../permissions/checker.js'
import { createPermissionManager, type FullPermissionManager } from '../permissions/manager.js'
import type { FullSettingManager } from '../settings/manager.js'
import type { Tenantry } from '../setup/types.js'
import type { Holder } from '../store/adapter.js'
import { backendOf, type Store, type StoreBackend } from '../store/store.js'
import type { Values } from '../store/values.js'
import { tenantFinder } from '../tenants/lookup.js'
import type { Tenant, TenantDirectory } from '../tenants/tenants.js'
import type { ManagementOptions } from './options.js'

const user = 'managementRouter'

/** A part that the application made itself may lack what later releases added. */
type Extended<Part, Full extends Part> = Part & Partial<Omit<Full, keyof Part>>

export interface Parts
  extends
    Pick<ManagementOptions, 'editions' | 'records' | 'recordManager'>,
    Partial<Pick<Tenantry, 'eraseTenant' | 'events' | 'invitations' | 'apiKeys' | 'impersonate'>> {
  readonly permissions: PermissionChecker
  /** That of the grants and the memberships. Handlers only read it. */
  readonly store: Omit<StoreBackend, 'run'>
  readonly permissionManager: FullPermissionManager
  readonly settingManager?: FullSettingManager
  readonly featureManager?: FullFeatureManager
  readonly findTenant?: (id: string) => Awaitable<Tenant | undefined>
  readonly tenants?: TenantDirectory
  readonly roles?: Extended<RoleDirectory, FullRoleDirectory>
  readonly members?: Extended<MemberDirectory, FullMemberDirectory>
  /** By the id that names each in a path. */
  readonly quotas?: ReadonlyMap<string, Extended<Quota, FullQuota>>
}

/**
 * A holder's values for a view. Read them before the rest of the view, and like it from the cache: a version that is
 * newer than what was shown would let an edit overwrite a change that its author never saw.
 */
export const shownValues = async (
  { store }: { store: Store },
  { area, provider, tenantId, key }: Holder,
): Promise<Values> => backendOf(store, user).cachedTable(area, provider).read(tenantId, key)

/** A quota in a list goes by its feature's name, and by its period too if another has that feature. */
const quotasById = (quotas: NonNullable<ManagementOptions['quotas']>): [string, Quota][] => {
  if (!Array.isArray(quotas)) return Object.entries(quotas)
  return (quotas as readonly Quota[]).map((quota, _, all) => {
    const { name } = quota.limit
    return [all.some((other) => other !== quota && other.limit.name === name) ? `${name}:${quota.period}` : name, quota]
  })
}

export const partsOf = (options: ManagementOptions): Parts => {
  const { permissionManager, settingManager, featureManager, tenants, members, quotas, records } = options
  const { permissions, store } = permissionManager
  return {
    ...options,
    permissions,
    store: withAuthority(backendOf(store, user), permissions, user),
    // A manager of the application's own may have no `update`, so these two are made anew on its checker and store.
    permissionManager: createPermissionManager({ permissions, store }),
    featureManager:
      featureManager && createFeatureManager({ features: featureManager.features, store: featureManager.store }),
    settingManager: settingManager as FullSettingManager | undefined,
    findTenant: tenants && tenantFinder(tenants, user),
    tenants: tenants && 'save' in tenants ? tenants : undefined,
    roles: options.roleDirectory ?? members?.roleDirectory,
    // A set-up without record types has a checker all the same.
    records: records?.types.length ? records : undefined,
    quotas: quotas && new Map(quotasById(quotas)),
  }
}
