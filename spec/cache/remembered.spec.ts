import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'chai'
import fc from 'fast-check'
import { createContext, createStore, isTenantryError } from 'tenantry'
import { memoryAdapter } from '../support/adapters.js'
import { gate, until } from '../store/support/waiting.js'
import { describeOnStores, instanceOn, warm } from './setup.js'

const tenantIds = ['acme', 'globex', 'pro', null]
const callers = tenantIds.flatMap((tenantId) => [
  { tenantId },
  { tenantId, principal: { userId: 'ann', roles: ['editor'] } },
  { tenantId, principal: { userId: 'bob', roles: ['editor'] } },
  { tenantId, principal: { userId: 'cy', roles: ['admin', 'editor'] } },
  { tenantId, principal: { clientId: 'ann' } },
])

const some = fc.constantFrom
const tenantId = some(...tenantIds)
const id = some('acme', 'globex', 'pro')
const edition = some('free', 'pro')
const time = fc.integer({ min: 0, max: 4 })
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 })
const write = (part, method, ...args) => fc.tuple(some(part), some(method), fc.tuple(...args))

const grantHolder = fc
  .tuple(tenantId, some({ role: 'editor' }, { role: 'admin' }, { userId: 'ann' }, { clientId: 'ann' }))
  .map(([tenantId, who]) => ({ tenantId, ...who }))
const permissionName = some('read', 'report', 'chart')
const featureHolder = fc.oneof(fc.record({ tenantId }), fc.record({ edition }))
const end = fc.record({ until: maybe(time.map((at) => new Date(at))) })
const scope = fc.oneof(some('application'), fc.record({ tenantId: id }), fc.record({ tenantId, userId: some('ann') }))
const trial = fc.option(fc.record({ edition, until: time.map((at) => new Date(at)) }))
const addOns = some(null, { team: 1 }, { 'extra-seats': 2 })

const writes = fc.oneof(
  ...['grant', 'deny', 'clear'].map((method) => write('grants', method, grantHolder, permissionName)),
  write('featureManager', 'set', featureHolder, some('reports', 'charts'), fc.boolean(), end),
  write('featureManager', 'set', featureHolder, some('seats'), some(0, 7, Infinity), end),
  write('featureManager', 'clear', featureHolder, some('reports', 'seats')),
  write(
    'featureManager',
    'rollOut',
    some('reports'),
    fc.record({ percent: some(0, 50, 100), by: some('tenant', 'user') }),
  ),
  write('settingManager', 'set', scope, some('theme', 'signature'), some('dark', 'light')),
  write('settingManager', 'clear', scope, some('theme', 'signature')),
  { weight: 3, arbitrary: write('tenants', 'save', fc.record({ id, edition: maybe(edition), trial, addOns })) },
  write('tenants', 'remove', some('globex')),
)

const steps = (length) =>
  fc.array(fc.record({ instance: some(0, 1), writes: fc.array(writes, { maxLength: 2 }), time }), {
    minLength: length,
    maxLength: length,
  })

const apply = (instance, [part, method, args]) =>
  instance[part][method](...args).catch((error) => {
    if (!isTenantryError(error) || !error.message.includes('removed')) throw error
  })

/** `explain` never uses a remembered answer. */
const ways = {
  remembered: {
    permission: ({ permissions }, context, name) => permissions.isGranted(context, name),
    feature: ({ features }, context, name) => features.get(context, name),
    setting: async ({ settings }, context, name) => (await settings.find(context, name)).value,
  },
  fresh: {
    permission: async ({ permissions }, context, name) => (await permissions.explain(context, name)).granted,
    feature: async ({ features }, context, name) => (await features.explain(context, name)).value,
    setting: async ({ settings }, context, name) => (await settings.explain(context, name)).value,
  },
}
const questions = Object.entries({
  permission: ['read', 'report', 'chart'],
  feature: ['reports', 'charts', 'seats'],
  setting: ['theme', 'signature'],
}).flatMap(([kind, names]) => names.map((name) => [kind, name]))

const answersOf = async (way, instance, contexts) => {
  const lines = []
  for (const [at, context] of contexts.entries()) {
    const answers = []
    for (const [kind, name] of questions) answers.push(await way[kind](instance, context, name))
    lines.push(`${JSON.stringify(callers[at])}: ${answers.join(' ')}`)
  }
  return lines
}

/** After each step, and once `settle` has let the instances hear of it, both answer as `reference` does. */
const play = async (script, stores, settle, reference) => {
  let clock = 0
  const now = () => new Date(clock)
  const instances = stores.map((store) => instanceOn(store, now))
  const lasting = instances.map(() => callers.map(createContext))
  for (const step of script) {
    for (const change of step.writes) await apply(instances[step.instance], change)
    clock = step.time
    await settle(instances, instances[step.instance])
    const right = await answersOf(ways.fresh, reference(instances, now), callers)
    for (const [at, instance] of instances.entries()) {
      // The first pass loads, and the later ones remember. Plain objects find the tables that others have filled.
      for (const contexts of [lasting[at], lasting[at], callers]) {
        expect(await answersOf(ways.remembered, instance, contexts)).to.deep.equal(right)
      }
    }
  }
}

/** Two stores over one adapter, which hear of each other's writes when the test says so. */
const twoStores = (cache) => {
  const inner = memoryAdapter()
  const [unheard, wakers] = [[[], []], []]
  const stores = [0, 1].map((at) => {
    const write = (batch) => {
      inner.write(batch)
      unheard[1 - at].push(...batch.changes.map(({ holder }) => holder))
    }
    const changes = { pollMs: 60_000, poll: () => unheard[at].splice(0), listen: (wake) => wakers.push(wake) }
    return createStore({ read: inner.read, list: inner.list, write, changes }, { cache })
  })
  const settle = async () => {
    for (const wake of wakers) wake()
    await nextTurn()
  }
  const unused = (_, now) => instanceOn(createStore({ read: inner.read, list: inner.list, write: inner.write }), now)
  return { stores, settle, unused }
}

describe('remembered answers', () => {
  for (const [title, cache] of Object.entries({ roomy: {}, tight: { maxEntries: 3 } })) {
    it(`equal those of a new instance, under any mix of writes and times, with a ${title} cache`, async () => {
      const property = fc.asyncProperty(steps(25), async (script) => {
        const { stores, settle, unused } = twoStores({ maxStaleMs: 600_000, ...cache })
        await play(script, stores, settle, unused).finally(() => Promise.all(stores.map((store) => store.close())))
      })
      await fc.assert(property, { seed: 12, numRuns: title === 'roomy' ? 8 : 2, endOnFailure: true })
    })
  }

  it('keeps to one user a grant that a reload shows before the instance hears of it', async () => {
    const { stores } = twoStores({ maxEntries: 2, maxStaleMs: 600_000 })
    const [{ permissions }, { grants }] = stores.map((store) => instanceOn(store))
    const [ann, bob, cy, di] = ['ann', 'bob', 'cy', 'di'].map((userId) =>
      createContext({ tenantId: 'acme', principal: { userId } }),
    )
    for (const context of [ann, bob, cy, di]) await permissions.isGranted(context, 'read')
    await grants.grant({ tenantId: 'acme', userId: 'ann' }, 'write')
    expect(await permissions.isGranted(ann, 'write')).to.equal(true)
    expect(await permissions.isGranted(bob, 'write')).to.equal(false)
    await Promise.all(stores.map((store) => store.close()))
  })
})

describe('a slow poll', () => {
  it('vouches only for the time at which it began', async () => {
    const { read, write, list } = memoryAdapter()
    const [answered, closing] = [gate(), gate()]
    let polls = 0
    const poll = () => (polls++ === 0 ? answered.opened : closing.opened)
    const store = createStore({ read, write, list, changes: { pollMs: 1, poll } }, { cache: { maxStaleMs: 300 } })
    const { permissions } = instanceOn(store)
    const { grants } = instanceOn(createStore({ read, write, list }))
    const [holder, ann] = [{ tenantId: 'acme', role: 'editor' }, createContext(callers[1])]
    await grants.grant(holder, 'read')
    expect(await permissions.isGranted(ann, 'read')).to.equal(true)
    await until(() => polls > 0)
    await grants.clear(holder, 'read')
    await sleep(350)
    answered.open([])
    await nextTurn()
    expect(await permissions.isGranted(ann, 'read')).to.equal(false)
    closing.open([])
    await store.close()
  })
})

describeOnStores('remembered answers', (open) => {
  it("end on every instance with their tenant's removal", async () => {
    const instances = [instanceOn(await open()), instanceOn(await open())]
    const [{ tenants, grants, settingManager }, ann] = [instances[0], createContext(callers[1])]
    await tenants.save({ id: 'acme', edition: 'pro' })
    await grants.grant({ tenantId: 'acme', role: 'editor' }, ['read', 'report'])
    await settingManager.set({ tenantId: 'acme' }, 'theme', 'dark')
    const stateOf = async ({ permissions, settings }) =>
      `${await permissions.isGranted(ann, 'read')} ${await permissions.isGranted(ann, 'report')} ${await settings.get(ann, 'theme')}`
    for (const instance of instances) expect(await warm(() => stateOf(instance))).to.equal('true true dark')
    await tenants.remove('acme')
    for (const instance of instances) await until(async () => (await stateOf(instance)) === 'false false plain')
  })

  it('equal fresh ones on two instances', async () => {
    const marker = { tenantId: 'marker' }
    let count = 0
    const settle = async (instances, writer) => {
      await writer.featureManager.set(marker, 'seats', ++count)
      for (const { features } of instances) await until(async () => (await features.get(marker, 'seats')) === count)
    }
    const [script] = fc.sample(steps(20), { seed: 16, numRuns: 1 })
    await play(script, [await open(), await open()], settle, ([first]) => first)
  })
})
