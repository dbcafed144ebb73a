import express, { type Express } from 'express'
import {
  clientState,
  problemDetails,
  requestContext,
  requireAuthentication,
  requireTenant,
  tenantFromHeader,
} from 'tenantry/express'
import { managementConsole, managementRouter, ownTenantsRouter } from 'tenantry/management'
import type { Billing } from './billing.js'
import type { Data } from './database.js'
import { authenticate, demoUsers } from './identity.js'
import { billingRoutes, stripeWebhook } from './routes/billing.js'
import { joiningRoutes } from './routes/joining.js'
import { keyRoutes } from './routes/keys.js'
import { pageRoutes } from './routes/page.js'
import { invitationRoutes, memberRoutes, roleRoutes } from './routes/people.js'
import { projectRoutes } from './routes/projects.js'
import { supportRoutes } from './routes/support.js'
import { teamRoutes } from './routes/teams.js'
import { tenantRoutes } from './routes/tenant.js'

export const createApp = async (data: Data, billing: Billing): Promise<Express> => {
  const { tenantry } = data
  const app = express()

  // These run for no tenant.
  app.use(await pageRoutes())
  app.use(
    '/admin',
    managementConsole({ apiPath: '/admin/api', invitationLink: '/#invitation=', supportLink: '/#visit=' }),
  )
  app.get('/health', async (_req, res) => void res.sendStatus((await tenantry.health()).ok ? 200 : 503))
  app.get('/demo/users', (_req, res) => void res.json(demoUsers))
  app.use('/webhooks/stripe', stripeWebhook(billing))
  app.use('/api', joiningRoutes(data))

  // From here on, a user names a tenant in X-Tenant-Id, and gets in only with a role there. A key has its own tenant.
  app.use(requestContext({ tenantry, authenticate, tenantResolvers: [tenantFromHeader()] }))
  app.use('/admin/api', managementRouter({ tenantry }), ownTenantsRouter({ tenantry }))
  app.use('/api', requireAuthentication(), supportRoutes(data))

  app.use('/api', requireTenant())
  app.get('/api/state', clientState({ tenantry }))
  app.use('/api/projects', projectRoutes(data))
  app.use('/api/members', memberRoutes(data))
  app.use('/api/invitations', invitationRoutes(data))
  app.use('/api/roles', roleRoutes(data))
  app.use('/api/teams', teamRoutes(data))
  app.use('/api/keys', keyRoutes(data))
  app.use('/api/billing', billingRoutes(data, billing))
  app.use('/api/tenant', tenantRoutes(data))

  return app.use(problemDetails())
}
