// A body is never spread into a call: whose key it is, and in which tenant, comes from the request's context alone.
import { denied } from '../../core/errors.js'
import type { Invitations } from '../../members/invitations/index.js'
import { type ApiKeys, type Impersonate, rulesOfKeys } from '../../members/keys/index.js'
import type { KeyRules } from '../../members/keys/options.js'
import type { Page } from '../../tenants/records.js'
import type { apiKeyEndpoints, invitationEndpoints, supportEndpoints } from '../contract/callers.js'
import { type Search, searchList } from '../paging.js'
import type { Parts } from '../parts.js'
import type { Handlers, Managed } from '../request.js'
import { checkRoles } from './members.js'

const ownUser = ({ context, tenantId }: Managed): string => {
  const { userId, scopes } = context.principal ?? {}
  if (userId !== undefined && scopes === undefined && tenantId === context.tenantId) return userId
  throw denied('Personal keys are managed by a user who has no scopes, in their own tenant.')
}

const apiKeyHandlers = (apiKeys: ApiKeys, rules: KeyRules): Handlers<typeof apiKeyEndpoints> => {
  const search = ({ tenantId }: Managed, query: Search, userId: string | undefined) => {
    const list = (page: Page) => apiKeys.list(tenantId, userId === undefined ? page : { ...page, userId })
    return searchList(query, list, (key) => [key.id, key.name, key.userId ?? ''])
  }

  return {
    listOwnApiKeys: async (request) => search(request, request.query, ownUser(request)),
    createOwnApiKey: async (request) => {
      const { name, scopes, until } = request.body
      return apiKeys.create(
        { tenantId: request.tenantId, userId: ownUser(request), name, scopes, until },
        request.write,
      )
    },
    listApiKeyScopes: async ({ tenantId }) => rules.scopesIn(tenantId),
    listApiKeys: (request) => search(request, request.query, request.query.userId),
    createServiceKey: async ({ tenantId, body: { name, roles, scopes, until }, write }) =>
      apiKeys.create({ tenantId, roles: roles.length === 0 ? [] : checkRoles(roles), name, scopes, until }, write),
    rotateApiKey: ({ tenantId, params, body, write }) =>
      apiKeys.rotate({ tenantId, id: params.id }, { ...write, graceMs: body.graceMs }),
    revokeApiKey: ({ tenantId, params, write }) => apiKeys.revoke({ tenantId, id: params.id }, write),
  }
}

const supportHandlers = (impersonate: Impersonate): Handlers<typeof supportEndpoints> => ({
  impersonate: ({ context, params, body: { userId, reason, scopes, until }, write }) =>
    impersonate({ tenantId: params.id, userId, reason, scopes, until }, { ...write, as: context }),
})

const invitationHandlers = (invitations: Invitations): Handlers<typeof invitationEndpoints> => ({
  listInvitations: ({ tenantId, query }) => {
    const list = (page: Page) => invitations.list(tenantId, page)
    return searchList(query, list, ({ id, email }) => [id, email])
  },
  createInvitation: async ({ tenantId, body: { email, roles, until }, write }) =>
    invitations.create({ tenantId, email, roles: checkRoles(roles), until }, write),
  revokeInvitation: ({ tenantId, params, write }) => invitations.revoke({ tenantId, id: params.id }, write),
})

/** The handlers of those ways in that the set-up has, and that its store can keep. */
export const callerHandlers = ({
  store,
  invitations,
  apiKeys,
  impersonate,
}: Parts): Partial<Handlers<typeof invitationEndpoints & typeof apiKeyEndpoints & typeof supportEndpoints>> => {
  if ((store.formatVersion ?? 0) < 3) return {}
  const rules = rulesOfKeys(apiKeys)
  return {
    ...(invitations && invitationHandlers(invitations)),
    ...(apiKeys && rules && apiKeyHandlers(apiKeys, rules)),
    ...(impersonate && rules?.visitPermission !== undefined && supportHandlers(impersonate)),
  }
}
