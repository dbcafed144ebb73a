import express, { type Request, Router } from 'express'
import { contextOf, requirePermission, tenantIdOf } from 'tenantry/express'
import { type Billing, isRunning } from '../billing.js'
import type { Data } from '../database.js'
import { refusal } from '../input.js'

export const billingRoutes = ({ tenantry, dbFor }: Data, billing: Billing): Router =>
  Router()
    .get('/', async (req, res) => {
      const [context, tenantId] = [contextOf(req), tenantIdOf(req)]
      const seen = await dbFor(context)
        .selectFrom('subscriptions')
        .select('status')
        .where('tenant_id', '=', tenantId)
        .executeTakeFirst()
      const shown = seen && isRunning(seen) && (await tenantry.permissions.isGranted(context, 'tenant:billing'))
      res.json({ seatsUsed: await tenantry.members.seatsUsed(tenantId), status: shown ? seen.status : null })
    })
    .use(requirePermission(tenantry.permissions, 'tenant:billing'))
    .post('/upgrade', async (req, res) => void res.json({ status: await billing.upgrade(tenantIdOf(req)) }))
    .post('/cancel', async (req, res) => {
      await billing.cancel(tenantIdOf(req))
      res.sendStatus(204)
    })

/** An event only says whose subscription to read again. */
export const stripeWebhook = (billing: Billing): Router => {
  const eventOf = (req: Request) => {
    try {
      return billing.verify(req.body as Buffer, req.get('Stripe-Signature') ?? '')
    } catch {
      throw refusal(400, 'The Stripe-Signature header does not fit this body, or is too old.')
    }
  }
  return Router().post('/', express.raw({ type: 'application/json' }), async (req, res) => {
    const { object } = eventOf(req).data
    const tenantId = 'object' in object && object.object === 'subscription' ? object.metadata.tenantId : undefined
    if (tenantId !== undefined) await billing.follow(tenantId)
    res.sendStatus(204)
  })
}
