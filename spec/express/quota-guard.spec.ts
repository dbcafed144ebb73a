import { EventEmitter, once } from 'node:events'
import { get as open } from 'node:http'
import { setImmediate as settled } from 'node:timers/promises'
import { expect } from 'chai'
import { createFeatureChecker, createQuota, featureResolvers, memoryStore, numberFeature } from 'tenantry'
import { jwtBearer, problemDetails, requestContext, requireQuota } from 'tenantry/express'
import { createTokenSigner } from 'tenantry/testing'
import { gate } from '../store/support/waiting.js'
import { throws } from '../support/errors.js'
import { describeOnExpress } from '../support/express.js'
import { bearer, expectProblem, serving } from '../support/guarded-app.js'

const signer = createTokenSigner()
const headers = bearer(signer.sign({ tenantId: 'acme' }))

describeOnExpress('requireQuota', (express) => {
  const serve = serving(express)
  let quota
  const used = async (tenantId = 'acme') => (await settled(), (await quota.usage({ tenantId })).used)
  const behind = (guard, handler = (req, res) => res.sendStatus(Number(req.query.status ?? 200))) =>
    serve((app) => {
      app.use(requestContext({ authenticate: jwtBearer(signer.options) }))
      app.get('/', guard, handler)
      app.use(problemDetails({ onError: () => undefined }))
    })

  /** Sends a request, and hangs up once `events` says that it has come as far as the test wants. */
  const hangUp = async (url, events) => {
    const sent = open(url, { headers }).on('error', () => undefined)
    const [res] = await once(events, 'reached')
    sent.destroy()
    await once(res, 'close')
    return res
  }

  beforeEach(() => {
    const [store, limit] = [memoryStore(), numberFeature('exports', { default: 3 })]
    const features = createFeatureChecker({ definitions: [limit], resolvers: featureResolvers({ store }) })
    quota = createQuota({ features, store, limit, period: 'day', now: () => new Date('2030-01-01T23:59:00Z') })
  })

  it('lets exactly the limit through, and tells the rest when to come back', async () => {
    const { get } = await behind(requireQuota(quota))
    const refused = (await Promise.all(Array.from({ length: 10 }, () => get(headers)))).filter(({ ok }) => !ok)
    expect(refused).to.have.length(7)
    for (const response of refused)
      expect(expectProblem(response, 429, 'quota-exceeded').get('Retry-After')).to.equal('60')
    expect(await used()).to.equal(3)
  })

  it('counts a retried request once, and again after its refund', async () => {
    const answering = (req, res) => res.sendStatus(Number(req.get('X-Status') ?? 200))
    const { get } = await behind(requireQuota(quota, { key: (req) => req.get('Idempotency-Key') }), answering)
    const send = (key, status = '200') => get({ ...headers, 'Idempotency-Key': key, 'X-Status': status })
    for (const status of ['200', '200', '500']) await send('a', status)
    await send('b', '500')
    expect(await used()).to.equal(1)
    await send('b')
    await get(headers)
    expect(await used()).to.equal(3)
    expectProblem(await send('k'.repeat(257)), 400, 'invalid-value')
    expect(expectProblem(await send('c'), 429, 'quota-exceeded').body).to.include({
      feature: 'exports',
      limit: 3,
      used: 3,
    })
  })

  it('keeps the count of a request that fails after a repeat of its key has succeeded', async () => {
    const [stalled, resume] = [gate(), gate()]
    const answering = async (req, res) => {
      if (req.get('X-Stall') === undefined) return res.sendStatus(200)
      stalled.open()
      await resume.opened
      res.sendStatus(400)
    }
    const { get } = await behind(requireQuota(quota, { amount: 3, key: (req) => req.get('Key') }), answering)
    const first = get({ ...headers, Key: 'a', 'X-Stall': 'yes' }).then(({ status }) => status)
    await stalled.opened
    await get({ ...headers, Key: 'a' }).expect(200)
    resume.open()
    expect(await first).to.equal(400)
    expectProblem(await get({ ...headers, Key: 'b' }), 429, 'quota-exceeded')
    expect(await used()).to.equal(3)
  })

  it('needs a signed-in caller unless told otherwise', async () => {
    expectProblem(await (await behind(requireQuota(quota))).get(), 401, 'unauthenticated')
    expect(await used(null)).to.equal(0)
    await (await behind(requireQuota(quota, { anonymous: true }))).get().expect(200)
    expect(await used(null)).to.equal(1)
  })

  it('refunds when the handler answers 400 or above, or throws', async () => {
    const { get } = await behind(requireQuota(quota))
    for (const status of [400, 302, 404, 503]) await get(headers, `/?status=${status}`).expect(status)
    const failing = await behind(requireQuota(quota, { amount: 2 }), () => expect.fail('the handler fails'))
    await failing.get(headers).expect(500)
    expect(await used()).to.equal(1)
  })

  it('takes the amount from the request, and refuses a bad one', async () => {
    const amounts = [2, undefined, 0, -1, 1.5, '1']
    const { get } = await behind(requireQuota(quota, { amount: async (req) => amounts[req.query.at] }))
    await get(headers, '/?at=0').expect(200)
    for (const at of [1, 2, 3, 4, 5]) expectProblem(await get(headers, `/?at=${at}`), 400, 'invalid-value')
    expect(await used()).to.equal(2)
  })

  it("goes by the handler's answer when the client has hung up", async () => {
    const events = new EventEmitter()
    const { url } = await behind(requireQuota(quota), (_req, res) => events.emit('reached', res))
    ;(await hangUp(url, events)).sendStatus(200)
    const failing = await hangUp(url, events)
    expect(await used()).to.equal(2)
    failing.sendStatus(500)
    expect(await used()).to.equal(1)
  })

  it('neither charges nor runs the handler when the client hangs up first', async () => {
    const events = new EventEmitter()
    const amount = (req) => (events.emit('reached', req.res), once(req.res, 'close').then(() => 1))
    let runs = 0
    await hangUp((await behind(requireQuota(quota, { amount }), () => runs++)).url, events)
    expect([await used(), runs]).to.eql([0, 0])
  })

  it('reports a refund that fails, and still answers', async () => {
    const [failure, reported] = [new Error('the database is down'), []]
    const broken = { ...quota, consume: async () => ({ refund: () => Promise.reject(failure) }) }
    const { get } = await behind(requireQuota(broken, { onError: (error) => reported.push(error) }))
    await get(headers, '/?status=422').expect(422)
    expect(reported).to.eql([failure])
  })

  it('refuses mistakes at route set-up', () => {
    throws(() => requireQuota({}), 'invalid-definition', 'createQuota')
    for (const options of [{ amount: 0 }, { amount: '1' }, { anonymous: 'no' }, { amuont: 1 }]) {
      throws(() => requireQuota(quota, options), 'invalid-definition')
    }
  })
})
