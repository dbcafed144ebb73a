import { show } from '../core/errors.js'
import { checkDefinition, checkKeys, isRecord } from '../core/options.js'
import type { FeatureManager } from '../features/manager.js'
import type { Quota } from '../features/quota/index.js'
import type { MemberDirectory } from '../members/directory.js'
import type { RoleDirectory } from '../members/roles.js'
import { internalsOf } from '../permissions/checker.js'
import type { PermissionManager } from '../permissions/manager.js'
import type { RecordChecker } from '../records/checker.js'
import type { RecordManager } from '../records/manager.js'
import type { SettingManager } from '../settings/manager.js'
import type { EditionDirectory } from '../tenants/editions.js'
import type { TenantLookup } from '../tenants/lookup.js'
import type { TenantDirectory } from '../tenants/tenants.js'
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
  checkDefinition(
    isRecord(source.tenantry) && 'permissionManager' in source.tenantry,
    `${user}: tenantry must be the result of createTenantry, but is ${show(source.tenantry)}.`,
  )
  return source.tenantry
}

/** `user` is a factory's name. */
export const checkOptions = (source: ManagementSource, user: string): ManagementOptions => {
  const options = optionsIn(source, user)
  for (const [name, [member, factory]] of Object.entries(parts)) {
    const part = options[name as keyof typeof parts]
    checkDefinition(
      (part === undefined && name !== 'permissionManager') || (isRecord(part) && member in part),
      `${user}: ${name} must be the result of ${factory}, but is ${show(part)}.`,
    )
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
