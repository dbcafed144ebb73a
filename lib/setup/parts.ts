import type { MeteredBlobStore } from '../blobs/store.js'
import type { Context } from '../core/context.js'
import { show } from '../core/errors.js'
import type { TenantId } from '../core/ids.js'
import { checkKeys } from '../core/options.js'
import type { FeatureChecker } from '../features/checker.js'
import { createFeatureManager, type FullFeatureManager } from '../features/manager.js'
import { createQuota, type FullQuota } from '../features/quota/index.js'
import { createMemberDirectory, type MemberDirectory } from '../members/directory.js'
import type { PermissionChecker } from '../permissions/checker.js'
import { createPermissionManager, type PermissionManager } from '../permissions/manager.js'
import type { RoleDirectory } from '../permissions/roles.js'
import {
  createRecordChecker,
  createRecordManager,
  type FullRecordChecker,
  type FullRecordManager,
} from '../records/index.js'
import { declaredTables, declareTables } from '../rows/declarations.js'
import type { SettingManager } from '../settings/manager.js'
import type { SettingResolver } from '../settings/reader.js'
import { type AuditLog, createAuditLog } from '../store/audit.js'
import { backendOf, type Health, type Store } from '../store/store.js'
import type { WriteOptions } from '../store/writer.js'
import { createEditionDirectory, type EditionDirectory } from '../tenants/editions.js'
import { definedIn } from '../tenants/records.js'
import type { FullTenantDirectory } from '../tenants/tenants.js'
import { contextFor } from './context-for.js'
import { eraseTenant } from './erase.js'
import { exportTenant, type TenantEntry } from './export.js'
import type { TenantryOptions } from './options.js'

/** Every part of one set-up. The parameters are the names of its permissions, toggles, quotas, actions and record types. */
export interface Tenantry<
  Permission extends string = string,
  Toggle extends string = string,
  Quota extends string = string,
  Action extends string = string,
  Type extends string = string,
> extends Pick<Store, 'transaction' | 'close'> {
  readonly store: Store
  readonly permissions: PermissionChecker<Permission>
  readonly settings: SettingResolver
  readonly features: FeatureChecker<Toggle>
  readonly blobs: MeteredBlobStore
  readonly quotas: Readonly<Record<Quota, FullQuota>>
  readonly records: FullRecordChecker<Action, Type>
  readonly tenants: FullTenantDirectory
  readonly editions: EditionDirectory
  readonly members: MemberDirectory
  readonly roleDirectory: RoleDirectory
  readonly permissionManager: PermissionManager<Permission>
  readonly settingManager: SettingManager
  readonly featureManager: FullFeatureManager
  readonly recordManager: FullRecordManager<Action, Type>
  readonly audit: AuditLog
  /** A context with the user's stored roles, for a job. An unknown or inactive tenant is refused. */
  contextFor(caller: { readonly tenantId: TenantId; readonly userId?: string }): Promise<Context>
  /** Asks the database. It resolves within the store's time-out, and never rejects. */
  health(): Promise<Health>
  /** All that is kept for the tenant, as JSON. Secrets are left out, and files are listed but not read. */
  exportTenant(id: string): AsyncIterable<TenantEntry>
  /** Removes the tenant, its files and its audit entries. It can be run again after a failure. */
  eraseTenant(id: string, options?: Pick<WriteOptions, 'by'>): Promise<void>
}

export const createQuotas = (
  features: FeatureChecker,
  { store, quotas, now }: Pick<TenantryOptions, 'store' | 'quotas' | 'now'>,
): Tenantry['quotas'] => {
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

/** The parts that `createTenantry` and the built-in modules each make in their own way. */
type Checkers = Pick<
  Tenantry,
  'store' | 'tenants' | 'features' | 'permissions' | 'settings' | 'settingManager' | 'quotas' | 'blobs'
>

export const assemble = (
  checkers: Checkers,
  {
    editions,
    records: types = [],
    members: rules,
    tables,
    now,
  }: Pick<TenantryOptions, 'editions' | 'records' | 'tables' | 'members' | 'now'>,
): Tenantry => {
  const { store, features, permissions } = checkers
  const records = createRecordChecker({ store, types, permissions, features, now }) as FullRecordChecker
  const members = createMemberDirectory({ ...rules, store, permissions, features, records })
  const tenantry: Tenantry = Object.freeze<Tenantry>({
    ...checkers,
    ...{ [declaredTables]: declareTables(tables, types) },
    records,
    members,
    roleDirectory: members.roleDirectory,
    editions: createEditionDirectory({ store, editions, now }),
    permissionManager: createPermissionManager({ permissions, store }),
    featureManager: createFeatureManager({ features, store }),
    recordManager: createRecordManager({ records, store }),
    audit: auditOnUse(store),
    contextFor: (caller) => contextFor(tenantry, caller),
    transaction: (...args) => store.transaction(...args),
    health: backendOf(store, 'createTenantry').health,
    exportTenant: (id) => exportTenant(tenantry, id),
    eraseTenant: (...args) => eraseTenant(tenantry, ...args),
    close: () => store.close(),
  })
  return tenantry
}
