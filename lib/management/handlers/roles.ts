import { checkId } from '../../core/ids.js'
import { limits } from '../../core/limits.js'
import { changeRoles, giving, removeRole, taking } from '../../members/commands.js'
import { isBuiltIn } from '../../members/roles.js'
import type { MemberRules } from '../../members/rules.js'
import { listRoles } from '../../members/stored-roles.js'
import { memberships } from '../../permissions/holders.js'
import { namedRolesOf } from '../../permissions/role-records.js'
import type { Command } from '../../store/command.js'
import type { CommandOptions } from '../../store/runner.js'
import type { TenantMember, TenantRole } from '../../store/stored-part.js'
import { checkPage } from '../../tenants/records.js'
import type { roleEndpoints } from '../contract/roles.js'
import { pagesOf, searchKeys, searchPage } from '../paging.js'
import type { Parts } from '../parts.js'
import { type Handlers, type Managed, notManaged } from '../request.js'

/** Only the authority of a command with these rules is used. */
const rulesOf = ({ store: { policy } }: Parts): MemberRules => ({
  strict: policy.strict === true,
  ownerRole: policy.members?.ownerRole,
  namedRoles: [],
  parts: [],
})

export const mayChange = (parts: Parts, member: TenantMember, plan: Parameters<typeof changeRoles>[2]): Command =>
  changeRoles(rulesOf(parts), member, plan)

/** A directory of the application's own may drop its options, so there the caller is judged beforehand as well. */
export const checkedWrite = async (
  { store }: Parts,
  { context, write }: Managed,
  directory: object,
  { tenantId, authority, operator }: Command,
): Promise<CommandOptions> => {
  if (isBuiltIn(directory)) return write
  const authorization = await write.authority?.({
    as: context,
    needs: write.needs,
    tenantId,
    authority,
    operator,
    storage: store.storage,
    inTransaction: false,
  })
  await authorization?.check(store)
  return write
}

export const memberOf = ({ tenantId, params }: Managed & { readonly params: { userId: string } }): TenantMember => ({
  tenantId,
  userId: checkId(params.userId, 'userId'),
})

const roleOf = ({ tenantId, params }: Managed & { readonly params: { role: string } }): TenantRole => ({
  tenantId,
  role: checkId(params.role, 'A role'),
})

export const roleHandlers = (roles: NonNullable<Parts['roles']>, parts: Parts): Handlers<typeof roleEndpoints> => {
  const { permissions, store } = parts

  const changeMembership =
    (method: 'assign' | 'unassign', plan: typeof giving) =>
    async (request: Managed & { readonly params: { role: string; userId: string } }) => {
      const [member, { role }] = [memberOf(request), roleOf(request)]
      await roles[method](
        member,
        role,
        await checkedWrite(parts, request, roles, mayChange(parts, member, plan([role]))),
      )
    }

  return {
    listRoles: ({ tenantId, query }) => {
      const named = namedRolesOf(permissions, store.policy)
      const source = pagesOf(
        (page) => listRoles(named, store, tenantId, checkPage(page, 'list')),
        String,
        limits.pageSize,
      )
      return searchPage(query, source, (role) => [role])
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
    assignRole: changeMembership('assign', giving),
    unassignRole: changeMembership('unassign', taking),
    getUserRoles: async (request) => ({ roles: await roles.rolesOf(memberOf(request)) }),
  }
}
