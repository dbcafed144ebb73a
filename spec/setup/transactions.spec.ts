import { expect } from 'chai'
import { createTenantry } from 'tenantry'
import { describeOnStores } from '../members/setup.js'
import { describeOnSql, opener, places, useCleanup } from '../store/support/databases.js'
import { gate } from '../store/support/waiting.js'
import { rejects } from '../support/errors.js'
import { acme, company, holding, optionsOn, role } from './company.js'

const failing = (work) => async (tx) => {
  await work(tx)
  throw new Error('undo')
}
const undone = async (promise) => expect(await promise.catch(({ message }) => message)).to.equal('undo')

describeOnStores('A bound transaction', (open) => {
  it('has every part of the set-up but the blobs', async () => {
    const { tenantry } = await company(await open())
    const outside = ['blobs', 'health', 'close', 'exportTenant', 'eraseTenant']
    await tenantry.transaction((tx) => {
      expect(Object.keys(tenantry).filter((name) => !(name in tx))).to.have.members(outside)
    })
  })

  it('sees its own writes in checks and reads, and keeps them out of the cache', async () => {
    const { tenantry } = await company(await open())
    const member = holding('member', ['member'])
    const answersOf = async (parts) => [
      await parts.permissions.isGranted(member, 'payroll'),
      await parts.features.get(member, 'calls'),
      (await parts.quotas.calls.usage(member)).used,
      await parts.roleDirectory.rolesOf(acme('new')),
      await parts.members.count('acme'),
      (await parts.tenants.find('acme')).value.name,
    ]
    const before = await answersOf(tenantry)
    const write = async (tx) => {
      await tx.permissionManager.grant(role('member'), 'payroll')
      await tx.featureManager.set({ tenantId: 'acme' }, 'calls', 500)
      await tx.quotas.calls.consume(member, 200)
      await tx.members.add(acme('new'), ['hr'])
      await tx.tenants.update({ id: 'acme', name: 'Acme' })
      expect(await answersOf(tx)).to.deep.equal([true, 500, 200, ['hr'], 5, 'Acme'])
    }
    await undone(tenantry.transaction(failing(write)))
    expect(await answersOf(tenantry)).to.deep.equal(before)
    await tenantry.transaction(write)
    expect(await answersOf(tenantry)).to.deep.equal([true, 500, 200, ['hr'], 5, 'Acme'])
  })

  it('undoes a nested one alone, and still serves as an option', async () => {
    const { tenantry, members } = await company(await open())
    await tenantry.transaction(async (tx) => {
      await members.add(acme('a'), ['member'], { transaction: tx })
      await undone(tx.transaction(failing((inner) => inner.members.add(acme('b'), ['member']))))
      await tx.transaction((inner) => inner.members.add(acme('c'), ['member']))
    })
    expect((await members.list('acme')).map(({ userId }) => userId))
      .to.include.members(['a', 'c'])
      .and.not.include('b')
  })

  it('refuses its parts once it has ended', async () => {
    const { tenantry } = await company(await open())
    const { members, permissions } = await tenantry.transaction((tx) => ({ ...tx }))
    await rejects(members.add(acme('late'), ['member']), 'invalid-value', 'has ended')
    await rejects(permissions.isGranted(holding('member', ['member']), 'read'), 'invalid-value', 'has ended')
  })

  for (const veto of [undefined, () => false]) {
    it(`judges a caller by the roles that it gave and took, ${veto ? 'with' : 'without'} a veto`, async () => {
      const { tenantry, roleDirectory } = await company(await open(), { veto })
      await tenantry.transaction(async (tx) => {
        await tx.tenants.create({ id: 'new' })
        const founder = { tenantId: 'new', userId: 'u1' }
        await tx.members.add(founder, ['owner'])
        const as = await tx.contextFor(founder)
        await tenantry.members.add({ tenantId: 'new', userId: 'u2' }, ['owner'], { as, transaction: tx })
        await tx.members.remove(founder)
        await rejects(tx.members.add({ tenantId: 'new', userId: 'u3' }, ['member'], { as }), 'permission-denied')
      })
      expect(await roleDirectory.rolesOf({ tenantId: 'new', userId: 'u2' })).to.deep.equal(['owner'])
    })
  }

  it('refuses to close the store from inside', async () => {
    const { tenantry } = await company(await open())
    await tenantry.transaction((tx) => rejects(tx.store.close(), 'invalid-value', 'inside one'))
    expect(await tenantry.health()).to.deep.equal({ ok: true })
  })
})

describeOnSql('Waiting for oneself', (database) => {
  const impatient = async (options?) => {
    await company(await database.open())
    return createTenantry({ ...optionsOn(await database.open({ timeoutMs: 1000 })), ...options })
  }

  it('is an error for close inside a transaction, and the store closes after it', async () => {
    const tenantry = await impatient()
    await tenantry.transaction(() => rejects(tenantry.close(), 'store-unavailable', 'inside one'))
    await tenantry.close()
    await rejects(tenantry.members.count('acme'), 'store-unavailable', 'closed')
  })

  it('is an error for a resolver that writes inside a write', async () => {
    const stray = []
    const writing = {
      name: 'writing',
      resolve: () => (stray[0] ??= tenantry.roleDirectory.create(role('stray')).catch(() => {})),
    }
    const tenantry = await impatient({
      members: { ownerRole: 'owner', seats: 'calls' },
      resolvers: { features: [(pipeline) => [writing, ...pipeline]] },
    })
    await rejects(tenantry.members.add(acme('new'), ['member']), 'resolver-failed', 'must not write')
    await stray[0]
    expect(await tenantry.roleDirectory.rolesOf(acme('new'))).to.deep.equal([])
  })
})

describe("An operator's long transaction on PostgreSQL", () => {
  const open = opener(useCleanup())

  /** Runs `meanwhile` while a write of the operator `ops` waits for its commit. */
  const during = async (meanwhile) => {
    const world = await company(await open(await places.PostgreSQL()))
    await world.members.add({ tenantId: null, userId: 'other' }, ['owner'])
    const [written, commit, ops] = [gate(), gate(), await world.as('ops')]
    const long = world.transaction(async (tx) => {
      await tx.members.add(acme('new'), ['member'], ops)
      written.open()
      await commit.opened
    })
    await written.opened
    await meanwhile(world, ops).finally(commit.open)
    return { long, rolesOfNew: () => world.roleDirectory.rolesOf(acme('new')) }
  }

  it('holds up neither the host nor other tenants', async () => {
    const { long, rolesOfNew } = await during(async ({ members }, ops) => {
      await members.remove({ tenantId: null, userId: 'other' })
      await members.add({ tenantId: 'globex', userId: 'u1' }, ['owner'], ops)
    })
    await long
    expect(await rolesOfNew()).to.deep.equal(['member'])
  })

  it('does not commit once the operator has been removed', async () => {
    const { long, rolesOfNew } = await during(({ members }) => members.remove({ tenantId: null, userId: 'ops' }))
    await rejects(long, 'permission-denied')
    expect(await rolesOfNew()).to.deep.equal([])
  })
})

describeOnSql('The management API of a set-up', (database) => {
  it('says why nothing is allowed in a deactivated tenant', async () => {
    const { tenants, call } = await company(await database.open())
    const why = async () => (await call('ops', 'GET /why?tenantId=acme&userId=member&permission=read').expect(200)).body
    expect(await why()).to.include({ granted: true })
    await tenants.update({ id: 'acme', active: false })
    expect(await why()).to.include({ granted: false, reason: 'tenant-inactive' })
  })

  it("lists tenants and removes an edition beside a tenant's damaged record", async () => {
    const first = await company(await database.open())
    await first.tenants.create({ id: 'damaged', name: 'Damaged' })
    await first.editions.save({ id: 'spare' })
    await database.sql(`update tenantry_values set value = '{' where holder = 'damaged' and name = 'name'`)
    const { body } = await first.call('ops', 'GET /tenants').expect(200)
    expect(body.items.map(({ id, unreadable }) => [id, Boolean(unreadable)])).to.deep.equal([
      ['acme', false],
      ['damaged', true],
    ])
    await first.call('ops', 'DELETE /editions/spare').expect(204)
  })
})
