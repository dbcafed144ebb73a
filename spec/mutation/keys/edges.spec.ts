import { setImmediate as nextTurn } from 'node:timers/promises'
import { expect } from 'chai'
import { createContext, createStore, createTenantry, memoryStore, permission, permissionGroup } from 'tenantry'
import { backendOf } from '../../../lib/store/store.js'
import { acme, hour, minute, options, setUp } from '../../callers/setup.js'
import { bareAdapter } from '../../setup/setup.js'
import { readsDuring } from '../../store/support/waiting.js'
import { rejects, throws } from '../../support/errors.js'

const named = ({ tenantId, id }) => ({ tenantId, id })

/** A set-up with one key, which is quicker to make than a company. `ms` is its clock. */
const bare = (store = memoryStore(), clock = { ms: 0 }) => {
  const tenantry = createTenantry({ store, apiKeys: { prefix: 'k' }, now: () => new Date(clock.ms) })
  const make = () => tenantry.apiKeys.create({ tenantId: null, roles: [], name: 'CRM' })
  return { ...tenantry, make, clock }
}

const storedOf = async (store, tenantId) => {
  const holders = []
  for await (const { provider } of backendOf(store, 'test').holders({ area: 'apiKeys', tenantId }))
    holders.push(provider)
  return holders
}

describe("A key's last use", () => {
  const lastUses = async ({ apiKeys }) => {
    await nextTurn()
    return (await apiKeys.list(null)).map(({ lastUsedAt }) => lastUsedAt?.getTime())
  }

  it('is noted once a minute, for each key', async () => {
    const app = bare()
    const keys = [await app.make(), await app.make()]
    for (const [ms, noted] of [
      [hour, hour],
      [hour + minute - 1, hour],
      [hour + minute, hour + minute],
    ]) {
      app.clock.ms = ms
      await Promise.all(keys.map(({ secret }) => app.apiKeys.verify(secret)))
      expect(await lastUses(app)).to.deep.equal([noted, noted])
    }
  })

  it('is not noted again by a second instance, nor for a key that was just revoked', async () => {
    const first = bare()
    const [second, key] = [bare(first.store, first.clock), await first.make()]
    for (const [ms, instance] of [
      [hour, first],
      [hour + 1, second],
    ]) {
      first.clock.ms = ms
      await instance.apiKeys.verify(key.secret)
      expect(await lastUses(first)).to.deep.equal([hour])
    }
    first.clock.ms += hour
    await first.transaction(async (tx) => {
      await tx.apiKeys.revoke(named(key))
      await first.apiKeys.verify(key.secret)
    })
    await nextTurn()
    expect(await storedOf(first.store, null)).to.deep.equal([])
  })
})

describe('A key, at its edges,', () => {
  it('is stored under the names that the format states, and costs no read once it is known', async () => {
    const { apiKeys, make, store } = bare()
    const { secret } = await make()
    await apiKeys.verify(secret)
    await nextTurn()
    expect(await storedOf(store, null)).to.deep.equal(['key', 'owner', 'use'])
    expect(await readsDuring(() => apiKeys.verify(secret))).to.equal(0)
    for (const wrong of [`${secret.slice(0, -8)}00000000`, `x${secret.slice(1)}`])
      expect(await readsDuring(() => rejects(apiKeys.verify(wrong), 'invalid-token'))).to.equal(0)
  })

  it('is one of at most 100 that a member has, beside visits and those that have ended', async () => {
    const { personal, impersonate, as, at, pass } = await setUp(memoryStore(), { events: undefined })
    await impersonate({ ...acme('ann'), reason: 'x'.repeat(1000) }, await as('sam'))
    await personal('ann', { until: at(minute) })
    for (let made = 1; made < 100; made++) await personal('ann')
    await rejects(personal('ann'), 'invalid-value', 'A member may have 100 personal keys')
    pass(minute)
    await personal('ann')
  })

  for (const [what, tenantId, apiKeys] of [
    ['with no feature', 'acme', { prefix: 'trk' }],
    ['on the host, whatever the feature', null, options.apiKeys],
  ]) {
    it(`works and writes ${what}`, async () => {
      const app = await setUp(memoryStore(), { apiKeys })
      await app.featureManager.set({ tenantId }, 'api', false)
      const { secret } = await app.apiKeys.create({ tenantId, roles: ['admin'], name: 'CRM' })
      await app.members.add({ tenantId, userId: 'new' }, ['agent'], { as: await app.apiKeys.verify(secret) })
      expect(await app.roleDirectory.rolesOf({ tenantId, userId: 'new' })).to.deep.equal(['agent'])
    })
  }

  it('keeps its context while the roles stay, and ends with the last of them', async () => {
    const { apiKeys, personal, roleDirectory } = await setUp(memoryStore(), { strict: false })
    const { secret } = await personal('ann')
    expect(await apiKeys.verify(secret)).to.equal(await apiKeys.verify(secret))
    await roleDirectory.unassign(acme('ann'), 'agent')
    await rejects(apiKeys.verify(secret), 'invalid-token')
  })

  it('is rotated by an owner alone once something is granted to it', async () => {
    const { apiKeys, service, permissionManager, as } = await setUp(memoryStore())
    const key = named(await service(['admin']))
    await apiKeys.rotate(key, await as('adam'))
    await permissionManager.grant({ tenantId: 'acme', clientId: `key:${key.id}` }, 'billing')
    await rejects(apiKeys.rotate(key, await as('adam')), 'permission-denied', 'only an owner')
    await apiKeys.rotate(key, await as('olga'))
    await rejects(apiKeys.rotate({ ...key, id: 'missing' }), 'not-found')
  })

  it('is revoked by its own user with scopes only if those cover tenantry:roles', async () => {
    const { apiKeys, personal, as } = await setUp(memoryStore())
    await apiKeys.revoke(named(await personal('adam')), await as('adam', { scopes: ['tenantry:roles'] }))
    expect(await apiKeys.list('acme')).to.deep.equal([])
  })

  it("is listed among its user's by id, exported with no last use, and left alone by another role's end", async () => {
    const { apiKeys, personal, service, exported, roleDirectory, audit } = await setUp(memoryStore())
    for (let made = 0; made < 8; made++) await personal('ann')
    const ids = (await apiKeys.list('acme', { userId: 'ann' })).map(({ id }) => id)
    expect(ids).to.deep.equal(ids.toSorted())
    await service(['agent'])
    expect((await exported()).find(({ kind }) => kind === 'api-key')).to.include({ lastUsedAt: null })
    await roleDirectory.create({ tenantId: 'acme', role: 'spare' })
    await roleDirectory.remove({ tenantId: 'acme', role: 'spare' })
    expect((await audit.list({ tenantId: 'acme', name: 'key' })).length).to.equal(9)
  })

  it("does not commit a visit's write once the staff member has gone", async () => {
    const { apiKeys, impersonate, transaction, as } = await setUp(memoryStore())
    const visit = await impersonate({ ...acme('olga'), reason: 'A ticket' }, await as('sam'))
    expect(visit.name).to.equal('Support')
    const visitor = await apiKeys.verify(visit.secret)
    const work = async (tx) => {
      await tx.permissionManager.grant(acme('ann'), 'billing', { as: visitor })
      await tx.members.remove({ tenantId: null, userId: 'sam' })
    }
    await rejects(transaction(work), 'permission-denied')
  })

  it('names the field or the method of its bad input', async () => {
    const { apiKeys, personal, impersonate, as } = await setUp(memoryStore())
    const [key, sam, visit] = [
      named(await personal('ann', { scopes: Array(1000).fill('billing') })),
      await as('sam'),
      { ...acme('ann'), reason: 'Why' },
    ]
    for (const [field, call] of [
      ['userId', () => personal('stranger')],
      ['userId', () => personal('')],
      ['scopes', () => personal('ann', { scopes: [7] })],
      ['reason', () => impersonate({ ...visit, reason: ' ' }, sam)],
      ['userId', () => impersonate({ ...visit, userId: '' }, sam)],
      ['id', () => apiKeys.revoke(key.id)],
      ['id', () => apiKeys.revoke({ ...key, id: '' })],
    ])
      expect((await rejects(call(), 'invalid-value')).errors[0].path).to.equal(field)
    for (const [text, call] of [
      ['apiKeys.create', () => personal('ann', { scope: [] })],
      ['list', () => apiKeys.list('acme', { user: 'ann' })],
      ['rotate', () => apiKeys.rotate({ ...key, secret: '' })],
      ['of rotate', () => apiKeys.rotate(key, { grace: 1 })],
      ['revoke', () => apiKeys.revoke({ ...key, secret: '' })],
      ['impersonate', () => impersonate({ ...visit, why: '' }, sam)],
      ['needs as', () => impersonate(visit)],
    ])
      await rejects(call(), 'invalid-value', text)
    await rejects(impersonate(visit, { as: createContext({ tenantId: null }) }), 'permission-denied', 'Only a user')
  })

  it('refuses bad options at set-up', () => {
    const permissions = [permissionGroup('app', [permission('enter', { side: 'tenant' })])]
    const withOptions = (more) => () =>
      createTenantry({ store: memoryStore(), permissions, apiKeys: { prefix: 'k' }, ...more })
    throws(withOptions({ apiKeys: { prefixes: 'k' } }), 'invalid-definition', 'createTenantry: apiKeys')
    throws(withOptions({ impersonation: { name: 'enter' } }), 'invalid-definition', 'createTenantry: impersonation')
    throws(withOptions({ impersonation: { permission: 'enter' } }), 'invalid-definition', 'is for tenants')
  })

  it('is not looked for in a custom adapter', async () => {
    const inner = bareAdapter()
    const asked = new Set()
    const read = (holders) => (holders.forEach(({ area }) => asked.add(area)), inner.read(holders))
    const list = (query) => (asked.add(query.area), inner.list(query))
    const { members, exportTenant } = createTenantry({ store: createStore({ ...inner, read, list }) })
    await members.add(acme('ann'), ['agent'])
    for await (const { kind } of exportTenant('acme')) expect(kind).to.equal('member')
    expect(asked).to.include('roles').and.not.include('apiKeys')
  })
})
