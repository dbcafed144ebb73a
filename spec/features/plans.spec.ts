import { expect } from 'chai'
import express from 'express'
import * as O from 'fp-ts/lib/Option.js'
import {
  addAfter,
  createAuditLog,
  createContext,
  createFeatureChecker,
  createFeatureManager,
  createStore,
  featureResolvers,
  memoryStore,
  numberFeature,
  rollOutResolver,
  toggleFeature,
} from 'tenantry'
import { jwtBearer, requirePermission } from 'tenantry/express'
import { createTokenSigner } from 'tenantry/testing'
import { memoryAdapter } from '../support/adapters.js'
import { addOns, describeOnStores, formats, instanceOn, reports, seats, warm } from '../cache/setup.js'
import { namesUpTo, userIn } from '../store/support/app.js'
import { until } from '../store/support/waiting.js'
import { rejects, throws } from '../support/errors.js'
import { bearer, echoing, movableClock, serving } from '../support/guarded-app.js'

const end = new Date('2031-05-20T12:00:00.000Z')
const acme = { tenantId: 'acme' }

describeOnStores('plans', (open) => {
  const serve = serving(express)
  let clock, app
  const now = () => new Date(clock)
  beforeEach(async () => {
    clock = end.getTime() - 1
    app = instanceOn(await open(), now)
    await app.tenants.save({ id: 'acme', edition: 'free' })
  })

  const timed = {
    'a trial': () => app.tenants.save({ id: 'acme', trial: { edition: 'pro', until: end } }),
    'an override': () => app.featureManager.set(acme, reports, true, { until: end }),
    "an edition's value": () => app.featureManager.set({ edition: 'free' }, reports, true, { until: end }),
  }
  for (const [title, give] of Object.entries(timed)) {
    it(`ends ${title} at its millisecond on every instance, for remembered answers and cached tokens`, async () => {
      const signer = createTokenSigner()
      const headers = bearer(signer.sign({ tenantId: 'acme', roles: ['admin'] }))
      const context = userIn('acme', 'ann', ['admin'])
      const askers = []
      for (const { features, permissions } of [app, instanceOn(await open(), now)]) {
        const guards = [requirePermission(permissions, 'report')]
        const { get } = await serve(echoing({ authenticate: jwtBearer(signer.options) }, guards))
        askers.push(
          () => features.isEnabled(context, reports),
          () => permissions.isGranted(context, 'report'),
          async () => (await get(headers)).status === 200,
        )
      }
      const expectAll = async (answer) => {
        for (const ask of askers) expect(await warm(ask), String(ask)).to.equal(answer)
      }
      await expectAll(false)
      await give()
      for (const ask of askers) await until(ask)
      await expectAll(true)
      clock++
      await expectAll(false)
      clock--
      await expectAll(true)
    })
  }

  it('replaces a timed value with a lasting one and back, and clears either', async () => {
    const around = async () => {
      const answers = []
      for (clock of [end.getTime() - 1, end.getTime()]) answers.push(await app.features.get(acme, seats))
      return answers
    }
    await app.featureManager.set(acme, seats, 5)
    await app.featureManager.set(acme, seats, Infinity, { until: end })
    expect(await around()).to.deep.equal([Infinity, 1])
    await app.featureManager.set(acme, seats, 7)
    expect(await around()).to.deep.equal([7, 7])
    await app.featureManager.set(acme, seats, 9, { until: end })
    await app.featureManager.clear(acme, seats)
    expect(await around()).to.deep.equal([1, 1])
  })

  it("lets a stored value replace an edition's in code, for that feature alone", async () => {
    await app.tenants.save({ id: 'acme', edition: 'pro' })
    const values = async () => [await app.features.get(acme, seats), await app.features.get(acme, reports)]
    expect(await values()).to.deep.equal([20, true])
    await app.featureManager.set({ edition: 'pro' }, seats, 0)
    expect(await values()).to.deep.equal([0, true])
    await app.featureManager.clear({ edition: 'pro' }, seats)
    expect(await values()).to.deep.equal([20, true])
  })

  it('adds add-ons to what the pipeline answered, up to max, and explains each part', async () => {
    await app.tenants.save({ id: 'acme', edition: 'pro', addOns: { team: 1, 'extra-seats': 3 } })
    expect(await app.features.explain(acme, seats)).to.deep.include({
      value: 45,
      decidedBy: 'E',
      baseValue: 20,
      addOns: [
        { name: 'extra-seats', quantity: 3, value: 15 },
        { name: 'team', quantity: 1, value: 10 },
      ],
    })
    for (const [own, sum] of [
      [0, 25],
      [90, 100],
      [Infinity, Infinity],
    ]) {
      await app.featureManager.set(acme, seats, own)
      expect(await warm(() => app.features.get(acme, seats))).to.equal(sum)
    }
    await app.featureManager.set(acme, reports, false)
    expect(await app.features.isEnabled(acme, 'charts')).to.equal(true)
    await app.tenants.save({ id: 'acme', addOns: null })
    expect(await app.features.explain(acme, reports)).to.have.keys('value', 'decidedBy', 'steps')
    expect(await app.features.isEnabled(acme, 'charts')).to.equal(false)
  })

  it('only adds tenants as a roll-out rises, and ends it at 0', async () => {
    const contexts = namesUpTo(200).map((tenantId) => createContext({ tenantId }))
    const reached = async (percent) => {
      await app.featureManager.rollOut(reports, { percent })
      const answers = await Promise.all(contexts.map((context) => app.features.isEnabled(context, reports)))
      return contexts.filter((_, at) => answers[at]).map(({ tenantId }) => tenantId)
    }
    let before = []
    for (const percent of [10, 50, 90, 100]) {
      const after = await reached(percent)
      expect(after).to.include.members(before)
      expect(after.length).to.be.closeTo(2 * percent, percent === 100 ? 0 : 20)
      before = after
    }
    expect(await app.featureManager.rollOuts()).to.deep.equal([{ feature: 'reports', percent: 100, by: 'tenant' }])
    expect(await reached(0)).to.deep.equal([])
    expect(await app.featureManager.rollOuts()).to.deep.equal([])
  })

  it('refuses a bad date or percentage, and stores nothing', async () => {
    const audit = createAuditLog({ store: app.store })
    const entries = () => Promise.all(['acme', null].map((tenantId) => audit.list({ tenantId })))
    const before = await entries()
    for (const until of [new Date(NaN), end.toISOString(), end.getTime(), null, new Date(8e15)]) {
      await rejects(app.featureManager.set(acme, reports, true, { until }), 'invalid-value', 'until must be a Date')
    }
    await rejects(app.featureManager.set(acme, reports, true, { untill: end }), 'invalid-value', 'Did you mean "until"')
    await rejects(app.featureManager.clear(acme, reports, { until: end }), 'invalid-value', '"until"')
    for (const percent of [-1, 101, 0.5, NaN, '10', undefined]) {
      await rejects(app.featureManager.rollOut(reports, { percent }), 'invalid-value', 'percent must be')
    }
    await rejects(app.featureManager.rollOut(reports, { percent: 5, by: 'client' }), 'invalid-value', '"client"')
    await rejects(app.featureManager.rollOut('seats', { percent: 5 }), 'invalid-value', 'Only a toggle')
    await rejects(app.featureManager.rollOut('report', { percent: 5 }), 'unknown-name')
    expect(await entries()).to.deep.equal(before)
  })

  it('writes inside a transaction, which checks see only once it commits', async () => {
    await app.featureManager.set(acme, formats, ['pdf'])
    const state = async () => [
      await app.features.get(acme, seats),
      await app.features.get(acme, reports),
      await app.features.get(acme, formats),
    ]
    const change = async (transaction) => {
      await app.featureManager.set(acme, seats, 5, { until: end, transaction })
      await app.featureManager.rollOut(reports, { percent: 100 }, { transaction })
      await app.featureManager.clear(acme, formats, { transaction })
      expect(await state()).to.deep.equal([1, false, ['pdf']])
    }
    const failed = app.store.transaction((transaction) => change(transaction).then(() => Promise.reject('undo')))
    expect(await failed.catch((error) => error)).to.equal('undo')
    await app.store.transaction(change)
    expect(await state()).to.deep.equal([5, true, ['csv']])
  })
})

describe('a timed value', () => {
  const advance = movableClock()

  it('ends by the system clock when there is no option now', async () => {
    const { features, featureManager } = instanceOn(memoryStore())
    const context = createContext(acme)
    await featureManager.set(acme, reports, true, { until: new Date(Date.now() + 3_600_000) })
    expect(await warm(() => features.isEnabled(context, reports))).to.equal(true)
    advance(3_600_000)
    expect(await features.isEnabled(context, reports)).to.equal(false)
  })

  it('is no value at all to an earlier release, whose later value then counts', async () => {
    const adapter = memoryAdapter()
    const holder = { area: 'features', tenantId: 'acme', provider: 'T', key: '' }
    const fresh = () => instanceOn(createStore(adapter), () => new Date(0))
    await fresh().featureManager.set(acme, seats, 3)
    await fresh().featureManager.set(acme, seats, Infinity, { until: end })
    expect([...adapter.read([holder])[0]]).to.deep.equal([
      ['$until:seats', '{"value":"unlimited","until":"2031-05-20T12:00:00.000Z"}'],
    ])
    const write = (name, value) => adapter.write({ changes: [{ holder, name, value }], audit: [] })
    await write('seats', '4')
    expect(await fresh().features.get(acme, seats)).to.equal(4)
    await write('$until:reports', '{"value":true}')
    await rejects(fresh().features.get(acme, reports), 'unreadable-value', 'until')
  })

  it('is refused while the clock gives no date', async () => {
    let time = new Date(0)
    const { features, featureManager } = instanceOn(memoryStore(), () => time)
    const context = createContext(acme)
    await featureManager.set(acme, reports, true, { until: end })
    await warm(() => features.isEnabled(context, reports))
    time = new Date(NaN)
    await rejects(features.isEnabled(context, reports), 'invalid-definition', 'now must return a valid Date')
  })
})

describe('a roll-out', () => {
  const setUp = (toggle, withP = true) => {
    const store = memoryStore()
    const standard = featureResolvers({ store })
    const resolvers = withP ? addAfter('E', rollOutResolver({ store }))(standard) : standard
    const features = createFeatureChecker({ definitions: [toggle], resolvers })
    return { features, manager: createFeatureManager({ features, store }) }
  }

  const bucketOf = async (name, context, by) => {
    const { features, manager } = setUp(toggleFeature(name, { default: false }))
    for (let percent = 1; percent <= 100; percent++) {
      await manager.rollOut(name, { percent, by })
      if (await features.isEnabled(context, name)) return percent
    }
  }

  it("has Unleash's buckets, by tenant or by user", async () => {
    expect(await bucketOf('AB12A', userIn('122', '155'))).to.equal(23)
    expect(await bucketOf('AB12A', userIn('122', '155'), 'user')).to.equal(100)
    // The hash of these UTF-8 bytes is 1685680769.
    expect(await bucketOf('ürün', userIn('東京🙂'))).to.equal(70)
  })

  it('passes for a caller with no such id', async () => {
    expect(await bucketOf('beta', userIn(null))).to.equal(undefined)
    expect(await bucketOf('beta', acme, 'user')).to.equal(undefined)
  })

  it("yields to a tenant's own value, and never turns a toggle off", async () => {
    const { features, manager } = setUp(toggleFeature('beta', { default: true }))
    await manager.rollOut('beta', { percent: 1 })
    expect(await features.explain(acme, 'beta')).to.include({ value: true, decidedBy: 'M' })
    await manager.rollOut('beta', { percent: 100 })
    expect(await features.explain(acme, 'beta')).to.include({ value: true, decidedBy: 'P' })
    await manager.set(acme, 'beta', false)
    expect(await features.isEnabled(acme, 'beta')).to.equal(false)
  })

  it('is refused where no check would read it', async () => {
    await rejects(setUp(reports, false).manager.rollOut(reports, { percent: 5 }), 'invalid-value', 'rollOutResolver')
    const pinned = toggleFeature('pinned', { default: false, providers: ['T', 'M'] })
    await rejects(setUp(pinned).manager.rollOut(pinned, { percent: 5 }), 'invalid-value', 'providers')
  })
})

describe('plans in code', () => {
  const calls = numberFeature('calls', { default: 0, scopes: ['tenant'] })
  const tenants = { find: (id) => O.some({ id, edition: 'pro', addOns: { retired: 1, big: 2 ** 50 } }) }
  const checker = ({ editions, ...options }) =>
    createFeatureChecker({
      definitions: [reports, seats, formats, calls],
      resolvers: featureResolvers({ tenants, editions }),
      tenants,
      ...options,
    })

  it('need no store, are copied at set-up, and pass over an add-on that is no longer defined', async () => {
    const editions = { pro: { features: { formats: ['pdf'] } } }
    const features = checker({ editions, addOns: { big: { features: { calls: 1e308 } } } })
    editions.pro.features.formats.push('xls')
    expect(await features.get(acme, formats)).to.deep.equal(['pdf'])
    expect(await features.get(acme, calls)).to.equal(Number.MAX_VALUE)
  })

  it('are checked at set-up', () => {
    const edition = (features) => () => checker({ editions: { pro: { features } } })
    throws(edition({ seat: 1 }), 'unknown-name', 'The edition "pro"', 'Did you mean "seats"')
    throws(edition({ seats: -1 }), 'invalid-definition', '"seats" in the edition "pro"')
    throws(edition({ calls: 1 }), 'invalid-definition', 'cannot be set by edition')
    throws(edition(['seats']), 'invalid-definition', 'features must map')
    throws(() => checker({ editions: { pro: { seats: 1 } } }), 'invalid-definition', '"seats"')
    throws(() => featureResolvers({ editions: {} }), 'invalid-definition', 'store or tenants')

    const addOn = (features) => () => checker({ addOns: { more: { features } } })
    throws(addOn({ seat: 1 }), 'unknown-name', 'The add-on "more"')
    throws(addOn(undefined), 'invalid-definition', 'features must map')
    throws(addOn({ reports: false }), 'invalid-definition', 'only turn a toggle on')
    throws(addOn({ formats: ['pdf'] }), 'invalid-definition', 'only to a number')
    throws(addOn({ calls: Infinity }), 'invalid-definition', 'unlimited')
    for (const seats of [0, -5, NaN, '5']) throws(addOn({ seats }), 'invalid-definition', 'positive number')
    throws(() => checker({ addOns, tenants: undefined }), 'invalid-definition', 'needs tenants')
  })
})
