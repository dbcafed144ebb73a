import express from 'express'
import * as t from 'io-ts'
import { createContext, createTenantry, numberFeature, permission, permissionGroup, toggleFeature } from 'tenantry'
import { jwtBearer, problemDetails, requestContext, tenantFromHeader } from 'tenantry/express'
import { managementConsole, managementPermissions, managementRouter, ownTenantsRouter } from 'tenantry/management'
import { recordType } from 'tenantry/records'
import { createTokenSigner } from 'tenantry/testing'
import { scratchFile, sqlAt, storeAt } from '../store/support/databases.js'
import { callers, listen } from './application.js'

/** An administrator of Acme and a member of Globex, whose token names neither. */
export const tenantless = { tenantless: true, userId: 'ada' }

export const inDays = (days) => new Date(Math.floor(Date.now() / 1000) * 1000 + days * 86_400_000)

const team = recordType('team', { relations: { member: { shared: ['user'] } } })
const project = recordType('project', {
  table: { name: 'projects', id: 'id', tenant: 'tenant_id', label: 'name' },
  relations: {
    parent: { column: 'parent_id', is: 'project' },
    editor: { shared: ['user', 'team#member'] },
    viewer: { shared: ['user', 'role', 'everyone'] },
    blocked: { shared: ['user'] },
    edit: { anyOf: ['editor', { from: 'parent', relation: 'edit' }] },
    view: { allow: { anyOf: ['edit', 'viewer'] }, unless: 'blocked' },
  },
  sharedBy: { editor: 'edit', viewer: 'edit' },
})

const definitions = {
  permissions: [
    permissionGroup('projects', [permission('projects:create')]),
    permissionGroup('support', [permission('support:enter', { side: 'host' })]),
    managementPermissions,
  ],
  roles: { admin: 'all', member: ['projects:create'] },
  features: [
    toggleFeature('reports', { default: false, displayName: 'Reports' }),
    toggleFeature('boards', { default: false, displayName: 'Boards', description: 'The new way to plan.' }),
    numberFeature('seats', { default: 2, min: 1, unlimited: true, displayName: 'Seats' }),
    numberFeature('calls', { default: 100, min: 0, unlimited: true, displayName: 'API calls' }),
    numberFeature('exports', { default: 20, min: 0, displayName: 'Exports' }),
    numberFeature('projects', { default: Infinity, min: 0, unlimited: true, displayName: 'Projects' }),
  ],
  editions: { free: {}, pro: { displayName: 'Professional', features: { seats: 3, calls: 1000 } } },
  addOns: { 'extra-seats': { displayName: 'Extra seats', features: { seats: 1 } } },
  quotas: {
    calls: { limit: 'calls', period: 'day' },
    exports: { limit: 'exports', period: 'billing-month' },
    projects: { limit: 'projects', period: 'total' },
  },
  members: { seats: 'seats', ownerRole: 'admin' },
  records: [team, project],
  apiKeys: { prefix: 'work' },
  impersonation: { permission: 'support:enter' },
  events: { 'project.launched': t.type({ name: t.string }) },
}

/** `travel` sets the clock to so many days from now. */
const seed = async ({ tenants, editions, members, featureManager, recordManager, quotas }, travel) => {
  const by = { by: createContext({ tenantId: null, principal: { userId: 'operator' } }) }
  const [acme, context] = [{ tenantId: 'acme' }, createContext({ tenantId: 'acme' })]
  travel(-200)
  await editions.save({ id: 'legacy', displayName: 'Legacy' })
  const subscription = {
    trial: { edition: 'pro', until: inDays(14) },
    billingAnchor: new Date('2025-01-15T09:00:00Z'),
    addOns: { 'extra-seats': 1 },
  }
  await tenants.save({ id: 'acme', name: 'Acme', edition: 'free', ...subscription }, by)
  await tenants.save({ id: 'globex', name: 'Globex', edition: 'free' }, by)
  await featureManager.set(acme, 'reports', true, { ...by, until: inDays(-3) })
  for (const [days, used] of [
    [-160, 4],
    [-128, 9],
    [-64, 12],
    [-32, 18],
    [0, 6],
  ]) {
    travel(days)
    await quotas.exports.consume(context, used)
  }
  for (let days = -20; days <= 0; days++) {
    travel(days)
    if (days !== -5) await quotas.calls.consume(context, 850 + days * 30)
  }
  await quotas.projects.consume(context, 2)
  await members.add(callers.host, ['admin'])
  await members.add(callers.admin, ['admin'], by)
  await members.add(callers.user, ['member', 'support'], by)
  await members.add({ ...acme, userId: 'eve' }, ['member'], by)
  await members.add({ tenantId: 'globex', userId: 'ada' }, ['member'], by)
  await featureManager.set(acme, 'exports', 25, { ...by, until: inDays(30) })
  await featureManager.rollOut('boards', { percent: 25 }, by)

  const apollo = { ...acme, type: 'project', id: 'apollo' }
  await recordManager.share({ ...acme, type: 'team', id: 'design' }, 'member', { userId: 'bob' }, by)
  await recordManager.share(apollo, 'editor', { type: 'team', id: 'design', relation: 'member' }, by)
  await recordManager.share(apollo, 'viewer', { role: 'member' }, { ...by, until: inDays(7) })
  await recordManager.share(apollo, 'blocked', { userId: 'eve' }, by)
}

/** An application with members, subscriptions and records, on SQLite. `more` adds options of `createTenantry`. */
export const startWorkspace = async ({ more = {}, listsOwnTenants = true, readsHeader = true, links = {} } = {}) => {
  const [place, signer] = [{ file: scratchFile() }, createTokenSigner()]
  let offset = 0
  const now = () => new Date(Date.now() + offset)
  const tenantry = createTenantry({ ...definitions, ...more, store: await storeAt(place), now })
  await sqlAt(
    place,
    `create table projects (id text primary key, tenant_id text, parent_id text, name text);
     insert into projects values 
       ('apollo', 'acme', null, 'Moon landing'), ('lander', 'acme', 'apollo', 'Descent stage'),
       ('venus', 'globex', null, 'Moon of Globex')`,
  )
  await seed(tenantry, (days) => (offset = days * 86_400_000))

  const tenantResolvers = readsHeader ? [tenantFromHeader()] : []
  const app = express()
  app.use('/admin', managementConsole({ apiPath: '/admin/api', ...links }))
  app.use(requestContext({ authenticate: jwtBearer(signer.options), tenantry, tenantResolvers }))
  app.use('/admin/api', managementRouter({ tenantry }), listsOwnTenants ? [ownTenantsRouter({ tenantry })] : [])
  app.use(problemDetails())
  const server = await listen(app)
  const close = async () => {
    await server.close()
    await tenantry.close()
  }
  const statusOf = async (secret, path = '/me') =>
    (
      await fetch(`${server.origin}/admin/api${path}`, {
        method: 'HEAD',
        headers: { authorization: `Bearer ${secret}` },
      })
    ).status
  return { ...tenantry, statusOf, origin: server.origin, sign: signer.sign, close }
}
