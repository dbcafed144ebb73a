import express from 'express'
import * as t from 'io-ts'
import { createTenantry, memoryStore, permission, permissionGroup, setting, toggleFeature } from 'tenantry'
import { contextOf, jwtBearer, problemDetails, requestContext, requirePermission } from 'tenantry/express'
import { createTokenSigner } from 'tenantry/testing'

const tenantry = createTenantry({
  store: memoryStore(),
  strict: true,
  features: [toggleFeature('reports', { default: false })],
  editions: { free: {}, pro: { features: { reports: true } } },
  permissions: [permissionGroup('reports', [permission('reports:view', { requiresFeatures: ['reports'] })])],
  roles: { owner: 'all' },
  members: { ownerRole: 'owner' },
  settings: [setting('currency', t.string, { default: 'EUR', scopes: ['tenant'] })],
})

// A sign-up: the tenant and its owner are stored together, or not at all.
await tenantry.transaction(async (tx) => {
  await tx.tenants.create({ id: 'acme', edition: 'pro' }) // on 'free', the route answers 403
  await tx.members.add({ tenantId: 'acme', userId: 'u1' }, ['owner'])
})

const signer = createTokenSigner() // stands in for your identity provider
const app = express().use(requestContext({ tenantry, authenticate: jwtBearer(signer.options) }))
app.get('/reports', requirePermission(tenantry.permissions, 'reports:view'), async (req, res) => {
  res.json({ currency: await tenantry.settings.get(contextOf(req), 'currency') })
})

const port = Number(process.env.PORT ?? 3000)
const token = signer.sign({ tenantId: 'acme', userId: 'u1' })
const curl = `curl http://127.0.0.1:${port}/reports -H 'Authorization: Bearer ${token}'`
app.use(problemDetails()).listen(port, '127.0.0.1', (error) => console.log(error ?? curl))
