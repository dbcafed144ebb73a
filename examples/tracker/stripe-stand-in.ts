import { randomUUID } from 'node:crypto'
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs'
import express, { type Express } from 'express'
import Stripe from 'stripe'

interface Subscription {
  readonly id: string
  readonly customer: string
  readonly status: string
}

const hasEnded = ({ status }: Subscription) => status === 'canceled' || status === 'incomplete_expired'

/**
 * The three calls of Stripe's API that the tracker makes, and two under `/demo` that play the bank and the network.
 * To be an awkward partner, it follows each event with all of the customer's earlier ones, newest first.
 */
export const stripeStandIn = (file: string, webhook: { readonly url: string; readonly secret: string }): Express => {
  // Every state that any subscription has had, newest first.
  const states = existsSync(file) ? (JSON.parse(readFileSync(file, 'utf8')) as Subscription[]) : []
  const latest = (id: string) => states.find((state) => state.id === id)
  const subscriptionsOf = (customer: unknown) =>
    states.filter((one) => one.customer === customer && one === latest(one.id))
  let trouble: { declineCards?: boolean; loseEvents?: boolean; down?: boolean } = {}
  let refused = 0

  const deliver = async (customer: string): Promise<void> => {
    for (const object of states.filter((state) => state.customer === customer)) {
      const first = object === states.findLast(({ id }) => id === object.id)
      const type = `customer.subscription.${first ? 'created' : object.status === 'canceled' ? 'deleted' : 'updated'}`
      const id = `evt_${states.length - states.indexOf(object)}`
      const body = JSON.stringify({ id, object: 'event', type, data: { object } })
      const signature = Stripe.webhooks.generateTestHeaderString({ payload: body, secret: webhook.secret })
      const headers = { 'Content-Type': 'application/json', 'Stripe-Signature': signature }
      await fetch(webhook.url, { method: 'POST', headers, body })
    }
  }

  const record = (subscription: Subscription): Subscription => {
    states.unshift(subscription)
    writeFileSync(`${file}.new`, JSON.stringify(states))
    renameSync(`${file}.new`, file)
    if (!trouble.loseEvents) deliver(subscription.customer).catch(() => console.error('A Stripe event was lost.'))
    return subscription
  }

  const missing = {
    error: { type: 'invalid_request_error', code: 'resource_missing', message: 'No such subscription.' },
  }

  return express()
    .put('/demo/trouble', express.json(), (req, res) => {
      trouble = req.body ?? {}
      res.json({ refused })
    })
    .put('/demo/customers/:customer/:status', ({ params: { customer, status } }, res) => {
      const subscription = subscriptionsOf(customer).find((one) => !hasEnded(one))
      if (subscription) res.json(record({ ...subscription, status }))
      else res.status(404).json(missing)
    })
    .use((_req, res, next) => {
      if (!trouble.down) return next()
      refused += 1
      res
        .status(503)
        .set('Stripe-Should-Retry', 'false')
        .json({ error: { type: 'api_error', message: 'It is down.' } })
    })
    .get('/v1/subscriptions', ({ query: { customer, status } }, res) => {
      const fits = (one: Subscription) =>
        status ? status === 'all' || one.status === status : one.status !== 'canceled'
      res.json({ object: 'list', has_more: false, data: subscriptionsOf(customer).filter(fits) })
    })
    .post('/v1/subscriptions', express.urlencoded({ extended: true }), (req, res) => {
      const { customer, metadata } = req.body as { customer: string; metadata: object }
      const rest = { object: 'subscription', metadata, billing_cycle_anchor: Math.floor(Date.now() / 1000) }
      const status = trouble.declineCards ? 'incomplete' : 'active'
      res.json(record({ id: `sub_${randomUUID()}`, customer, status, ...rest }))
    })
    .delete('/v1/subscriptions/:id', (req, res) => {
      const subscription = latest(req.params.id)
      if (subscription && !hasEnded(subscription)) res.json(record({ ...subscription, status: 'canceled' }))
      else res.status(404).json(missing)
    })
}
