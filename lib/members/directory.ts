import { clockOf } from '../core/clock.js'
import { createContext } from '../core/context.js'
import { show } from '../core/errors.js'
import { checkId, checkTenantId, type TenantId } from '../core/ids.js'
import { checkDefinition, checkKeys } from '../core/options.js'
import { checkFeatureChecker, type FeatureChecker } from '../features/checker.js'
import type { FeatureDefinition } from '../features/definitions.js'
import { withAuthority } from '../permissions/authority/index.js'
import type { PermissionChecker } from '../permissions/checker.js'
import { checkMember, memberships, namedRolesOf, type RoleMember, rolesIn } from '../permissions/holders.js'
import type { RecordChecker } from '../records/checker.js'
import { engineOn } from '../records/engine.js'
import type { Holder } from '../store/adapter.js'
import { pageBytes } from '../store/pages.js'
import type { HeldValues } from '../store/reader.js'
import { backendOf, type Store } from '../store/store.js'
import type { WriteOptions } from '../store/write-options.js'
import { checkPage, type Page } from '../tenants/records.js'
import { changeRoles } from './commands.js'
import { checkRoles } from './fields.js'
import { builtIn, type FullRoleDirectory, type RoleDirectory, roleDirectoryOf } from './roles.js'
import type { MemberRules, Seats } from './rules.js'
import { seatsIn, seatsUsed } from './seats.js'
import { storedParts } from './stored-parts.js'

export interface Member {
  readonly userId: string
  readonly roles: readonly string[]
}

export interface Membership {
  readonly tenantId: string
  readonly roles: readonly string[]
}

/** A member is a user who has a role in the tenant. */
export interface MemberDirectory {
  /** Gives the user these roles, beside any that they have. A new member needs a free seat. */
  add(member: RoleMember, roles: readonly string[], options?: WriteOptions): Promise<void>
  /** Takes the user's roles, own grants, settings and shares in the tenant. Shares that restrict them stay. */
  remove(member: RoleMember, options?: WriteOptions): Promise<void>
  /** In the order of their ids. A page ends early at about 4 MiB, as one of `tenantsOf` does. */
  list(tenantId: TenantId, page?: Page): Promise<readonly Member[]>
  count(tenantId: TenantId): Promise<number>
  /** The most members that the tenant may have. It is `Infinity` for the host, and without `seats`. */
  seatLimit(tenantId: TenantId): Promise<number>
  /** In the order of the tenants' ids. It leaves out the host. */
  tenantsOf(userId: string, page?: Page): Promise<readonly Membership[]>
  /** The role directory that keeps to the same seats and last owner. One from `createRoleDirectory` knows neither. */
  readonly roleDirectory: RoleDirectory
}

/** What `createMemberDirectory` makes. A directory of your own need only be a `MemberDirectory`. */
export interface FullMemberDirectory extends MemberDirectory {
  /** Replaces a member's roles in one write, or rejects with `not-found` for a user who is none. */
  setRoles(member: RoleMember, roles: readonly string[], options?: WriteOptions): Promise<void>
  /** The members and open invitations that have a role which takes a seat. */
  seatsUsed(tenantId: TenantId): Promise<number>
  readonly roleDirectory: FullRoleDirectory
}

export interface MemberDirectoryOptions {
  readonly store: Store
  /** Needed for writes with `as`. */
  readonly permissions?: PermissionChecker
  /** Needed for `seats`. */
  readonly features?: FeatureChecker
  /** The number feature that limits a tenant's members. */
  readonly seats?: FeatureDefinition<number, 'number'> | string
  /** The roles that take no seat. */
  readonly seatless?: readonly string[]
  /** The role that cannot be taken from the last member who has it. */
  readonly ownerRole?: string
  /** With it, `remove` deletes the member's shares too. */
  readonly records?: Pick<RecordChecker, keyof RecordChecker>
  /** The clock by which invitations expire. */
  readonly now?: () => Date
}

const user = 'createMemberDirectory'

const seatsOf = (options: MemberDirectoryOptions): Seats | undefined => {
  if (options.seats === undefined) return undefined
  const features = checkFeatureChecker(options.features, `With seats, ${user}`)
  const feature = features.definition(options.seats)
  checkDefinition(feature.kind === 'number', `${user}: seats is a number feature, but ${show(feature.name)} is not.`)
  return { features, feature }
}

export const memberRulesOf = (options: MemberDirectoryOptions): MemberRules => {
  const { store, permissions, ownerRole, records, seatless: given = [] } = options
  checkDefinition(Array.isArray(given), `${user}: seatless must be an array of roles, but is ${show(given)}.`)
  const seatless = Array.from(given, (role) => checkId(role, `${user}: a role in seatless`, 'invalid-definition'))
  if (ownerRole !== undefined) checkId(ownerRole, `${user}: ownerRole`, 'invalid-definition')
  return {
    strict: backendOf(store, user).policy.strict === true,
    ownerRole,
    seats: seatsOf(options),
    seatless,
    now: clockOf(options.now, user),
    namedRoles: namedRolesOf(permissions, { members: { ownerRole, seatless } }),
    parts: storedParts(records === undefined ? undefined : engineOn(records, store, user)),
  }
}

/** A user can have a quarter of a megabyte of roles, so a page ends at its size in bytes too. */
const pageOf = async <Item>(
  stored: AsyncIterable<HeldValues>,
  limit: number,
  itemOf: (holder: Holder, roles: readonly string[]) => Item,
): Promise<Item[]> => {
  const items: Item[] = []
  let bytes = 0
  for await (const { holder, values } of stored) {
    for (const role of values.keys()) bytes += Buffer.byteLength(role)
    if (items.push(itemOf(holder, rolesIn(values))) === limit || bytes >= pageBytes) break
  }
  return items
}

/**
 * Adds, removes and lists a tenant's members, within its seats and without leaving it ownerless.
 *
 * @example
 * const members = createMemberDirectory({ store, features, seats, ownerRole: 'admin' })
 * await members.add({ tenantId: 'acme', userId: 'u1' }, ['admin'])
 */
export const createMemberDirectory = (options: MemberDirectoryOptions): FullMemberDirectory => {
  checkKeys(options, ['store', 'permissions', 'features', 'seats', 'seatless', 'ownerRole', 'records', 'now'], user)
  const backend = withAuthority(backendOf(options.store, user), options.permissions, user)
  const rules = memberRulesOf(options)
  const [{ seats }, { run }] = [rules, backend]

  return builtIn<FullMemberDirectory>({
    add: async (member, roles, write) =>
      run(changeRoles(rules, checkMember(member), { gives: checkRoles(roles, 'add', 1) }), write),

    setRoles: async (member, roles, write) =>
      run(changeRoles(rules, checkMember(member), { gives: checkRoles(roles, 'setRoles', 0), replaces: true }), write),

    remove: async (member, write) => run(changeRoles(rules, checkMember(member), { leaves: true }), write),

    list: async (tenantId, page = {}) => {
      const { after, limit } = checkPage(page, 'list')
      const query = { ...memberships, tenantId: checkTenantId(tenantId) }
      const start = after === undefined ? undefined : { ...query, key: after }
      const stored = backend.scan({ ...query, after: start }, limit)
      return pageOf(stored, limit, ({ key }, roles) => ({ userId: key, roles }))
    },

    count: async (tenantId) => backend.count({ ...memberships, tenantId: checkTenantId(tenantId) }),

    seatsUsed: async (tenantId) => seatsUsed(rules, backend, checkTenantId(tenantId)),

    seatLimit: async (tenantId) =>
      checkTenantId(tenantId) === null || seats === undefined
        ? Infinity
        : seatsIn(await seats.features.get(createContext({ tenantId }), seats.feature)),

    tenantsOf: async (userId, page = {}) => {
      const { after, limit } = checkPage(page, 'tenantsOf')
      // The host sorts first, so `null` leaves it out.
      const stored = backend.memberships(checkId(userId, 'userId'), after ?? null, limit)
      return pageOf(stored, limit, ({ tenantId }, roles) => ({ tenantId: tenantId as string, roles }))
    },

    roleDirectory: roleDirectoryOf(backend, rules),
  })
}
