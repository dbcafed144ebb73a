import { createHook } from 'node:async_hooks'
import { expect } from 'chai'
import * as O from 'fp-ts/lib/Option.js'
import {
  createContext,
  createFeatureChecker,
  createPermissionChecker,
  createStore,
  featureResolvers,
  memoryStore,
  permission,
  permissionGroup,
  permissionResolvers,
  prepend,
} from 'tenantry'
import { memoryAdapter } from '../support/adapters.js'
import { namesUpTo, permissionsOn, userIn } from '../store/support/app.js'
import { hear, readsDuring } from '../store/support/waiting.js'
import { throws } from '../support/errors.js'
import { columns, formats, instanceOn, reports, warm } from './setup.js'

const storeWith = (cache = {}) => {
  const { read, write, list } = memoryAdapter()
  return createStore(
    { read: async (holders) => read(holders), write, list },
    { cache: { maxStaleMs: Infinity, ...cache } },
  )
}

describe('what a write costs', () => {
  /** The tenants whose answers have to be worked out again after `write`. A remembered one never asks the cache. */
  const reachOf = async (write) => {
    const app = instanceOn(memoryStore())
    await app.tenants.save({ id: 'acme', edition: 'pro' })
    await app.tenants.save({ id: 'globex', edition: 'free' })
    await app.tenants.save({ id: 'initech', edition: 'free', trial: { edition: 'pro', until: new Date('2999-01-01') } })
    const contexts = ['acme', 'globex', 'initech', null].map((id) => userIn(id, 'ann', ['admin']))
    const ask = async (context) => {
      for (const name of ['read', 'report']) await app.permissions.isGranted(context, name)
      await app.features.get(context, 'seats')
      await app.settings.get(context, 'theme')
    }
    for (const context of contexts) await warm(() => ask(context))
    await write(app)
    const reached = []
    for (const context of contexts) {
      if ((await hear('tenantry:cache', () => ask(context))).length > 0) reached.push(context.tenantId)
    }
    return reached
  }

  const everyone = ['acme', 'globex', 'initech', null]
  const cases = {
    'no write': [() => undefined, []],
    "a tenant's grant": [(app) => app.grants.grant({ tenantId: 'acme', role: 'x' }, 'read'), ['acme']],
    "the host's grant": [(app) => app.grants.grant({ tenantId: null, role: 'x' }, 'read'), [null]],
    "the host's feature value": [(app) => app.featureManager.set({ tenantId: null }, 'seats', 2), [null]],
    "a tenant's record": [(app) => app.tenants.save({ id: 'globex', name: 'Globex' }), ['globex']],
    'a new tenant': [(app) => app.tenants.save({ id: 'umbrella', edition: 'pro' }), []],
    "an edition's value": [(app) => app.featureManager.set({ edition: 'pro' }, 'seats', 2), ['acme', 'initech']],
    "the application's setting": [(app) => app.settingManager.set('application', 'theme', 'dark'), everyone],
    'a roll-out': [(app) => app.featureManager.rollOut('reports', { percent: 5 }), everyone],
  }
  for (const [title, [write, reached]] of Object.entries(cases)) {
    it(`${title} reaches ${JSON.stringify(reached)}`, async () => expect(await reachOf(write)).to.deep.equal(reached))
  }
})

describe('a gated permission', () => {
  const groups = [permissionGroup('all', [permission('report', { requiresFeatures: [reports] })])]
  const resolvers = permissionResolvers({ store: memoryStore(), roleDefaults: { editor: 'all' } })
  let on
  const own = { name: 'own', resolve: () => O.some(on) }
  const standard = createFeatureChecker({ definitions: [reports], resolvers: featureResolvers() })
  const checkers = {
    'a feature resolver': createFeatureChecker({ definitions: [reports], resolvers: prepend(own)(featureResolvers()) }),
    'a wrapped feature checker': Object.freeze({ ...standard, isEnabled: async () => on }),
    'a tenant lookup': createFeatureChecker({
      definitions: [reports],
      resolvers: featureResolvers({
        editions: { pro: { features: { reports: true } } },
        tenants: Object.freeze({ find: (id) => O.some({ id, edition: on ? 'pro' : 'free' }) }),
      }),
    }),
  }
  for (const [title, features] of Object.entries(checkers)) {
    it(`is not remembered behind ${title} of the application's own`, async () => {
      const permissions = createPermissionChecker({ groups, resolvers, features })
      const ann = userIn('acme')
      for (on of [true, false]) expect(await warm(() => permissions.isGranted(ann, 'report'))).to.equal(on)
    })
  }
})

describe("a context's remembered answers", () => {
  it('do not pass to an object that inherits from it and names another tenant or caller', async () => {
    const { permissions } = instanceOn(memoryStore())
    const admin = userIn('acme', 'ann', ['admin'])
    expect(await warm(() => permissions.isGranted(admin, 'read'))).to.equal(true)
    const guest = Object.create(admin, { principal: { value: { userId: 'bob' }, enumerable: true } })
    expect(await permissions.isGranted(guest, 'read')).to.equal(false)
  })
})

describe('memory', () => {
  const large = namesUpTo(4000)

  it('holds one copy of a value for all callers', async () => {
    const app = instanceOn(storeWith())
    await app.featureManager.set({ tenantId: 'acme' }, formats, large)
    await app.settingManager.set({ tenantId: 'acme' }, columns, large)
    const copies = new Set()
    for (const context of namesUpTo(200).map((id) => userIn('acme', id))) {
      copies.add(await warm(() => app.features.get(context, formats)))
      copies.add(await warm(() => app.settings.get(context, columns)))
    }
    expect([...copies]).to.deep.equal([large, large])
  })

  it('keeps no more of large values than maxBytes, on contexts or in the cache', async () => {
    const app = instanceOn(storeWith({ maxBytes: 1_000_000 }))
    const contexts = namesUpTo(20).map((tenantId) => createContext({ tenantId }))
    for (const context of contexts) {
      await app.featureManager.set({ tenantId: context.tenantId }, formats, ['x'.repeat(100_000)])
      await warm(() => app.features.get(context, formats))
    }
    const get = (context) => app.features.get(context, formats)
    expect(await readsDuring(() => get(contexts.at(-1)))).to.equal(0)
    expect(await readsDuring(() => Promise.all(contexts.map(get)))).to.be.within(15, 19)
  })

  it('answers from a holder that is larger than maxBytes, and evicts nobody for it', async () => {
    const app = instanceOn(storeWith({ maxBytes: 10_000 }))
    await app.featureManager.set({ tenantId: 'acme' }, formats, large)
    await app.features.explain({ tenantId: 'globex' }, formats)
    expect(await app.features.get({ tenantId: 'acme' }, formats)).to.deep.equal(large)
    expect(await readsDuring(() => app.features.explain({ tenantId: 'globex' }, formats))).to.equal(0)
  })

  it('refuses a bad maxBytes', () => {
    for (const maxBytes of [0, -1, 1.5, '1', null])
      throws(() => storeWith({ maxBytes }), 'invalid-definition', 'maxBytes')
  })

  for (const cache of [{}, { maxEntries: 10 }]) {
    it(`makes no promise for each pair of permission and role in a cold granted(), given ${JSON.stringify(cache)}`, async () => {
      const { permissions, grants } = permissionsOn(storeWith(cache), namesUpTo(500))
      await grants.grant({ tenantId: 'acme', role: 'p999' }, 'p7')
      const context = userIn('acme', 'ann', namesUpTo(1000))
      let promises = 0
      const hook = createHook({ init: (_, type) => void (promises += Number(type === 'PROMISE')) }).enable()
      const granted = await permissions.granted(context).finally(() => hook.disable())
      expect([...granted]).to.deep.equal(['p7'])
      expect(promises).to.be.within(500, 20_000)
    })
  }

  it('shares no read of many roles across a write', async () => {
    const { permissions, grants } = permissionsOn(storeWith())
    const context = userIn('acme', 'ann', namesUpTo(100))
    for (const [action, held] of [
      ['grant', ['read']],
      ['deny', []],
    ]) {
      await grants[action]({ tenantId: 'acme', role: 'p9' }, 'read')
      expect([...(await permissions.granted(context))]).to.deep.equal(held)
    }
  })
})
