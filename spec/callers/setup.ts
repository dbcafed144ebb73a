import express from 'express'
import request from 'supertest'
import { createContext, createTenantry, numberFeature, permission, permissionGroup, toggleFeature } from 'tenantry'
import { contextOf, jwtBearer, problemDetails, requestContext, requirePermission } from 'tenantry/express'
import { managementPermissions, managementRouter } from 'tenantry/management'
import { createTokenSigner } from 'tenantry/testing'

export { describeOnStores, queuedBehind } from '../members/setup.js'

export const [minute, hour, day] = [60_000, 3_600_000, 86_400_000]

export const acme = (userId) => ({ tenantId: 'acme', userId })

export const options = {
  strict: true,
  permissions: [
    managementPermissions,
    permissionGroup('app', [
      permission('tickets:list'),
      permission('tickets:delete'),
      permission('billing'),
      permission('support:enter', { side: 'host' }),
    ]),
  ],
  roles: {
    owner: 'all',
    admin: ['tenantry:roles', 'tickets:list', 'tickets:delete'],
    agent: ['tickets:list'],
    customer: [],
    support: ['support:enter'],
  },
  scopes: { 'tickets.read': ['tickets:list'] },
  features: [numberFeature('seats', { default: Infinity, unlimited: true }), toggleFeature('api', { default: true })],
  members: { ownerRole: 'owner', seats: 'seats', seatless: ['customer'] },
  apiKeys: { prefix: 'trk', feature: 'api' },
  impersonation: { permission: 'support:enter' },
  events: {},
}

/** Acme has the owner olga, the admin adam and the agent ann. The host has the owner root, and sam in support. */
export const setUp = async (store, changes = {}) => {
  const start = Date.parse('2030-01-01T00:00:00Z')
  let time = start
  const tenantry = createTenantry({ ...options, store, now: () => new Date(time), ...changes })
  await tenantry.transaction(async (tx) => {
    for (const id of ['acme', 'globex']) await tx.tenants.create({ id })
    for (const [userId, role] of Object.entries({ olga: 'owner', adam: 'admin', ann: 'agent' })) {
      await tx.members.add(acme(userId), [role])
    }
    await tx.members.add({ tenantId: 'globex', userId: 'gus' }, ['owner'])
    await tx.members.add({ tenantId: null, userId: 'root' }, ['owner'])
    await tx.members.add({ tenantId: null, userId: 'sam' }, ['support'])
  })
  const homes = { gus: 'globex', root: null, sam: null }
  const contextFor = (userId) => tenantry.contextFor({ tenantId: userId in homes ? homes[userId] : 'acme', userId })

  return {
    ...tenantry,
    tenantry,
    pass: (ms) => void (time += ms),
    /** The time so long after the clock's start. */
    at: (ms) => new Date(start + ms),
    /** The options of a write by that user, whose principal may be given more. */
    as: async (userId, more?) => {
      const context = await contextFor(userId)
      return { as: more ? createContext({ ...context, principal: { ...context.principal, ...more } }) : context }
    },
    personal: (userId, more = {}, write?) =>
      tenantry.apiKeys.create({ ...acme(userId), name: 'CI', scopes: 'all', ...more }, write),
    service: (roles, more = {}, write?) =>
      tenantry.apiKeys.create({ tenantId: 'acme', roles, name: 'CRM', ...more }, write),
    invite: (email, roles = ['agent'], write?) =>
      tenantry.invitations.create({ tenantId: 'acme', email, roles }, write),
    setFeature: (name, value) => tenantry.featureManager.set({ tenantId: 'acme' }, name, value),
    /** Acme's events whose type matches, oldest first. */
    eventsOf: async (pattern) =>
      (await tenantry.events.list({ tenantId: 'acme' })).filter(({ type }) => pattern.test(type)).reverse(),
    exported: async () => {
      const entries = []
      for await (const entry of tenantry.exportTenant('acme')) entries.push(entry)
      return entries
    },
  }
}

/** Serves a set-up. `call` takes a route, and a key's secret or what to sign. */
export const serve = (tenantry, more = {}) => {
  const signer = createTokenSigner()
  const app = express()
    .use(requestContext({ tenantry, authenticate: jwtBearer(signer.options), ...more }))
    .get('/whoami', (req, res) => void res.json(contextOf(req)))
    .get('/tickets', requirePermission(tenantry.permissions, 'tickets:list'), (_req, res) => void res.json([]))
    .delete('/tickets', requirePermission(tenantry.permissions, 'tickets:delete'), (_req, res) => void res.json([]))
    .use(managementRouter({ tenantry }), problemDetails())
  return (route, caller, body?) => {
    const [method, path] = route.split(' ')
    const token = typeof caller === 'string' ? caller : signer.sign(caller)
    return request(app)[method.toLowerCase()](path).set('Authorization', `Bearer ${token}`).send(body)
  }
}
