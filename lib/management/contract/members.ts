import * as t from 'io-ts'
import { Integer } from '../../contracts/codecs.js'
import { endpoint } from '../../contracts/endpoint.js'
import { annotate } from '../../core/schemas/annotations.js'
import {
  Limit,
  nullable,
  page,
  pageOf,
  plain,
  routesWith,
  SearchQuery,
  takingRole,
  takingSeat,
  TargetQuery,
} from './common.js'

/** Each role of a request is compared with every permission that its author lacks. */
export const rolesPerRequest = 25

const access = { permission: 'tenantry:roles' } as const
const route = routesWith(access)
const roles = t.readonlyArray(t.string)

const Roles = t.type({ roles: annotate(roles, { minItems: 1, maxItems: rolesPerRequest }) })
const Member = t.type({ userId: t.string, roles }, 'Member')
const member = { path: '/members/:userId', access, params: t.type({ userId: t.string }), query: TargetQuery }

export const OwnTenant = t.type({ tenantId: t.string, name: nullable(t.string), roles }, 'OwnTenant')

export const memberEndpoints = {
  listTenantMembers: route('GET', '/members', {
    summary: 'The users who have a role in the tenant, searched by id, and the seats that they use',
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
  setMemberRoles: route('PUT', '/members/:userId/roles', {
    ...takingRole(plain),
    summary: "Replace a user's roles",
    body: Roles,
    response: Member,
  }),
  removeMember: endpoint({
    ...takingRole(plain),
    ...member,
    summary: "Take a user's roles, own grants, settings and shares in the tenant",
    method: 'DELETE',
  }),
  listOwnTenants: route('GET', '/me/tenants', {
    summary: 'The active tenants in which the caller has a role, and which their token lets them enter',
    access: 'authenticated',
    query: t.partial(page),
    response: pageOf(OwnTenant),
  }),
}
