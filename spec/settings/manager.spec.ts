import { expect } from 'chai'
import * as O from 'fp-ts/lib/Option.js'
import * as t from 'io-ts'
import { DateFromISOString } from 'io-ts-types'
import { createAuditLog, createTenantDirectory, setting } from 'tenantry'
import { versionOfValues } from '../../lib/store/values.js'
import { rejects, throws } from '../support/errors.js'
import { acme, ann, everyScope, setUp } from './setup.js'

const size = setting('size', t.number, { default: 20, scopes: everyScope })
const since = setting('since', DateFromISOString, { scopes: everyScope })
const anything = setting('anything', t.unknown)
const tenant = { tenantId: 'acme' }

describe('the setting manager', () => {
  it("stores a value equal to the inherited one, and finds only a scope's own", async () => {
    const { settings, manager } = setUp([size])
    await manager.set(tenant, size, 20)
    await manager.set('application', size, 30)
    expect(await settings.get(ann, size)).to.equal(20)
    expect(await manager.find(tenant, size)).to.deep.equal(O.some(20))
    expect(await manager.find({ ...tenant, userId: 'ann' }, size)).to.deep.equal(O.none)
    await manager.clear(tenant, 'size')
    expect(await settings.get(ann, size)).to.equal(30)
  })

  it('gives a date back as a date', async () => {
    const { settings, manager } = setUp([since])
    await manager.set(tenant, since, new Date(5))
    expect([await settings.get(acme, since), (await manager.find(tenant, since)).value]).to.deep.equal([
      new Date(5),
      new Date(5),
    ])
  })

  it('gives back a plain value that looks like a marked one', async () => {
    const { settings, manager } = setUp([anything])
    for (const value of [{ $encrypted: { keyId: 'a' } }, { $plain: 1 }, { $plain: { $plain: null }, more: 1 }]) {
      await manager.set('application', anything, value)
      expect(await settings.get(acme, anything)).to.deep.equal(value)
    }
  })

  it('refuses a bad scope, name or value, and stores nothing', async () => {
    const configuredOnly = setting('configured', t.number, { providers: ['C', 'M'] })
    const { store, manager } = setUp([size, since, anything, configuredOnly])
    const scopes = [
      undefined,
      'tenant',
      {},
      { tenantId: '' },
      { tenantId: null },
      { userId: 'ann' },
      { ...tenant, userId: undefined },
      { ...tenant, user: 'ann' },
    ]
    for (const scope of scopes) {
      for (const call of [manager.set(scope, size, 1), manager.clear(scope, size), manager.find(scope, size)].map(
        (promise) => rejects(promise, 'invalid-value'),
      ))
        await call
    }
    await rejects(manager.set(tenant, anything, 1), 'invalid-value', '"anything"', 'Add "tenant"')
    await rejects(manager.set('application', configuredOnly, 1), 'invalid-value', '"A"')
    await rejects(manager.set(tenant, 'sise', 1), 'unknown-name')
    for (const value of ['1', NaN, Infinity, undefined])
      await rejects(manager.set(tenant, size, value), 'invalid-value', '"size"')
    for (const value of ['2030-01-01', new Date(NaN)])
      await rejects(manager.set(tenant, since, value), 'invalid-value', '"since"')
    await rejects(manager.set('application', anything, 'x'.repeat(1024 * 1024)), 'invalid-value', 'larger')
    await rejects(
      manager.set('application', anything, JSON.parse('['.repeat(65) + ']'.repeat(65))),
      'invalid-value',
      'deep',
    )
    expect(await createAuditLog({ store }).listAll()).to.deep.equal([])
  })

  it('fails only the setting whose stored value no longer decodes, until it is set again', async () => {
    const { store, manager } = setUp([setting('size', t.string, { scopes: everyScope }), since])
    await manager.set(tenant, 'size', 'large')
    await manager.set(tenant, since, new Date(5))
    const later = setUp([size, since], { store })
    await rejects(later.settings.get(acme, size), 'unreadable-value', '"size"')
    const all = await later.settings.all(acme)
    throws(() => all.get('size'), 'unreadable-value', '"size"')
    expect([...all.keys()]).not.to.include('size')
    expect(await later.settings.get(acme, since)).to.deep.equal(new Date(5))
    await later.manager.set(tenant, size, 1)
    expect(await later.settings.get(acme, size)).to.equal(1)
  })

  it('ignores a value in a scope that the setting has lost', async () => {
    const { store, manager } = setUp([size])
    await manager.set(tenant, size, 1)
    expect(await setUp([setting('size', t.number, { default: 2 })], { store }).settings.get(acme, 'size')).to.equal(2)
  })

  it('leaves an audit entry', async () => {
    const { store, manager } = setUp([size])
    await manager.set(tenant, size, 1)
    await manager.set(tenant, size, 2, { by: ann })
    const [latest] = await createAuditLog({ store }).list(tenant)
    expect(latest).to.deep.include({ name: 'size', oldValue: 1, newValue: 2, by: { ...tenant, userId: 'ann' } })
  })

  it("loses a removed tenant's values, and takes no more", async () => {
    const { store, settings, manager } = setUp([size])
    await createTenantDirectory({ store }).save({ id: 'acme' })
    await manager.set({ ...tenant, userId: 'ann' }, size, 1)
    await createTenantDirectory({ store }).remove('acme')
    expect(await settings.get(ann, size)).to.equal(20)
    await rejects(manager.set(tenant, size, 1), 'tenant-not-found')
  })

  it("writes inside the application's transaction", async () => {
    const { settings, manager } = setUp([size, since])
    await manager.set(tenant, size, 1)
    const write = async (transaction) => {
      await manager.clear(tenant, size, { transaction })
      await manager.set(tenant, size, 2, { transaction })
    }
    const undone = manager.store.transaction((transaction) =>
      write(transaction).then(() => settings.get(acme, 'stale')),
    )
    await rejects(undone, 'unknown-name')
    expect(await settings.get(acme, size)).to.equal(1)
    await manager.store.transaction(write)
    expect(await settings.get(acme, size)).to.equal(2)
  })

  it('writes a batch whole or not at all, if its version still holds', async () => {
    const { settings, manager } = setUp([size, since])
    const write = manager.update
    const whileEmpty = { ifMatch: versionOfValues(new Map()) }
    await rejects(
      write(tenant, [
        { setting: size, value: 1 },
        { setting: since, value: 1 },
      ]),
      'invalid-value',
    )
    await write(
      tenant,
      [
        { setting: 'size', value: 2 },
        { setting: since, clear: true },
      ],
      whileEmpty,
    )
    await rejects(write(tenant, [{ setting: size, value: 3 }], whileEmpty), 'stale-edit')
    expect([...(await settings.all(acme))]).to.deep.equal([['size', 2]])
    await rejects(write(tenant, [{ setting: size, clear: false }]), 'invalid-value', 'clear')
  })
})
