import { expect } from 'chai'
import express from 'express'
import request from 'supertest'
import { append, createContext, createRoleDirectory, memoryStore, ownerResolver } from 'tenantry'
import { contextOf, requestContext } from 'tenantry/express'
import { acme, describeOnStores, partsOn, queuedBehind } from '../members/setup.js'
import { rejects } from '../support/errors.js'

const caller = (userId, roles, tenantId = 'acme') => createContext({ tenantId, principal: { userId, roles } })
const role = (name) => ({ tenantId: 'acme', role: name })

/** The context of a request whose roles come from a directory. */
const admitted = async (roleDirectory, userId) => {
  let context
  const app = express()
  app.use(requestContext({ authenticate: () => ({ tenantId: 'acme', principal: { userId } }), roleDirectory }))
  app.use((req, res) => {
    context = contextOf(req)
    res.end()
  })
  await request(app).get('/').expect(200)
  return context
}

/** Every write that takes `as`. Each needs `payroll` of its caller. */
const writes = {
  grant: (app, options) => app.grants.grant(acme('new'), 'payroll', options),
  deny: (app, options) => app.grants.deny(role('clerk'), ['payroll'], options),
  clear: (app, options) => app.grants.clear(acme('bob'), 'payroll', options),
  assign: (app, options) => app.roles.assign(acme('new'), 'accountant', options),
  unassign: (app, options) => app.roles.unassign(acme('cat'), 'accountant', options),
  removeRole: (app, options) => app.roles.remove(role('accountant'), options),
  add: (app, options) => app.members.add(acme('new'), ['viewer', 'accountant'], options),
  removeWithGrant: (app, options) => app.members.remove(acme('bob'), options),
  removeWithRole: (app, options) => app.members.remove(acme('cat'), options),
}

const seeded = async (store, options) => {
  const app = partsOn(store, { rules: {}, ...options })
  await app.members.add(acme('bob'), ['viewer'])
  await app.grants.deny(acme('bob'), 'payroll')
  await app.members.add(acme('cat'), ['accountant'])
  return app
}

// The standard pipeline is evaluated inside the transaction. One with a veto is asked before it, and verified inside.
for (const [kind, options] of Object.entries({ standard: {}, vetoing: { veto: () => false } })) {
  describe(`A write with as, for a ${kind} checker`, () => {
    for (const [name, write] of Object.entries(writes)) {
      it(`${name} is made for those who hold the permission there, and for nobody else`, async () => {
        const app = await seeded(memoryStore(), options)
        await app.grants.grant({ tenantId: null, role: 'operator' }, 'tenantry:tenants')
        const before = await app.audit()
        for (const as of [
          createContext({ tenantId: 'acme' }),
          createContext({ tenantId: null }),
          caller('eve', ['viewer']),
          caller('eve', ['admin'], 'globex'),
          caller('eve', ['viewer', 'accountant'], null),
        ]) {
          await rejects(write(app, { as }), 'permission-denied')
        }
        expect(await app.audit()).to.deep.equal(before)

        await write(app, { as: caller('ann', ['viewer', 'accountant']) })
        expect((await app.audit())[0].by).to.deep.equal(acme('ann'))
        await write(app, { as: caller('ops', ['operator'], null) })
      })
    }
  })

  describeOnStores(`A write by a caller of a ${kind} checker, queued behind`, (open) => {
    let app
    beforeEach(async () => (app = await seeded(await open(), options)))

    const refusedBehind = async (earlier, as, write = writes.grant) => {
      await rejects(
        queuedBehind(app.store, earlier, () => write(app, { as })),
        'permission-denied',
      )
      expect([await app.grants.list(acme('new')), await app.roles.rolesOf(acme('new'))]).to.deep.equal([[], []])
    }

    it("a deny for the user or for their role, or the loss of a client's own grant, is refused", async () => {
      await refusedBehind((last) => app.grants.deny(acme('ann'), 'payroll', last), caller('ann', ['admin']))
      await refusedBehind((last) => app.grants.deny(role('admin'), 'payroll', last), caller('amy', ['admin']))

      const client = { tenantId: 'acme', clientId: 'cron' }
      const as = createContext({ tenantId: 'acme', principal: { clientId: 'cron' } })
      await app.grants.grant(client, 'payroll')
      await app.grants.grant(role('clerk'), 'payroll', { as })
      await refusedBehind((last) => app.grants.clear(client, 'payroll', last), as)
    })

    it('the loss of a stored role, or the gain of one that denies, is refused', async () => {
      await app.grants.deny(role('probation'), 'payroll')
      for (const directory of [app.roles, { rolesOf: (member) => app.roles.rolesOf(member) }]) {
        await app.members.add(acme('ann'), ['admin'])
        const as = await admitted(directory, 'ann')
        await app.grants.grant(role('clerk'), 'payroll', { as })
        await refusedBehind((last) => app.roles.assign(acme('ann'), 'probation', last), as)
        await rejects(writes.grant(app, { as }), 'permission-denied', '"payroll"')
        await app.roles.unassign(acme('ann'), 'probation')
        await refusedBehind((last) => app.members.remove(acme('ann'), last), as)
        await rejects(writes.grant(app, { as: { ...as } }), 'permission-denied', 'no longer has the role "admin"')
      }
    })

    it("an operator's revocation on the host is refused", () =>
      refusedBehind(
        (last) => app.grants.deny({ tenantId: null, userId: 'ops' }, 'tenantry:tenants', last),
        caller('ops', ['admin'], null),
      ))

    it('a new grant of the role that it assigns is refused', () =>
      refusedBehind(
        (last) => app.grants.grant(role('clerk'), 'payroll', last),
        caller('eve', ['viewer']),
        ({ members }, as) => members.add(acme('new'), ['clerk'], as),
      ))

    it("a change to someone else's grants is made", async () => {
      const earlier = (last) => app.grants.deny(acme('amy'), 'payroll', last)
      await queuedBehind(app.store, earlier, () => writes.grant(app, { as: caller('ann', ['admin']) }))
      expect(await app.grants.list(acme('new'))).to.deep.equal([{ name: 'payroll', status: 'allow' }])
    })
  })
}

describeOnStores('A write with as in a transaction', (open) => {
  it('goes by what that transaction has granted and revoked, and its refusal can be caught', async () => {
    const app = await seeded(await open())
    await app.store.transaction(async (transaction) => {
      const options = { as: caller('eve', []), transaction }
      await rejects(writes.grant(app, options), 'permission-denied')
      await app.grants.grant(acme('eve'), 'payroll', { transaction })
      await writes.grant(app, options)
      await app.grants.clear(acme('eve'), 'payroll', options)
      await rejects(writes.assign(app, options), 'permission-denied')
    })
    expect(await app.grants.list(acme('new'))).to.have.length(1)
  })
})

describe("A change to the caller's own roles", () => {
  // It goes by a role and the resource, so no probe without a resource sees it.
  const byRegion = {
    name: 'X',
    resolve: ({ context, resource }) =>
      context.principal.roles.includes(`lead:${resource?.region}`) ? 'allow' : 'none',
  }
  const opaque = {
    'a resolver': { change: append(byRegion) },
    'a veto': { veto: () => false },
    'a wrapped checker': { wrap: (checker) => ({ ...checker, isGranted: (...args) => checker.isGranted(...args) }) },
  }

  for (const [name, options] of Object.entries(opaque)) {
    it(`is refused where ${name} may decide a permission that they lack`, async () => {
      const { roles, members } = await seeded(memoryStore(), options)
      await members.add(acme('eve'), ['viewer', 'stored'])
      const as = caller('eve', ['viewer', 'stated'])
      for (const write of [
        () => roles.assign(acme('eve'), 'lead:north', { as }),
        () => members.add(acme('eve'), ['lead:north'], { as }),
        () => roles.unassign(acme('eve'), 'stored', { as }),
        () => roles.remove(role('stored'), { as }),
        () => roles.remove(role('stated'), { as }),
        () => members.remove(acme('eve'), { as }),
      ]) {
        await rejects(write(), 'permission-denied', 'their own roles', '"payroll"')
      }
      await roles.assign(acme('bob'), 'lead:north', { as })
      await roles.assign(acme('ann'), 'lead:north', { as: caller('ann', ['admin']) })
    })
  }

  it('is allowed where only code that cannot see roles may run', async () => {
    const owner = ownerResolver({ names: ['payroll'], ownerOf: (record) => record })
    for (const options of [{}, { change: append(owner) }]) {
      const { members } = await seeded(memoryStore(), options)
      await members.add(acme('eve'), ['viewer'], { as: caller('eve', ['viewer']) })
      await members.remove(acme('eve'), { as: caller('eve', ['viewer']) })
      expect(await members.tenantsOf('eve')).to.deep.equal([])
    }
  })
})

describe('The option as', () => {
  const as = caller('ann', ['admin'])

  it('is never taken for absent, and never ignored', async () => {
    const app = await seeded(memoryStore())
    const before = await app.audit()
    for (const missing of [undefined, null, 'ann']) await rejects(writes.grant(app, { as: missing }), 'invalid-context')
    await rejects(writes.grant(app, { as: { principal: as.principal } }), 'invalid-context', 'tenantId')
    await rejects(writes.grant(app, { as, by: caller('bob', []) }), 'invalid-value', 'Leave by out')
    const roles = createRoleDirectory({ store: app.store })
    await rejects(writes.assign({ roles }, { as }), 'invalid-definition', 'pass permissions')
    await rejects(app.tenants.remove('acme', { as }), 'invalid-definition', 'needs a checker')
    expect(await app.audit()).to.deep.equal(before)
  })

  it('works on a role directory that has the checker', async () => {
    const { store, permissions } = await seeded(memoryStore())
    const roles = createRoleDirectory({ store, permissions })
    await rejects(writes.assign({ roles }, { as: caller('eve', []) }), 'permission-denied', 'The role "accountant"')
    await writes.assign({ roles }, { as })
    expect(await roles.rolesOf(acme('new'))).to.deep.equal(['accountant'])
  })

  it("asks an application's own role directory again", async () => {
    const app = await seeded(memoryStore())
    let held = ['admin']
    const context = await admitted({ rolesOf: () => held }, 'ann')
    await writes.grant(app, { as: context })
    held = []
    await rejects(writes.grant(app, { as: context }), 'permission-denied', 'no longer has the role')
  })
})
