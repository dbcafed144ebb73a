import { andThen, promising } from '../core/awaitable.js'
import { checkId, checkTenantId, type TenantId } from '../core/ids.js'
import { cacheable } from '../core/memo.js'
import { checkKeys } from '../core/options.js'
import { withAuthority } from '../permissions/authority/index.js'
import type { PermissionChecker } from '../permissions/checker.js'
import { checkMember, memberships, namedRolesOf, type RoleMember, rolesIn } from '../permissions/holders.js'
import { backendOf, type Store, type StoreBackend } from '../store/store.js'
import type { TenantRole } from '../store/stored-part.js'
import type { WriteOptions } from '../store/write-options.js'
import { checkPage, type Page } from '../tenants/records.js'
import { changeRoles, createRole, removeRole, renameRole } from './commands.js'
import type { MemberRules } from './rules.js'
import { storedParts } from './stored-parts.js'
import { listRoles } from './stored-roles.js'

export interface RoleDirectory {
  assign(member: RoleMember, role: string, options?: WriteOptions): Promise<void>
  unassign(member: RoleMember, role: string, options?: WriteOptions): Promise<void>
  /** Sorted and frozen. */
  rolesOf(member: RoleMember): Promise<readonly string[]>
  /** Deletes the role's grants and memberships, and the shares that grant to it. */
  remove(role: { readonly tenantId: TenantId; readonly role: string }, options?: WriteOptions): Promise<void>
}

/** What `createRoleDirectory` makes. A directory of your own need only be a `RoleDirectory`. */
export interface FullRoleDirectory extends RoleDirectory {
  /** Makes a role that has no grants yet, or rejects with `invalid-value` if it exists. */
  create(role: TenantRole, options?: WriteOptions): Promise<void>
  /** The roles that an option names, that were created, or that have grants or members, in the order of their names. */
  list(tenantId: TenantId, page?: Page): Promise<readonly string[]>
  /** Moves all that names the role. Nothing may have the new name yet. */
  rename(role: TenantRole, name: string, options?: WriteOptions): Promise<void>
}

// A directory points to itself, so that a copy with one method replaced can be told from it.
const original: unique symbol = Symbol.for('tenantry.directory')

export const builtIn = <Directory extends object>(directory: Directory): Directory =>
  Object.freeze(Object.defineProperty(directory, original, { value: directory }))

/** Whether a role or member directory is one of ours, and so is sure to check `as`. */
export const isBuiltIn = (directory: { readonly [original]?: unknown }): boolean => directory[original] === directory

const checkRole = (given: TenantRole, method: string): TenantRole => {
  checkKeys(given, ['tenantId', 'role'], method, 'invalid-value')
  return { tenantId: checkTenantId(given.tenantId), role: checkId(given.role, 'role') }
}

export const roleDirectoryOf = (backend: StoreBackend, rules: MemberRules): FullRoleDirectory => {
  const { run } = backend
  const table = backend.cachedTable(memberships.area, memberships.provider)
  const rolesOf = promising((member: RoleMember) => {
    const { tenantId, userId } = checkMember(member)
    return andThen(table.read(tenantId, userId), rolesIn)
  })

  return builtIn<FullRoleDirectory>({
    assign: async (member, role, options) =>
      run(changeRoles(rules, checkMember(member), { gives: [checkId(role, 'A role')] }), options),
    unassign: async (member, role, options) =>
      run(changeRoles(rules, checkMember(member), { takes: [checkId(role, 'A role')] }), options),
    // Declared to answer from this store, so that a write can read its caller's roles in its own transaction.
    rolesOf: cacheable(rolesOf, [backend.versions]),
    remove: async (role, options) => run(removeRole(rules, checkRole(role, 'remove')), options),
    create: async (role, options) => run(createRole(rules, checkRole(role, 'create')), options),
    list: async (tenantId, page = {}) =>
      listRoles(rules.namedRoles, backend, checkTenantId(tenantId), checkPage(page, 'list')),
    rename: async (role, name, options) =>
      run(renameRole(rules, checkRole(role, 'rename'), checkId(name, 'The new name')), options),
  })
}

/**
 * Keeps who has which role, for applications whose tokens do not say.
 *
 * @example
 * await createRoleDirectory({ store }).assign({ tenantId: 'acme', userId: 'u1' }, 'editor')
 */
export const createRoleDirectory = (options: {
  readonly store: Store
  /** Needed for writes with `as`. */
  readonly permissions?: PermissionChecker
}): FullRoleDirectory => {
  const user = 'createRoleDirectory'
  checkKeys(options, ['store', 'permissions'], user)
  const backend = withAuthority(backendOf(options.store, user), options.permissions, user)
  const namedRoles = namedRolesOf(options.permissions, backend.policy)
  return roleDirectoryOf(backend, { strict: backend.policy.strict === true, namedRoles, parts: storedParts(undefined) })
}
