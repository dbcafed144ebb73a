import * as t from 'io-ts'
import { endpoint } from '../../contracts/endpoint.js'
import { conditional, pageOf, plain, SearchQuery, takingRole, takingSeat, TargetQuery } from './common.js'

const access = { permission: 'tenantry:roles' } as const

const RoleParams = t.type({ role: t.string })
const membership = {
  path: '/roles/:role/members/:userId',
  access,
  params: t.type({ role: t.string, userId: t.string }),
  query: TargetQuery,
}

export const roleEndpoints = {
  listRoles: endpoint({
    ...plain,
    summary: 'The roles that have defaults in code or stored grants',
    description: 'It also lists those that were created, or have members.',
    method: 'GET',
    path: '/roles',
    access,
    query: SearchQuery,
    response: pageOf(t.string),
  }),
  createRole: endpoint({
    ...plain,
    summary: 'Create a role that has no grants yet',
    method: 'PUT',
    path: '/roles/:role',
    access,
    params: RoleParams,
    query: TargetQuery,
  }),
  renameRole: endpoint({
    ...conditional,
    summary: 'Rename a role, with its grants, members and shares',
    method: 'POST',
    path: '/roles/:role/rename',
    access,
    params: RoleParams,
    query: TargetQuery,
    body: t.type({ name: t.string }),
  }),
  removeRole: endpoint({
    ...takingRole(conditional),
    summary: "Delete a role's stored grants and its memberships",
    description: 'The shares that grant to it go too.',
    method: 'DELETE',
    path: '/roles/:role',
    access,
    params: RoleParams,
    query: TargetQuery,
  }),
  listMembers: endpoint({
    ...plain,
    summary: 'The users who have a role',
    method: 'GET',
    path: '/roles/:role/members',
    access,
    params: RoleParams,
    query: SearchQuery,
    response: pageOf(t.string),
  }),
  assignRole: endpoint({ ...takingSeat, summary: 'Give a user a role', method: 'PUT', ...membership }),
  unassignRole: endpoint({ ...takingRole(plain), summary: 'Take a role from a user', method: 'DELETE', ...membership }),
  getUserRoles: endpoint({
    ...plain,
    summary: "A user's roles",
    method: 'GET',
    path: '/users/:userId/roles',
    access,
    params: t.type({ userId: t.string }),
    query: TargetQuery,
    response: t.type({ roles: t.readonlyArray(t.string) }),
  }),
}
