import * as t from 'io-ts'
import { DateTime, Integer } from '../../contracts/codecs.js'
import { endpoint } from '../../contracts/endpoint.js'
import { nullable, page, pageOf, plain, SearchQuery, takingSeat, TargetQuery } from './common.js'

const access = { permission: 'tenantry:roles' } as const

const names = t.readonlyArray(t.string)
const Scopes = t.union([names, t.literal('all')])
const Maker = t.intersection(
  [t.type({ tenantId: nullable(t.string) }), t.partial({ userId: t.string, clientId: t.string })],
  'Maker',
)

const keyFields = {
  id: t.string,
  tenantId: nullable(t.string),
  kind: t.keyof({ personal: null, service: null, support: null }),
  name: t.string,
  lastFour: t.string,
  userId: nullable(t.string),
  roles: nullable(names),
  scopes: Scopes,
  actor: nullable(t.type({ userId: t.string })),
  reason: nullable(t.string),
  createdBy: nullable(Maker),
  createdAt: DateTime,
  until: nullable(DateTime),
  lastUsedAt: nullable(DateTime),
}
const ApiKey = t.type(keyFields, 'ApiKey')
const IssuedApiKey = t.type({ ...keyFields, secret: t.string }, 'IssuedApiKey')

const invitationFields = {
  id: t.string,
  tenantId: nullable(t.string),
  email: t.string,
  roles: names,
  invitedBy: nullable(Maker),
  createdAt: DateTime,
  until: DateTime,
}

const one = { params: t.type({ id: t.string }), query: TargetQuery }

export const apiKeyEndpoints = {
  listOwnApiKeys: endpoint({
    ...plain,
    summary: "The caller's personal keys, and the support visits that act as them",
    method: 'GET',
    path: '/me/api-keys',
    access: 'authenticated',
    query: SearchQuery,
    response: pageOf(ApiKey),
  }),
  createOwnApiKey: endpoint({
    ...plain,
    summary: 'Make a key that acts as the caller. Only this reply has its secret',
    method: 'POST',
    path: '/me/api-keys',
    access: 'authenticated',
    query: TargetQuery,
    body: t.intersection([t.type({ name: t.string, scopes: Scopes }), t.partial({ until: DateTime })]),
    response: IssuedApiKey,
  }),
  listApiKeyScopes: endpoint({
    ...plain,
    summary: "The names that can be a key's scopes",
    method: 'GET',
    path: '/api-keys/scopes',
    access: 'authenticated',
    query: TargetQuery,
    response: names,
  }),
  listApiKeys: endpoint({
    ...plain,
    summary: "The tenant's keys and support visits, searched by id, name and user",
    method: 'GET',
    path: '/api-keys',
    access,
    query: t.partial({ ...page, search: t.string, userId: t.string }),
    response: pageOf(ApiKey),
  }),
  createServiceKey: endpoint({
    ...plain,
    summary: 'Make a key that has roles of its own. Only this reply has its secret',
    method: 'POST',
    path: '/api-keys',
    access,
    query: TargetQuery,
    body: t.intersection([t.type({ name: t.string, roles: names }), t.partial({ scopes: Scopes, until: DateTime })]),
    response: IssuedApiKey,
  }),
  rotateApiKey: endpoint({
    ...plain,
    ...one,
    summary: 'Give a key a new secret. It takes what making that key takes',
    method: 'POST',
    path: '/api-keys/:id/rotate',
    access: 'authenticated',
    body: t.partial({ graceMs: Integer }),
    response: IssuedApiKey,
  }),
  revokeApiKey: endpoint({
    ...plain,
    ...one,
    summary: "Revoke one of the caller's keys, or with tenantry:roles someone else's",
    method: 'DELETE',
    path: '/api-keys/:id',
    access: 'authenticated',
  }),
}

export const supportEndpoints = {
  impersonate: endpoint({
    ...plain,
    ...one,
    summary: 'Make a key that acts as a member. It takes the host permission that the application names',
    method: 'POST',
    path: '/tenants/:id/impersonate',
    access: 'authenticated',
    body: t.intersection([
      t.type({ userId: t.string, reason: t.string }),
      t.partial({ scopes: Scopes, until: DateTime }),
    ]),
    response: IssuedApiKey,
  }),
}

export const invitationEndpoints = {
  listInvitations: endpoint({
    ...plain,
    summary: 'The open invitations, searched by id and address',
    method: 'GET',
    path: '/invitations',
    access,
    query: SearchQuery,
    response: pageOf(t.type(invitationFields, 'Invitation')),
  }),
  createInvitation: endpoint({
    ...takingSeat,
    summary:
      'Invite an address, in place of an earlier invitation. Only this reply has the secret, and no mail is sent',
    method: 'POST',
    path: '/invitations',
    access,
    query: TargetQuery,
    body: t.intersection([t.type({ email: t.string, roles: names }), t.partial({ until: DateTime })]),
    response: t.type({ ...invitationFields, secret: t.string }, 'IssuedInvitation'),
  }),
  revokeInvitation: endpoint({
    ...plain,
    ...one,
    summary: 'Revoke an invitation',
    method: 'DELETE',
    path: '/invitations/:id',
    access,
  }),
}
