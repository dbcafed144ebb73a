import * as t from 'io-ts'
import { Integer } from '../../contracts/codecs.js'
import { endpoint } from '../../contracts/endpoint.js'
import { annotate } from '../../core/schemas/annotations.js'
import { Limit, nullable, page, pageOf, plain, SearchQuery, takingRole, takingSeat, TargetQuery } from './common.js'

/** Each role of a request is compared with every permission that its author lacks. */
export const rolesPerRequest = 25

const access = { permission: 'tenantry:roles' } as const
const roles = t.readonlyArray(t.string)

const Roles = t.type({ roles: annotate(roles, { minItems: 1, maxItems: rolesPerRequest }) })
const Member = t.type({ userId: t.string, roles }, 'Member')
const member = { path: '/members/:userId', access, params: t.type({ userId: t.string }), query: TargetQuery }

export const OwnTenant = t.type({ tenantId: t.string, name: nullable(t.string), roles }, 'OwnTenant')

export const memberEndpoints = {
  listTenantMembers: endpoint({
    ...plain,
    summary: 'The users who have a role in the tenant, searched by id, and the seats that they use',
    method: 'GET',
    path: '/members',
    access,
    query: SearchQuery,
    response: t.type({ ...pageOf(Member).props, seats: t.type({ used: Integer, limit: Limit }) }),
  }),
  addMember: endpoint({
    ...takingSeat,
    ...member,
    summary: 'Give a user roles, beside those that they have',
    method: 'PUT',
    body: Roles,
    response: Member,
  }),
  setMemberRoles: endpoint({
    ...takingRole(plain),
    ...member,
    path: '/members/:userId/roles',
    summary: "Replace a user's roles",
    method: 'PUT',
    body: Roles,
    response: Member,
  }),
  removeMember: endpoint({
    ...takingRole(plain),
    ...member,
    summary: "Take a user's roles, own grants, settings and shares in the tenant",
    method: 'DELETE',
  }),
  listOwnTenants: endpoint({
    ...plain,
    summary: 'The active tenants in which the caller has a role, and which their token lets them enter',
    method: 'GET',
    path: '/me/tenants',
    access: 'authenticated',
    query: t.partial(page),
    response: pageOf(OwnTenant),
  }),
}
