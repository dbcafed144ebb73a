import { expect } from 'chai'
import { createContext, createMemberDirectory, createStore, memoryStore } from 'tenantry'
import { memoryAdapter } from '../support/adapters.js'
import { rejects, throws } from '../support/errors.js'
import { acme, describeOnStores, partsOn, seats, token } from './setup.js'

describeOnStores('Members', (open) => {
  let app, members

  beforeEach(async () => {
    app = partsOn(await open())
    members = app.members
    await app.tenants.save({ id: 'acme', edition: 'free' })
    await members.add(acme('ann'), ['admin'])
  })

  const fill = async () => {
    await members.add(acme('bob'), ['viewer', 'accountant', 'viewer'])
    await app.roles.assign(acme('cat'), 'viewer')
  }

  it('are the users who have a role, by id and in pages', async () => {
    await fill()
    await members.add({ tenantId: 'globex', userId: 'abe' }, ['admin'])
    await app.grants.grant(acme('stranger'), 'read')
    expect(await members.count('acme')).to.equal(3)
    expect(await members.list('acme', { limit: 2 })).to.deep.equal([
      { userId: 'ann', roles: ['admin'] },
      { userId: 'bob', roles: ['accountant', 'viewer'] },
    ])
    expect(await members.list('acme', { after: 'bob' })).to.deep.equal([{ userId: 'cat', roles: ['viewer'] }])
  })

  it("list a user's tenants without the host", async () => {
    for (const tenantId of ['zeta', null, 'Beta']) await members.add({ tenantId, userId: 'ann' }, ['viewer'])
    await members.add({ tenantId: 'other', userId: 'Ann' }, ['viewer'])
    expect(await members.tenantsOf('ann', { limit: 2 })).to.deep.equal([
      { tenantId: 'Beta', roles: ['viewer'] },
      { tenantId: 'acme', roles: ['admin'] },
    ])
    expect(await members.tenantsOf('ann', { after: 'acme' })).to.deep.equal([{ tenantId: 'zeta', roles: ['viewer'] }])
  })

  it('stop at the seat limit, by either directory', async () => {
    await fill()
    const error = await rejects(members.add(acme('dan'), ['viewer']), 'quota-exceeded', '"seats"')
    expect(error).to.include({ feature: 'seats', limit: 3, used: 3 })
    await rejects(app.roles.assign(acme('dan'), 'viewer'), 'quota-exceeded')
    await app.roles.unassign(acme('cat'), 'viewer')
    await members.add(acme('dan'), ['viewer'])
    expect(await members.count('acme')).to.equal(3)
  })

  it('keep their places and can change roles after a downgrade', async () => {
    await fill()
    await app.featureManager.set({ tenantId: 'acme' }, seats, 1)
    await members.add(acme('cat'), ['accountant'])
    await members.remove(acme('bob'))
    await rejects(members.add(acme('bob'), ['viewer']), 'quota-exceeded')
  })

  it('count add-ons, and have no limit when unlimited or on the host', async () => {
    await app.tenants.update({ id: 'acme', addOns: { extra: 2 } })
    await app.featureManager.set({ tenantId: 'globex' }, seats, Infinity)
    for (const tenantId of ['acme', 'globex', null]) {
      for (let at = 0; at < 6; at++) await members.add({ tenantId, userId: `u${at}` }, ['viewer'])
    }
    await rejects(members.add(acme('late'), ['viewer']), 'quota-exceeded')
    expect(await Promise.all(['acme', 'globex', null].map(members.seatLimit))).to.deep.equal([7, Infinity, Infinity])
  })

  it("go by the transaction's own edition and members, and a refusal leaves it usable", async () => {
    await app.store.transaction(async (transaction) => {
      await app.tenants.update({ id: 'acme', edition: 'pro' }, { transaction })
      for (const userId of ['b', 'c', 'd', 'e']) await members.add(acme(userId), ['viewer'], { transaction })
      await rejects(members.add(acme('f'), ['viewer'], { transaction }), 'quota-exceeded')
      await rejects(members.remove(acme('ann'), { transaction }), 'last-owner')
      await app.roles.assign(acme('b'), 'admin', { transaction })
      await members.remove(acme('ann'), { transaction })
    })
    expect((await members.list('acme')).map(({ userId }) => userId)).to.deep.equal(['b', 'c', 'd', 'e'])
  })

  it('are rolled back with their transaction', async () => {
    await fill()
    const before = [await members.list('acme'), await app.audit()]
    const failed = app.store.transaction(async (transaction) => {
      await members.remove(acme('bob'), { transaction })
      await members.add(acme('dan'), ['viewer'], { transaction })
      await app.roles.unassign(acme('cat'), 'viewer', { transaction })
      await app.roles.remove({ tenantId: 'acme', role: 'viewer' }, { transaction })
      await app.grants.grant(acme('dan'), 'read', { transaction })
      await app.grants.clear(acme('dan'), 'read', { transaction })
      throw new Error('no')
    })
    expect(await failed.catch(({ message }) => message)).to.equal('no')
    expect([await members.list('acme'), await app.audit()]).to.deep.equal(before)
  })

  it('keep their last owner against every way out but the removal of the tenant', async () => {
    await members.add(acme('bob'), ['admin'])
    const error = await rejects(app.roles.remove({ tenantId: 'acme', role: 'admin' }), 'last-owner', '"admin"')
    expect(error.status).to.equal(409)
    await app.roles.unassign(acme('bob'), 'admin')
    await app.roles.unassign(acme('bob'), 'admin')
    await rejects(app.roles.unassign(acme('ann'), 'admin'), 'last-owner')
    await rejects(members.remove(acme('ann')), 'last-owner')
    await app.roles.unassign({ tenantId: 'ownerless', userId: 'ann' }, 'admin')
    await app.tenants.remove('acme')
    expect(await members.tenantsOf('ann')).to.deep.equal([])
  })

  it('leave nothing behind for a second invitation, and no setting in the audit log', async () => {
    const elsewhere = { tenantId: 'globex', userId: 'bob' }
    for (const member of [acme('bob'), elsewhere]) {
      await members.add(member, ['viewer'])
      await app.grants.grant(member, 'payroll')
      await app.settingManager.set(member, token, 'hush')
    }
    const [{ id: latest }] = await app.audit()
    await members.remove(acme('bob'))
    const logged = (await app.audit()).filter(({ id }) => id > latest)
    expect(logged.map(({ name }) => name)).to.have.members(['viewer', 'payroll', 'token'])
    expect(JSON.stringify(logged)).not.to.include('hush')

    await members.add(acme('bob'), ['viewer'])
    const left = async ({ tenantId, userId }) => {
      const context = createContext({ tenantId, principal: { userId } })
      return [await app.permissions.isGranted(context, 'payroll'), await app.settings.get(context, token)]
    }
    expect([await left(acme('bob')), await left(elsewhere)]).to.deep.equal([
      [false, ''],
      [true, 'hush'],
    ])
  })

  it('keep their own grants when their last role is unassigned', async () => {
    await members.add(acme('bob'), ['viewer'])
    await app.grants.deny(acme('bob'), 'payroll')
    await app.roles.unassign(acme('bob'), 'viewer')
    expect(await app.grants.list(acme('bob'))).to.deep.equal([{ name: 'payroll', status: 'deny' }])
  })
})

describe('The member directory', () => {
  it('works on an adapter with only the three required functions', async () => {
    const { read, write, list } = memoryAdapter()
    const { members } = partsOn(createStore({ read, write, list }))
    const added = await Promise.allSettled(['a', 'b', 'c', 'd'].map((userId) => members.add(acme(userId), ['admin'])))
    expect(added.map(({ reason }) => reason?.code)).to.deep.equal([undefined, undefined, undefined, 'quota-exceeded'])
    await members.remove(acme('a'))
    expect([await members.tenantsOf('a'), await members.tenantsOf('b')]).to.deep.equal([
      [],
      [{ tenantId: 'acme', roles: ['admin'] }],
    ])
  })

  it('refuses bad input, and stores nothing', async () => {
    const { members, audit } = partsOn(memoryStore())
    for (const roles of [[], 'admin', undefined, [''], new Array(1), Array.from({ length: 1001 }, String)]) {
      await rejects(members.add(acme('ann'), roles), 'invalid-value')
    }
    await rejects(members.add({ userId: 'ann' }, ['admin']), 'invalid-value', 'tenantId')
    await rejects(members.remove({ ...acme('ann'), role: 'admin' }), 'invalid-value', '"role"')
    await rejects(members.remove(acme('ann'), ['admin']), 'invalid-value')
    await rejects(members.remove(acme('ann'), { transation: {} }), 'invalid-value', 'Did you mean "transaction"')
    await rejects(members.count(undefined), 'invalid-value')
    await rejects(members.list('acme', { limit: 0 }), 'invalid-value')
    await rejects(members.tenantsOf('ann', { before: 'a' }), 'invalid-value')
    expect(await audit()).to.deep.equal([])
  })

  it('refuses a set-up that cannot work', () => {
    const store = memoryStore()
    throws(() => createMemberDirectory({ store, seats }), 'invalid-definition', 'features')
    throws(() => createMemberDirectory({ store, ownerRole: '' }), 'invalid-definition', 'ownerRole')
    throws(() => createMemberDirectory({ store, permissions: {} }), 'invalid-definition', 'createPermissionChecker')
    throws(() => partsOn(store, { rules: { seats: 'seets' } }), 'unknown-name', 'Did you mean "seats"')
  })
})

describe('Members with many roles', () => {
  const roles = Array.from({ length: 1000 }, (_, at) => String(at).padEnd(256, 'x'))

  it('end a page early, and none is lost', async () => {
    const { members } = partsOn(memoryStore(), { rules: {} })
    for (const userId of 'abcdefghijklmnopqr') await members.add(acme(userId), roles)
    expect(await members.list('acme')).to.have.length(17)
    expect(await members.list('acme', { after: 'q' })).to.have.length(1)
  })

  it('are removed only by someone who holds what their roles give together', async () => {
    const byBoth = {
      name: 'both',
      resolve: ({ context, permission }) =>
        permission.name === 'payroll' && ['a', 'b'].every((role) => context.principal.roles.includes(role))
          ? 'allow'
          : 'none',
    }
    const { members } = partsOn(memoryStore(), { change: (pipeline) => [...pipeline, byBoth], rules: {} })
    const as = { tenantId: 'acme', principal: { userId: 'eve', roles: ['viewer'], claims: {} } }
    for (const [userId, held] of Object.entries({ bob: ['a', 'b'], cat: ['a', 'accountant'], dan: ['a', 'viewer'] })) {
      await members.add(acme(userId), held)
    }
    await rejects(members.remove(acme('bob'), { as }), 'permission-denied', 'mix of roles', '"payroll"')
    await rejects(members.remove(acme('cat'), { as }), 'permission-denied', '"accountant"', '"payroll"')
    await members.remove(acme('dan'), { as })
    expect(await members.count('acme')).to.equal(2)
  })
})
