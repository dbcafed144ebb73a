// The same writes and questions as the model has, put to a real set-up through its public API.
import express from 'express'
import request from 'supertest'
import { createContext, createTenantry, isTenantryError, numberFeature, permission, permissionGroup } from 'tenantry'
import { jwtBearer, problemDetails, requestContext } from 'tenantry/express'
import { managementPermissions, managementRouter } from 'tenantry/management'
import { recordType } from 'tenantry/records'
import { createTokenSigner } from 'tenantry/testing'
import { callLimit, defaults, seats } from './model.js'

const signer = createTokenSigner()
const document = recordType('document', { relations: { reader: { shared: ['user', 'role'] } } })

export const instanceOn = (store, { veto, hasRecords }) => {
  const tenantry = createTenantry({
    store,
    strict: true,
    veto,
    permissions: [permissionGroup('app', [permission('read'), permission('pay')]), managementPermissions],
    roles: { owner: 'all', ...defaults },
    features: [numberFeature('seats', { default: seats }), numberFeature('calls', { default: callLimit })],
    quotas: { calls: { limit: 'calls', period: 'total' } },
    members: { seats: 'seats', ownerRole: 'owner' },
    records: hasRecords ? [document] : [],
    apiKeys: { prefix: 'key' },
    events: {},
  })
  const authenticate = jwtBearer({ ...signer.options, claims: { scopes: ({ scopes }) => scopes } })
  const app = express().use(
    requestContext({ tenantry, authenticate }),
    managementRouter({ tenantry }),
    problemDetails(),
  )
  return { tenantry, app }
}

const subjectOf = (holder) =>
  (([kind, name]) => (kind === 'user' ? { userId: name } : { role: name }))(holder.split(':'))
const emailOf = (user) => `${user}@example.com`
export const documentIn = (tenantId) => ({ tenantId, type: 'document', id: '1' })

/** `made` holds the keys, invitations and charges that earlier writes gave, by the ids of those writes. */
const calls = (parts, { tenantId, user: userId, role, roles, ...write }, options, made) => {
  const needing = (needs) => (options.as ? { ...options, needs } : options)
  const managing = needing('tenantry:roles')
  return {
    add: () => parts.members.add({ tenantId, userId }, roles, managing),
    setRoles: () => parts.members.setRoles({ tenantId, userId }, roles, managing),
    remove: () => parts.members.remove({ tenantId, userId }, managing),
    createRole: () => parts.roleDirectory.create({ tenantId, role }, managing),
    removeRole: () => parts.roleDirectory.remove({ tenantId, role }, managing),
    renameRole: () => parts.roleDirectory.rename({ tenantId, role }, write.name, managing),
    grant: () =>
      parts.permissionManager.update(
        { tenantId, ...subjectOf(write.holder) },
        { [write.permission]: write.status },
        needing('tenantry:permissions'),
      ),
    share: () => parts.recordManager.share(documentIn(tenantId), 'reader', subjectOf(write.holder), options),
    unshare: () => parts.recordManager.unshare(documentIn(tenantId), 'reader', subjectOf(write.holder), options),
    consume: () => parts.quotas.calls.consume(createContext({ tenantId }), write.amount, options),
    refund: () => made[write.charge].refund(),
    createKey: () => parts.apiKeys.create({ tenantId, userId, name: write.id, scopes: write.scopes ?? 'all' }, options),
    revokeKey: () => parts.apiKeys.revoke({ tenantId, id: made[write.key].id }, options),
    invite: () => parts.invitations.create({ tenantId, email: emailOf(userId), roles }, options),
    accept: () =>
      parts.invitations.accept(made[write.invitation].secret, { userId, verifiedEmail: emailOf(userId) }, options),
  }
}

const contextOf = async (parts, tenantId, { user, scopes, key }, made) => {
  if (key) return parts.apiKeys.verify(made[key].secret)
  const context = await parts.contextFor({ tenantId, userId: user })
  return scopes ? createContext({ tenantId, principal: { ...context.principal, scopes } }) : context
}

const codeOf = (error) => (isTenantryError(error) ? error.code : Promise.reject(error))

/** `reading` makes the caller's context. `parts` write, with `options`. */
export const call = async ({ reading, parts, options }, write, made) => {
  try {
    const as = write.as && { as: await contextOf(reading, write.tenantId, write.as, made) }
    made[write.id] = await calls(parts, write, { ...options, ...as }, made)[write.kind]()
    return 'ok'
  } catch (error) {
    return codeOf(error)
  }
}

export const routes = {
  add: ({ user, roles }) => ['put', `/members/${user}`, { roles }],
  setRoles: ({ user, roles }) => ['put', `/members/${user}/roles`, { roles }],
  remove: ({ user }) => ['delete', `/members/${user}`],
  createRole: ({ role }) => ['put', `/roles/${role}`],
  removeRole: ({ role }) => ['delete', `/roles/${role}`],
  renameRole: ({ role, name }) => ['post', `/roles/${role}/rename`, { name }],
  grant: ({ holder, permission, status }) => [
    'put',
    `/permissions/${holder.replace(':', '/')}`,
    { grants: { [permission]: status } },
  ],
  invite: ({ user, roles }) => ['post', '/invitations', { email: emailOf(user), roles }],
}

export const send = async (app, write, made) => {
  const { user: userId, scopes, key } = write.as
  const token = key ? made[key].secret : signer.sign({ tenantId: write.tenantId, userId, claims: { scopes } })
  const [method, path, body] = routes[write.kind](write)
  const reply = await request(app)[method](path).auth(token, { type: 'bearer' }).send(body)
  if (!reply.ok) return reply.body.code === 'tenant-mismatch' ? 'permission-denied' : reply.body.code
  made[write.id] = reply.body
  return 'ok'
}
