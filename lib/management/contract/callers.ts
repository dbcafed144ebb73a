import * as t from 'io-ts'
import { DateTime, Integer } from '../../contracts/codecs.js'
import { nullable, page, pageOf, routesWith, SearchQuery, takingSeat } from './common.js'

const route = routesWith({ permission: 'tenantry:roles' })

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

export const apiKeyEndpoints = {
  listOwnApiKeys: route('GET', '/me/api-keys', {
    summary: "The caller's personal keys, and the support visits that act as them",
    access: 'authenticated',
    query: SearchQuery,
    response: pageOf(ApiKey),
  }),
  createOwnApiKey: route('POST', '/me/api-keys', {
    summary: 'Make a key that acts as the caller. Only this reply has its secret',
    access: 'authenticated',
    body: t.intersection([t.type({ name: t.string, scopes: Scopes }), t.partial({ until: DateTime })]),
    response: IssuedApiKey,
  }),
  listApiKeyScopes: route('GET', '/api-keys/scopes', {
    summary: "The names that can be a key's scopes",
    access: 'authenticated',
    response: names,
  }),
  listApiKeys: route('GET', '/api-keys', {
    summary: "The tenant's keys and support visits, searched by id, name and user",
    query: t.partial({ ...page, search: t.string, userId: t.string }),
    response: pageOf(ApiKey),
  }),
  createServiceKey: route('POST', '/api-keys', {
    summary: 'Make a key that has roles of its own. Only this reply has its secret',
    body: t.intersection([t.type({ name: t.string, roles: names }), t.partial({ scopes: Scopes, until: DateTime })]),
    response: IssuedApiKey,
  }),
  rotateApiKey: route('POST', '/api-keys/:id/rotate', {
    summary: 'Give a key a new secret. It takes what making that key takes',
    access: 'authenticated',
    body: t.partial({ graceMs: Integer }),
    response: IssuedApiKey,
  }),
  revokeApiKey: route('DELETE', '/api-keys/:id', {
    summary: "Revoke one of the caller's keys, or with tenantry:roles someone else's",
    access: 'authenticated',
  }),
}

export const supportEndpoints = {
  impersonate: route('POST', '/tenants/:id/impersonate', {
    summary: 'Make a key that acts as a member. It takes the host permission that the application names',
    access: 'authenticated',
    body: t.intersection([
      t.type({ userId: t.string, reason: t.string }),
      t.partial({ scopes: Scopes, until: DateTime }),
    ]),
    response: IssuedApiKey,
  }),
}

export const invitationEndpoints = {
  listInvitations: route('GET', '/invitations', {
    summary: 'The open invitations, searched by id and address',
    query: SearchQuery,
    response: pageOf(t.type(invitationFields, 'Invitation')),
  }),
  createInvitation: route('POST', '/invitations', {
    ...takingSeat,
    summary:
      'Invite an address, in place of an earlier invitation. Only this reply has the secret, and no mail is sent',
    body: t.intersection([t.type({ email: t.string, roles: names }), t.partial({ until: DateTime })]),
    response: t.type({ ...invitationFields, secret: t.string }, 'IssuedInvitation'),
  }),
  revokeInvitation: route('DELETE', '/invitations/:id', { summary: 'Revoke an invitation' }),
}
