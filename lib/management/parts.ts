// What the handlers work with: the application's public parts, and readers of what those store.
import type { Awaitable } from '../core/awaitable.js'
import { checkDefinition, checkKeys, checkSetUp, isRecord } from '../core/options.js'
import { createFeatureManager, type FeatureManager, type FullFeatureManager } from '../features/manager.js'
import type { FullQuota, Quota } from '../features/quota/index.js'
import type { FullMemberDirectory, MemberDirectory } from '../members/directory.js'
import type { FullRoleDirectory, RoleDirectory } from '../members/roles.js'
import { withAuthority } from '../permissions/authority/index.js'
import { internalsOf, type PermissionChecker } from '../permissions/checker.js'
import { createPermissionManager, type FullPermissionManager, type PermissionManager } from '../permissions/manager.js'
import type { RecordChecker } from '../records/checker.js'
import type { RecordManager } from '../records/manager.js'
import type { FullSettingManager, SettingManager } from '../settings/manager.js'
import type { Tenantry } from '../setup/types.js'
import type { Holder } from '../store/adapter.js'
import { backendOf, type Store, type StoreBackend } from '../store/store.js'
import type { Values } from '../store/values.js'
import type { EditionDirectory } from '../tenants/editions.js'
import { tenantFinder, type TenantLookup } from '../tenants/lookup.js'
import type { Tenant, TenantDirectory } from '../tenants/tenants.js'
import { managementPermissions } from './permissions.js'

/** The routes of a part that is left out answer 404. */
export interface ManagementOptions {
  /** Its checker guards every route, and its store holds the audit log and the roles' members. */
  readonly permissionManager: PermissionManager
  readonly settingManager?: SettingManager
  readonly featureManager?: FeatureManager
  /** With only `find`, tenants can be named but not listed or changed. */
  readonly tenants?: TenantDirectory | TenantLookup
  readonly editions?: EditionDirectory
  /** Default: that of `members`. */
  readonly roleDirectory?: RoleDirectory
  readonly members?: MemberDirectory
  /** The routes of records need both. `Pick` lets them fit whatever the names of their types are. */
  readonly records?: Pick<RecordChecker, keyof RecordChecker>
  readonly recordManager?: Pick<RecordManager, keyof RecordManager>
  readonly quotas?: readonly Quota[] | Readonly<Record<string, Quota>>
}

/** The parts one by one, or the result of `createTenantry`, which has them all. */
export type ManagementSource = ManagementOptions | { readonly tenantry: ManagementOptions }

/** For each option: a member by which it is known, and the factory that makes it. */
const parts = {
  permissionManager: ['permissions', 'createPermissionManager'],
  settingManager: ['update', 'createSettingManager'],
  featureManager: ['features', 'createFeatureManager'],
  tenants: ['find', 'createTenantDirectory'],
  editions: ['list', 'createEditionDirectory'],
  roleDirectory: ['assign', 'createRoleDirectory'],
  members: ['tenantsOf', 'createMemberDirectory'],
  records: ['explain', 'createRecordChecker'],
  recordManager: ['sharesOf', 'createRecordManager'],
} as const

const optionsIn = (source: ManagementSource, user: string): ManagementOptions => {
  checkKeys(source, [...Object.keys(parts), 'quotas', 'tenantry'], user)
  if (!('tenantry' in source)) return source
  checkDefinition(Object.keys(source).length === 1, `${user} takes tenantry in place of its parts, not beside them.`)
  const isSetUp = isRecord(source.tenantry) && 'permissionManager' in source.tenantry
  checkSetUp(isSetUp, `${user}: tenantry`, 'the result of createTenantry', source.tenantry)
  return source.tenantry
}

const checkOptions = (source: ManagementSource, user: string): ManagementOptions => {
  const options = optionsIn(source, user)
  for (const [name, [member, factory]] of Object.entries(parts)) {
    const part = options[name as keyof typeof parts]
    if (part === undefined && name !== 'permissionManager') continue
    checkSetUp(isRecord(part) && member in part, `${user}: ${name}`, `the result of ${factory}`, part)
  }
  const { permissionManager, members, roleDirectory = members?.roleDirectory, quotas = [] } = options
  checkDefinition(
    members === undefined || roleDirectory === members.roleDirectory,
    `${user}: this roleDirectory would bypass the seats and the last owner of members. Leave it out.`,
  )
  checkDefinition(
    Object.values(quotas).every((quota) => isRecord(quota) && typeof quota.usage === 'function'),
    `${user}: quotas must be an array or an object of results of createQuota.`,
  )
  const { permissions } = permissionManager
  const defined = new Map(permissions.definitions.map(({ name, side }) => [name, side]))
  checkDefinition(
    internalsOf(permissions) !== undefined &&
      managementPermissions.permissions.every(({ name, side }) => defined.get(name) === side),
    `${user} needs a checker made by createPermissionChecker, with managementPermissions among its groups.`,
  )
  return options
}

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
): Promise<Values> => backendOf(store, 'managementRouter').cachedTable(area, provider).read(tenantId, key)

/** A quota in a list goes by its feature's name, and by its period too if another has that feature. */
const quotasById = (quotas: NonNullable<ManagementOptions['quotas']>): [string, Quota][] => {
  if (!Array.isArray(quotas)) return Object.entries(quotas)
  return (quotas as readonly Quota[]).map((quota, _, all) => {
    const { name } = quota.limit
    return [all.some((other) => other !== quota && other.limit.name === name) ? `${name}:${quota.period}` : name, quota]
  })
}

/** `user` is a factory's name. */
export const partsOf = (source: ManagementSource, user: string): Parts => {
  const options = checkOptions(source, user)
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
