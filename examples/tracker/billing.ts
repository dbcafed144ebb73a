import Stripe from 'stripe'
import { createContext, isTenantryError } from 'tenantry'
import type { Data } from './database.js'

// Stripe has eight statuses. The other three, `incomplete`, `unpaid` and `paused`, give nothing but can come back.
const givesPro = ({ status }: { status: string }) => ['trialing', 'active', 'past_due'].includes(status)
export const isRunning = ({ status }: { status: string }) => !['canceled', 'incomplete_expired'].includes(status)

export const createBilling = ({ tenantry, write }: Data, stripe: Stripe, webhookSecret: string) => {
  /** Newest first. A real application stores the id that Stripe gives each customer. The stand-in takes any. */
  const subscriptionsOf = (tenantId: string) =>
    stripe.subscriptions.list({ customer: tenantId, status: 'all', limit: 100 }).autoPagingToArray({ limit: 1000 })

  /** Events come late, twice or never, so none is believed. This asks Stripe, and sets the plan by what it says now. */
  const follow = async (tenantId: string, { asked = false } = {}): Promise<string | undefined> => {
    const all = await subscriptionsOf(tenantId)
    const current = all.find(givesPro) ?? all.find(isRunning) ?? all[0]
    if (current === undefined) return undefined

    const { id, status, billing_cycle_anchor: anchor } = current
    const plan = givesPro(current)
      ? { edition: 'pro', trial: null, billingAnchor: new Date(anchor * 1000) }
      : { edition: 'free' }
    await write(createContext({ tenantId }), async (tx, db) => {
      const seen = await db.selectFrom('subscriptions').selectAll().where('tenant_id', '=', tenantId).executeTakeFirst()
      // A plan that the operator has set in the console stays, until there is news or the customer asks for Pro.
      if (!asked && seen?.id === id && seen.status === status) return
      await tx.tenants.update({ id: tenantId, ...plan })
      await db
        .insertInto('subscriptions')
        .values({ tenant_id: tenantId, id, status })
        .onConflict((row) => row.column('tenant_id').doUpdateSet({ id, status }))
        .execute()
    }).catch((error: unknown) => {
      // A removed tenant's events are accepted, or Stripe would send them again for days.
      if (!isTenantryError(error, 'tenant-not-found')) throw error
    })
    return status
  }

  const upgrade = async (tenantId: string) => {
    // This refuses a tenant that was removed while the request waited for its turn.
    await tenantry.contextFor({ tenantId })
    if (!(await subscriptionsOf(tenantId)).some(isRunning))
      await stripe.subscriptions.create({ customer: tenantId, items: [{ price: 'pro' }], metadata: { tenantId } })
    return follow(tenantId, { asked: true })
  }

  const cancel = async (tenantId: string) => {
    for (const { id } of (await subscriptionsOf(tenantId)).filter(isRunning)) await stripe.subscriptions.cancel(id)
    return follow(tenantId)
  }

  // A tenant's steps take turns, so that it gets one subscription and an older reading never lands last. Several
  // instances would need a lock that they share.
  const turns = new Map<string, Promise<unknown>>()
  const inTurn = (step: typeof follow) => async (tenantId: string) => {
    const turn = Promise.allSettled([turns.get(tenantId)]).then(() => step(tenantId))
    turns.set(tenantId, turn)
    try {
      return await turn
    } catch (cause) {
      // Stripe's errors carry a status of their own, which is not the caller's.
      throw cause instanceof Stripe.errors.StripeError ? new Error(`Stripe failed: ${cause.message}`, { cause }) : cause
    } finally {
      if (turns.get(tenantId) === turn) turns.delete(tenantId)
    }
  }

  return {
    follow: inTurn(follow),
    upgrade: inTurn(upgrade),
    cancel: inTurn(cancel),
    verify: (body: Buffer, signature: string) => stripe.webhooks.constructEvent(body, signature, webhookSecret),
  }
}

export type Billing = ReturnType<typeof createBilling>
