import { expect } from 'chai'
import express from 'express'
import request from 'supertest'
import { createTenantry, memoryStore } from 'tenantry'
import {
  contextOf,
  identityOf,
  jwtBearer,
  problemDetails,
  requestContext,
  requireIdentity,
  requireRecord,
} from 'tenantry/express'
import { recordType } from 'tenantry/records'
import { describeOnStores } from '../members/setup.js'
import { describeOnSql } from '../store/support/databases.js'
import { rejects, throws } from '../support/errors.js'
import { acme, callsTo, company, holding, optionsOn, role, signer } from './company.js'

describeOnStores('strict', (open) => {
  it('refuses a user with no role, whatever was granted to them', async () => {
    const { store, permissions, permissionManager, contextFor } = await company(await open())
    const stranger = holding('stranger')
    await permissionManager.grant(acme('stranger'), 'read')
    expect(await permissions.isGranted(stranger, 'read')).to.equal(false)
    expect(await permissions.explain(stranger, 'read')).to.include({ reason: 'not-a-member' })
    await rejects(contextFor(acme('stranger')), 'permission-denied', 'not a member')
    await rejects(permissionManager.grant(acme('x'), 'read', { as: stranger }), 'permission-denied', 'not a member')

    const lenient = createTenantry({ ...optionsOn(store), strict: false })
    expect(await lenient.permissions.isGranted(stranger, 'read')).to.equal(true)
  })

  const lastRole = {
    unassign: ({ roleDirectory }) => roleDirectory.unassign(acme('temp'), 'clerk'),
    setRoles: ({ members }) => members.setRoles(acme('temp'), []),
    "the role's removal": ({ roleDirectory }) => roleDirectory.remove(role('clerk')),
  }
  for (const [how, lose] of Object.entries(lastRole)) {
    for (const strict of [true, false]) {
      it(`${strict ? 'takes' : 'is needed to take'} the loss of a last role by ${how} for leaving`, async () => {
        const world = await company(await open(), { strict })
        await world.roleDirectory.create(role('clerk'))
        await world.members.add(acme('temp'), ['clerk'])
        await world.members.add(acme('member'), ['clerk'])
        for (const userId of ['temp', 'member']) await world.permissionManager.grant(acme(userId), 'payroll')
        await lose(world)
        expect(await world.permissionManager.list(acme('temp'))).to.have.length(strict ? 0 : 1)
        expect(await world.permissionManager.list(acme('member'))).to.have.length(1)
      })
    }
  }

  it('gives only a role that exists', async () => {
    const { members, roleDirectory, permissionManager } = await company(await open())
    await rejects(members.add(acme('new'), ['member', 'ownr']), 'invalid-value', '"ownr"')
    await rejects(members.setRoles(acme('member'), ['ownr']), 'invalid-value', '"ownr"')
    await rejects(roleDirectory.assign(acme('member'), 'ownr'), 'invalid-value', '"ownr"')
    expect(await roleDirectory.rolesOf(acme('new'))).to.deep.equal([])

    await roleDirectory.create(role('created'))
    await permissionManager.grant(role('granted'), 'read')
    await members.add(acme('new'), ['created', 'granted'])
    await rejects(members.add({ tenantId: 'globex', userId: 'new' }, ['created']), 'invalid-value')
  })

  it('lets only an owner give or take the owner role, or change their own roles', async () => {
    const { members, roleDirectory, as } = await company(await open())
    await members.add(acme('second'), ['owner'])
    const admin = await as('admin')
    for (const write of [
      () => members.add(acme('member'), ['owner'], admin),
      () => members.setRoles(acme('second'), ['member'], admin),
      () => members.remove(acme('second'), admin),
      () => roleDirectory.remove(role('owner'), admin),
      () => members.add(acme('admin'), ['member'], admin),
      () => members.setRoles(acme('admin'), ['member'], admin),
      () => roleDirectory.remove(role('admin'), admin),
    ])
      await rejects(write(), 'permission-denied', 'Only an owner')

    await members.setRoles(acme('member'), ['hr'], admin)
    await members.add(acme('admin'), ['owner'], await as('owner'))
    await members.setRoles(acme('owner'), ['member'], await as('owner'))
    await members.remove(acme('second'), await as('ops'))
    expect(await members.list('acme')).to.deep.equal([
      { userId: 'admin', roles: ['admin', 'owner'] },
      { userId: 'hr', roles: ['hr'] },
      { userId: 'member', roles: ['hr'] },
      { userId: 'owner', roles: ['member'] },
    ])
  })

  it('lets anyone leave but the last owner', async () => {
    const { members, permissionManager, as } = await company(await open())
    await permissionManager.deny(acme('member'), 'payroll')
    await members.remove(acme('member'), await as('member'))
    await rejects(members.remove(acme('owner'), await as('owner')), 'last-owner')
    expect(await members.count('acme')).to.equal(3)
  })

  it('refuses a write that would cost its caller a permission', async () => {
    const { permissionManager, permissions, roleDirectory, members, as, call } = await company(await open())
    await roleDirectory.create(role('clerk'))
    await permissionManager.grant(role('clerk'), 'payroll')
    await members.add(acme('hr'), ['clerk'])
    await rejects(permissionManager.deny(acme('owner'), 'read', await as('owner')), 'permission-denied', 'cost')
    await rejects(permissionManager.deny(role('owner'), 'read', await as('owner')), 'permission-denied', 'cost')
    await rejects(permissionManager.clear(role('clerk'), 'payroll', await as('hr')), 'permission-denied', 'cost')
    await call('ops', 'PUT /permissions/user/ops', { grants: { 'tenantry:roles': 'deny' } }).expect(403)

    await permissionManager.clear(role('clerk'), 'payroll', await as('owner'))
    await permissionManager.deny(role('owner'), 'read', await as('ops'))
    expect(await permissions.isGranted((await as('owner')).as, 'read')).to.equal(false)
  })
})

describe('strict', () => {
  it('needs an owner role', () => {
    throws(() => createTenantry({ ...optionsOn(memoryStore()), members: {} }), 'invalid-definition', 'ownerRole')
  })
})

describeOnSql("A removed member's live token", (database) => {
  const note = recordType('note', {
    table: { name: 'notes', id: 'id', tenant: 'tenant_id' },
    relations: { owner: { column: 'owner_id', is: 'user' }, reader: { shared: ['everyone'] } },
  })

  const statusesWith = async (strict, contextOptions) => {
    const world = await company(await database.open(), { strict, records: [note] })
    await database.sql(`create table notes (id text primary key, tenant_id text, owner_id text);
      insert into notes values ('1', 'acme', 'member')`)
    await world.recordManager.share({ tenantId: 'acme', type: 'note', id: '1' }, 'reader', { everyone: true })
    const mount = (app) => {
      for (const relation of ['owner', 'reader'])
        app.get(`/${relation}/:id`, requireRecord(world.records, `note:${relation}`, { param: 'id' }), (_, res) =>
          res.end(),
        )
    }
    const call = callsTo(world.tenantry, { context: contextOptions(world), mount })
    const statuses = async () => [
      (await call('member', 'GET /owner/1')).status,
      (await call('member', 'GET /reader/1')).status,
    ]
    expect(await statuses()).to.deep.equal([200, 200])
    await world.members.remove(acme('member'))
    return statuses()
  }
  const older = ({ tenants, roleDirectory }) => ({ tenants, roleDirectory })

  it('is refused by requestContext({ tenantry })', async () =>
    expect(await statusesWith(false, ({ tenantry }) => ({ tenantry }))).to.deep.equal([403, 403]))

  it('is refused by strict', async () => expect(await statusesWith(true, older)).to.deep.equal([403, 403]))

  it('is admitted with neither, as the manual says', async () =>
    expect(await statusesWith(false, older)).to.deep.equal([200, 200]))
})

describe('requestContext({ tenantry })', () => {
  const mount = (app) => app.get('/roles-of-me', (req, res) => res.json(contextOf(req).principal.roles))

  it('reads the stored roles, and refuses a user who has none unless mayEnter lets them in', async () => {
    const { tenantry } = await company(memoryStore())
    const call = callsTo(tenantry, {
      context: { tenantry, mayEnter: ({ principal }) => principal.userId === 'guest' },
      mount,
    })
    await call('hr', 'GET /roles-of-me').expect(200, ['hr'])
    await call('guest', 'GET /roles-of-me').expect(200, [])
    expect((await call('stranger', 'GET /roles-of-me').expect(403)).body.code).to.equal('tenant-mismatch')
    await tenantry.tenants.update({ id: 'acme', active: false })
    expect((await call('hr', 'GET /roles-of-me')).body.code).to.equal('tenant-inactive')
  })

  it('refuses a set-up that is missing, or given twice', async () => {
    const { tenantry, tenants } = await company(memoryStore())
    throws(() => requestContext({ tenantry: undefined }), 'invalid-definition', 'createTenantry')
    throws(() => requestContext({ tenantry, tenants }), 'invalid-definition', 'in place of')
  })
})

describe('requireIdentity', () => {
  const app = express()
    .get('/sign-up', requireIdentity(jwtBearer(signer.options)), (req, res) =>
      res.json(identityOf(req).principal.userId),
    )
    .get('/forgotten', (req, res) => res.json(identityOf(req)))
    .use(problemDetails({ onError: () => {} }))

  it('admits a user of no tenant, and refuses an anonymous or forged caller', async () => {
    const token = signer.sign({ tenantId: 'nowhere', userId: 'u1' })
    await request(app).get('/sign-up').auth(token, { type: 'bearer' }).expect(200, '"u1"')
    await request(app).get('/sign-up').expect(401)
    await request(app).get('/sign-up').auth(`${token}x`, { type: 'bearer' }).expect(401)
    await request(app).get('/forgotten').auth(token, { type: 'bearer' }).expect(500)
  })
})
