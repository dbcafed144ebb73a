import { expect } from 'chai'
import * as O from 'fp-ts/lib/Option.js'
import {
  addBefore,
  createContext,
  createStore,
  createTenantry,
  memoryBlobs,
  memoryStore,
  permission,
  permissionGroup,
  prepend,
} from 'tenantry'
import {
  configure,
  defineModule,
  featureOptions,
  permissionManagerKey,
  permissionOptions,
  startApplication,
  storeKey,
} from 'tenantry/modules'
import { blobOptions, tenantryKey, tenantryModule, tenantryOptions, value } from 'tenantry/modules'
import { recordType } from 'tenantry/records'
import { describeOnSql } from '../store/support/databases.js'
import { rejects, throws } from '../support/errors.js'
import { bareAdapter, calls, reports, seats, setUp, theme } from './setup.js'

const acme = createContext({ tenantId: 'acme' })
const member = (userId) => ({ tenantId: 'acme', userId })

describe('createTenantry', () => {
  it('needs only a store, writes nothing, and is frozen', async () => {
    const tenantry = createTenantry({ store: memoryStore() })
    expect(tenantry).to.be.frozen.and.have.keys(
      ...'store permissions settings features blobs quotas records tenants editions members roleDirectory'.split(' '),
      ...'permissionManager settingManager featureManager recordManager audit contextFor transaction'.split(' '),
      ...'invitations apiKeys impersonate events health exportTenant eraseTenant close'.split(' '),
    )
    expect(await setUp(tenantry.store).audit.listAll()).to.deep.equal([])
  })

  it('names what is wrong with its options', () => {
    const store = memoryStore()
    throws(() => createTenantry({}), 'invalid-definition', 'createTenantry needs a store')
    throws(() => createTenantry({ store, permission: [] }), 'invalid-definition', 'Did you mean "permissions"')
    throws(() => createTenantry({ store, features: reports }), 'invalid-definition', 'features must be an array')
    throws(() => setUp(store, { members: { seat: seats } }), 'invalid-definition', 'Did you mean "seats"')
    throws(() => setUp(store, { resolvers: { permission: [] } }), 'invalid-definition', 'Did you mean "permissions"')
    throws(() => setUp(store, { resolvers: { features: prepend({}) } }), 'invalid-definition')
    throws(
      () => setUp(store, { quotas: { calls: { limit: calls, period: 'day', store } } }),
      'invalid-definition',
      '"store"',
    )
    throws(() => setUp(store, { roles: { member: ['projects:craete'] } }), 'unknown-name', 'projects:create')
    throws(() => setUp(store, { editions: { pro: { features: { report: true } } } }), 'unknown-name', 'reports')
  })

  it('joins plans to permissions, seats and quotas, on one clock', async () => {
    let time = new Date('2030-01-10')
    const { tenants, members, permissions, quotas, contextFor } = setUp(memoryStore(), { now: () => time })
    await tenants.save({ id: 'acme', edition: 'free', trial: { edition: 'pro', until: new Date('2030-01-20') } })
    for (const userId of ['a', 'b', 'c']) await members.add(member(userId), ['admin'])
    await rejects(members.add(member('d'), ['member']), 'quota-exceeded')
    const context = await contextFor(member('a'))
    expect(await permissions.isGranted(context, 'reports:view')).to.equal(true)
    expect(await quotas.calls.resetsAt(context)).to.deep.equal(new Date('2030-02-01'))

    time = new Date('2030-01-20')
    expect(await rejects(permissions.ensure(context, 'reports:view'), 'permission-denied')).to.include({
      feature: 'reports',
    })
    await tenants.update({ id: 'acme', addOns: { 'extra-seats': 1 } })
    await members.add(member('d'), ['member'])
  })

  it('holds its role directory to the last owner', async () => {
    const { members, roleDirectory } = setUp(memoryStore())
    await members.add(member('a'), ['admin'])
    await rejects(roleDirectory.unassign(member('a'), 'admin'), 'last-owner')
  })

  it('puts roll-outs between the edition and the configuration', async () => {
    const { features, featureManager } = setUp(memoryStore())
    expect(features.resolvers.map(({ name }) => name).join('')).to.equal('TEPCM')
    await featureManager.rollOut(reports, { percent: 100 })
    expect(await features.isEnabled(acme, reports)).to.equal(true)
  })

  it('changes each standard pipeline', async () => {
    const answering = (answer) => ({ name: 'X', resolve: () => answer })
    const { permissions, settings, features, blobs } = setUp(memoryStore(), {
      resolvers: {
        permissions: [addBefore('R', answering('allow'))],
        settings: [prepend(answering(O.some('dark')))],
        features: [prepend({ name: 'X', resolve: ({ feature }) => (feature === seats ? O.some(7) : O.none) })],
        blobs: [prepend(answering(O.some({ provider: memoryBlobs() })))],
      },
    })
    expect(await permissions.isGranted(acme, 'projects:create')).to.equal(true)
    expect([await settings.get(acme, theme), await features.get(acme, seats)]).to.deep.equal(['dark', 7])
    expect(await blobs.container(acme).save('a', 'abc')).to.include({ size: 3 })
  })

  it('fails at first use for a part that the store cannot serve, unless an option asked for it', async () => {
    const store = createStore(bareAdapter())
    const { audit, transaction, records, blobs } = createTenantry({ store })
    await rejects(audit.listAll(), 'invalid-definition', 'audit log')
    await rejects(
      transaction(() => 1),
      'invalid-definition',
      'adapter',
    )
    await rejects(records.isGranted(acme, 'project:view', '1'), 'unknown-name')
    await rejects(blobs.container(acme).exists('a'), 'invalid-definition', 'no provider')
    throws(() => setUp(store), 'invalid-definition', 'counters')
    throws(() => createTenantry({ store, records: [recordType('team', { relations: {} })] }), 'invalid-definition')
  })

  describe('contextFor', () => {
    it('gives a job the stored roles, and refuses an unknown or inactive tenant', async () => {
      const { tenants, members, contextFor } = setUp(memoryStore())
      await rejects(contextFor(member('a')), 'tenant-not-found')
      await tenants.save({ id: 'acme' })
      await members.add(member('a'), ['member'])
      expect(await contextFor(member('a'))).to.deep.equal({
        tenantId: 'acme',
        principal: { userId: 'a', roles: ['member'] },
      })
      expect(await contextFor({ tenantId: 'acme' })).to.deep.equal({ tenantId: 'acme' })
      expect(await contextFor({ tenantId: null })).to.deep.equal({ tenantId: null })
      await rejects(contextFor({ userId: 'a' }), 'invalid-context')
      await rejects(contextFor({ ...member('a'), roles: ['admin'] }), 'invalid-context', '"roles"')
      await tenants.update({ id: 'acme', active: false })
      await rejects(contextFor(member('a')), 'tenant-inactive')
    })

    it('gives no authority that was taken away since', async () => {
      const { tenants, members, contextFor } = setUp(memoryStore(), { members: {} })
      await tenants.save({ id: 'acme' })
      await members.add(member('a'), ['admin'])
      const as = await contextFor(member('a'))
      await members.add(member('b'), ['member'], { as })
      await members.remove(member('a'))
      await rejects(members.add(member('c'), ['member'], { as }), 'permission-denied')
    })
  })

  it('reports the failure of an adapter as ill health', async () => {
    const read = () => Promise.reject(new Error('no route'))
    const { ok, cause } = await createTenantry({ store: createStore({ ...bareAdapter(), read }) }).health()
    expect([ok, cause.message]).to.deep.equal([false, 'The store failed in read: no route'])
  })
})

describeOnSql('createTenantry', (database) => {
  it('signs a tenant up whole or not at all', async () => {
    const { transaction, tenants, members, quotas } = setUp(await database.open())
    await database.sql('create table projects (name text)')
    const signUp = (users) =>
      transaction(async (transaction) => {
        await tenants.save({ id: 'acme', edition: 'pro' }, { transaction })
        await quotas.calls.consume(acme, 1, { transaction })
        await transaction.query("insert into projects values ('First')")
        for (const userId of users) await members.add(member(userId), ['admin'], { transaction })
      })
    const stored = async () => [
      await members.count('acme'),
      (await quotas.calls.usage(acme)).used,
      await database.count('projects'),
    ]

    await rejects(signUp(['a', 'b', 'c', 'd']), 'quota-exceeded')
    expect([await tenants.find('acme'), ...(await stored())]).to.deep.equal([O.none, 0, 0, 0])
    // Three seats are those of the edition that the same transaction gave.
    await signUp(['a', 'b', 'c'])
    expect(await stored()).to.deep.equal([3, 1, 1])
  })

  it('is healthy until it is closed', async () => {
    const { health, close } = setUp(await database.open())
    expect(await health()).to.deep.equal({ ok: true })
    await close()
    expect(await health()).to.nested.include({ ok: false, 'cause.code': 'store-unavailable' })
  })
})

describe('tenantryModule', () => {
  const start = (...changes) =>
    startApplication(
      defineModule({
        name: 'root',
        dependsOn: [tenantryModule],
        prepare: () => [featureOptions.add({ definitions: [reports, seats, calls] }), ...changes],
        buildServices: () => value(storeKey, memoryStore()),
      }),
    )

  it('offers the parts of createTenantry, from the options of many modules', async () => {
    const application = await start(
      permissionOptions.add({ roleDefaults: [{ admin: 'all' }] }),
      tenantryOptions.add({ editions: [{ free: {} }, { pro: { features: { seats: 1, calls: 4 } } }] }),
      tenantryOptions.add({
        addOns: [{ more: { features: { seats: 1 } } }],
        quotas: [{ bytes: { limit: calls, period: 'total' } }],
      }),
      configure(tenantryOptions, (options) => ({ ...options, members: { seats, ownerRole: 'admin' } })),
      configure(tenantryOptions, (options) => ({ ...options, apiKeys: { prefix: 'app' } })),
      configure(blobOptions, (options) => ({ ...options, default: { provider: memoryBlobs(), quota: 'bytes' } })),
    )
    const tenantry = await application.resolve(tenantryKey)
    expect(tenantry).to.have.keys(Object.keys(setUp(memoryStore())))
    const { tenants, members, blobs, features } = tenantry
    expect(features.resolvers.map(({ name }) => name).join('')).to.equal('TEPCM')
    await tenants.save({ id: 'acme', edition: 'pro', addOns: { more: 1 } })
    for (const userId of ['a', 'b']) await members.add(member(userId), ['admin'])
    await rejects(members.add(member('c'), ['admin']), 'quota-exceeded')
    await rejects(blobs.container(acme).save('a', 'abcde'), 'quota-exceeded')
    const { secret } = await tenantry.apiKeys.create({ ...member('a'), name: 'CI', scopes: 'all' })
    expect((await tenantry.apiKeys.verify(secret)).principal.roles).to.deep.equal(['admin'])
    await application.stop()
  })

  it("holds the other modules' managers to strict, and records their events", async () => {
    const application = await start(
      permissionOptions.add({
        groups: [permissionGroup('app', [permission('read')])],
        roleDefaults: [{ owner: 'all' }],
      }),
      tenantryOptions.add({ events: [{}] }),
      configure(tenantryOptions, (options) => ({ ...options, strict: true, members: { ownerRole: 'owner' } })),
    )
    const [tenantry, grants] = [await application.resolve(tenantryKey), await application.resolve(permissionManagerKey)]
    await grants.grant(member('stranger'), 'read')
    const holding = (userId, roles) => createContext({ tenantId: 'acme', principal: { userId, roles } })
    expect(await tenantry.permissions.isGranted(holding('stranger', []), 'read')).to.equal(false)
    await rejects(grants.deny(member('a'), 'read', { as: holding('a', ['owner']) }), 'permission-denied', 'cost')
    expect((await tenantry.events.list({ tenantId: 'acme' })).map(({ type }) => type)).to.deep.equal(['grants.changed'])
    await application.stop()
  })

  it('refuses a name that two modules define', async () => {
    const twice = tenantryOptions.add({ editions: [{ pro: {} }, { pro: {} }] })
    await rejects(start(twice), 'module-failed', 'Two entries of editions define "pro"')
  })
})
