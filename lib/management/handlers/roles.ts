import { checkId } from '../../core/ids.js'
import { limits } from '../../core/limits.js'
import { changeRoles, type Plan, removeRole } from '../../members/commands.js'
import { isBuiltIn } from '../../members/roles.js'
import type { MemberRules } from '../../members/rules.js'
import { listRoles } from '../../members/stored-roles.js'
import { memberships, namedRolesOf } from '../../permissions/holders.js'
import type { Command } from '../../store/command.js'
import type { CommandOptions } from '../../store/runner.js'
import type { TenantMember, TenantRole } from '../../store/stored-part.js'
import { checkPage, type Page } from '../../tenants/records.js'
import type { roleEndpoints } from '../contract/roles.js'
import { searchKeys, searchList } from '../paging.js'
import type { Parts } from '../parts.js'
import { type Handlers, type Managed, notManaged } from '../request.js'

/** Only the authority of a command with these rules is used. */
const rulesOf = ({ store: { policy } }: Parts): MemberRules => ({
  strict: policy.strict === true,
  ownerRole: policy.members?.ownerRole,
  namedRoles: [],
  parts: [],
})

/** A directory of the application's own may drop its options, so there the caller is judged beforehand as well. */
const checkedWrite = async (
  { store }: Parts,
  { context, write }: Managed,
  directory: object,
  { tenantId, authority, operator }: Command,
): Promise<CommandOptions> => {
  if (isBuiltIn(directory)) return write
  const claim = { as: context, needs: write.needs, tenantId, authority, operator }
  const authorization = await write.authority?.({ ...claim, storage: store.storage, inTransaction: false })
  await authorization?.check(store)
  return write
}

type MemberRequest = Managed & { readonly params: { userId: string } }

export const memberOf = ({ tenantId, params }: MemberRequest): TenantMember => ({
  tenantId,
  userId: checkId(params.userId, 'userId'),
})

export const checkedChange = (
  parts: Parts,
  request: MemberRequest,
  directory: object,
  plan: Plan,
): Promise<CommandOptions> =>
  checkedWrite(parts, request, directory, changeRoles(rulesOf(parts), memberOf(request), plan))

const roleOf = ({ tenantId, params }: Managed & { readonly params: { role: string } }): TenantRole => ({
  tenantId,
  role: checkId(params.role, 'A role'),
})

export const roleHandlers = (roles: NonNullable<Parts['roles']>, parts: Parts): Handlers<typeof roleEndpoints> => {
  const { permissions, store } = parts

  const changeMembership =
    (method: 'assign' | 'unassign', change: 'gives' | 'takes') =>
    async (request: Managed & { readonly params: { role: string; userId: string } }) => {
      const [member, { role }] = [memberOf(request), roleOf(request)]
      await roles[method](member, role, await checkedChange(parts, request, roles, { [change]: [role] }))
    }

  return {
    listRoles: ({ tenantId, query }) => {
      const named = namedRolesOf(permissions, store.policy)
      const list = (page: Page) => listRoles(named, store, tenantId, checkPage(page, 'list'))
      return searchList(query, list, (role) => [role], limits.pageSize)
    },
    createRole: async (request) => {
      if (roles.create === undefined) throw notManaged()
      await roles.create(roleOf(request), request.write)
    },
    renameRole: async (request) => {
      if (roles.rename === undefined) throw notManaged()
      await roles.rename(roleOf(request), request.body.name, request.write)
    },
    removeRole: async (request) => {
      const role = roleOf(request)
      await roles.remove(role, await checkedWrite(parts, request, roles, removeRole(rulesOf(parts), role)))
    },
    listMembers: (request) =>
      searchKeys(store, { ...memberships, tenantId: request.tenantId, holding: roleOf(request).role }, request.query),
    assignRole: changeMembership('assign', 'gives'),
    unassignRole: changeMembership('unassign', 'takes'),
    getUserRoles: async (request) => ({ roles: await roles.rolesOf(memberOf(request)) }),
  }
}
