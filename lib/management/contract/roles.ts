import * as t from 'io-ts'
import { endpoint } from '../../contracts/endpoint.js'
import { conditional, pageOf, plain, routesWith, SearchQuery, takingRole, takingSeat, TargetQuery } from './common.js'

const access = { permission: 'tenantry:roles' } as const
const route = routesWith(access)

const membership = {
  path: '/roles/:role/members/:userId',
  access,
  params: t.type({ role: t.string, userId: t.string }),
  query: TargetQuery,
}

export const roleEndpoints = {
  listRoles: route('GET', '/roles', {
    summary: 'The roles that have defaults in code or stored grants',
    description: 'It also lists those that were created, or have members.',
    query: SearchQuery,
    response: pageOf(t.string),
  }),
  createRole: route('PUT', '/roles/:role', { summary: 'Create a role that has no grants yet' }),
  renameRole: route('POST', '/roles/:role/rename', {
    ...conditional,
    summary: 'Rename a role, with its grants, members and shares',
    body: t.type({ name: t.string }),
  }),
  removeRole: route('DELETE', '/roles/:role', {
    ...takingRole(conditional),
    summary: "Delete a role's stored grants and its memberships",
    description: 'The shares that grant to it go too.',
  }),
  listMembers: route('GET', '/roles/:role/members', {
    summary: 'The users who have a role',
    query: SearchQuery,
    response: pageOf(t.string),
  }),
  assignRole: endpoint({ ...takingSeat, summary: 'Give a user a role', method: 'PUT', ...membership }),
  unassignRole: endpoint({ ...takingRole(plain), summary: 'Take a role from a user', method: 'DELETE', ...membership }),
  getUserRoles: route('GET', '/users/:userId/roles', {
    summary: "A user's roles",
    response: t.type({ roles: t.readonlyArray(t.string) }),
  }),
}
