// Keys, visits, invitations, scopes, events, records and transactions, each beside the others.
import { expect } from 'chai'
import express5 from 'express'
import request from 'supertest'
import { createPermissionManager, createTenantry, databaseBlobs, memoryStore } from 'tenantry'
import { clientState, jwtBearer, problemDetails, requestContext, requireIdentity } from 'tenantry/express'
import { managementContract, managementRouter } from 'tenantry/management'
import { postgresStore } from 'tenantry/postgres'
import { recordType } from 'tenantry/records'
import { createTokenSigner } from 'tenantry/testing'
import { acme, describeOnStores, hour, serve, setUp } from '../callers/setup.js'
import { onEachDatabase } from '../records/support/databases.js'
import { describeOnSql } from '../store/support/databases.js'
import { rejects } from '../support/errors.js'
import { describeOnExpress } from '../support/express.js'
import { postgresUrl } from '../support/postgres.js'

const agents = { tenantId: 'acme', role: 'agent' }
const bob = { userId: 'bob', verifiedEmail: 'bob@example.com' }
const invitation = { tenantId: 'acme', email: bob.verifiedEmail, roles: ['agent'] }
const ticket = recordType('ticket', {
  table: { name: 'tickets', id: 'id', tenant: 'tenant_id' },
  relations: { view: { shared: ['role', 'client'] } },
})
const record = (id) => ({ tenantId: 'acme', type: 'ticket', id })

const denied = (promise, ...fragments) => rejects(promise, 'permission-denied', ...fragments)
const withdrawn = async (promise) => expect((await rejects(promise, 'invalid-invitation')).reason).to.equal('withdrawn')
const visitOf = async (app, userId) => app.impersonate({ ...acme(userId), reason: 'Ticket 1' }, await app.as('sam'))
const asKey = async (app, { secret }) => ({ as: await app.apiKeys.verify(secret) })

describeOnStores('The parts together', (open) => {
  let app
  beforeEach(async () => (app = await setUp(await open())))

  it('refuse a write by a key or a visit that would no longer be let in', async () => {
    const [key, visit] = [await asKey(app, await app.service(['owner'])), await asKey(app, await visitOf(app, 'olga'))]
    const grant = (write) => app.permissionManager.grant(agents, 'billing', write)
    await app.setFeature('api', false)
    await denied(grant(key))
    await grant(visit)
    await app.setFeature('api', true)
    await app.tenants.update({ id: 'acme', active: false })
    for (const write of [key, visit]) await denied(grant(write))
    await app.tenants.update({ id: 'acme', active: true })
    await grant(key)
  })

  it("judge an invitation's tenant as the accepting transaction sees it", async () => {
    const { store, tenants, invitations } = app
    await store.transaction(async (transaction) => {
      await tenants.create({ id: 'new' }, { transaction })
      const { secret } = await invitations.create({ ...invitation, tenantId: 'new' }, { transaction })
      await invitations.accept(secret, bob, { transaction })
    })
    expect(await app.members.count('new')).to.equal(1)

    const { secret } = await invitations.create(invitation)
    await store.transaction(async (transaction) => {
      await tenants.update({ id: 'acme', active: false }, { transaction })
      await rejects(invitations.accept(secret, bob, { transaction }), 'tenant-inactive')
    })
  })

  it('free the seat of an invitation whose key has expired', async () => {
    await app.setFeature('seats', 4)
    await app.invitations.create(invitation, await asKey(app, await app.personal('olga', { until: app.at(hour) })))
    expect(await app.members.seatsUsed('acme')).to.equal(4)
    app.pass(hour)
    expect(await app.members.seatsUsed('acme')).to.equal(3)
    expect(await app.invitations.list('acme')).to.eql([])
    await app.members.add(acme('cat'), ['agent'])
    await rejects(app.invitations.create(invitation), 'quota-exceeded')
  })

  it('withdraw an invitation to a role that has ceased to exist', async () => {
    const temps = { tenantId: 'acme', role: 'temp' }
    await app.permissionManager.grant(temps, 'billing')
    const { secret } = await app.invite(bob.verifiedEmail, ['temp'])
    await app.permissionManager.clear(temps, 'billing')
    await withdrawn(app.invitations.find(secret))
    await withdrawn(app.invitations.accept(secret, bob))
  })

  it("tell a tenant nothing of its new member's other tenant", async () => {
    const { as: context } = await app.as('gus')
    for (const write of [{ as: context }, { by: context }]) {
      const { secret } = await app.invitations.create(invitation)
      await app.invitations.accept(secret, { ...bob, userId: 'gus' }, write)
    }
    expect(JSON.stringify(await app.exported()))
      .to.include('gus')
      .and.not.include('globex')
  })

  it('show no secret that is passed in place of its key or invitation', async () => {
    const [key, invited] = [await app.personal('ann'), await app.invitations.create(invitation)]
    for (const [write, { secret }] of [
      [app.apiKeys.revoke, key],
      [app.apiKeys.rotate, key],
      [app.invitations.revoke, invited],
    ]) {
      expect((await rejects(write(secret), 'invalid-value')).message).not.to.include(secret.slice(0, 12))
    }
  })

  it('take back keys, visits, invitations and their events with a savepoint', async () => {
    const [olga, sam] = [await app.as('olga'), await app.as('sam')]
    const [kept, invited] = [await app.service(['admin']), await app.invitations.create(invitation)]
    const before = await app.exported()
    const made = []
    await app.transaction(async (tx) => {
      const failing = tx.transaction(async (inner) => {
        made.push(await inner.apiKeys.create({ ...acme('olga'), name: 'CI', scopes: 'all' }, olga))
        made.push(await inner.impersonate({ ...acme('ann'), reason: 'Ticket 1' }, sam))
        await inner.invitations.accept(invited.secret, bob)
        await inner.apiKeys.revoke({ tenantId: 'acme', id: kept.id }, await asKey(inner, made[0]))
        expect(await inner.events.list({ tenantId: 'acme', type: 'api-key.revoked' })).to.have.length(1)
        throw new Error('undo')
      })
      expect(await failing.catch(({ message }) => message)).to.equal('undo')
      for (const { secret } of made) await rejects(tx.apiKeys.verify(secret), 'invalid-token')
      await tx.invitations.find(invited.secret)
    })
    expect(await app.exported()).to.eql(before)
    await app.apiKeys.verify(kept.secret)
  })

  it('name the staff member in every audit entry and event of a visit', async () => {
    await app.roleDirectory.create({ tenantId: 'acme', role: 'temp' })
    await app.personal('ann')
    await app.invite(bob.verifiedEmail, ['temp'], await app.as('adam'))
    const visit = await visitOf(app, 'olga')
    const write = await asKey(app, visit)
    const logs = () => Promise.all([app.audit, app.events].map((log) => log.list({ tenantId: 'acme' })))
    const before = await logs()
    await app.transaction(async (tx) => {
      await tx.roleDirectory.rename({ tenantId: 'acme', role: 'temp' }, 'intern', write)
      await tx.members.remove(acme('adam'), write)
      await tx.members.remove(acme('ann'), write)
      await tx.apiKeys.revoke({ tenantId: 'acme', id: visit.id }, write)
      await denied(tx.permissionManager.grant(agents, 'billing', write))
    })
    const by = { ...acme('olga'), clientId: `key:${visit.id}`, actor: { userId: 'sam' } }
    for (const [at, log] of (await logs()).entries()) {
      const added = log.slice(0, log.length - before[at].length)
      expect(added.length).to.be.above(5)
      for (const entry of added) expect(entry.by).to.eql(by)
    }
  })
})

describeOnSql('Erasure', (database) => {
  it('takes keys, visits, invitations, shares, rows, files and waiting events together', async () => {
    await database.sql('create table tickets (id integer primary key, tenant_id text, title text)')
    await database.sql("insert into tickets values (1, 'acme', 'xqz-row'), (2, 'globex', 'kept')")
    const store = await database.open()
    const app = await setUp(store, {
      records: [ticket],
      tables: { tickets: { tenant: 'tenant_id' } },
      blobs: { default: { provider: databaseBlobs({ store }) } },
    })
    await (await app.events.consume('crm', () => undefined)).stop()
    const keys = [await app.service(['owner'], { name: 'xqz-key' }), await visitOf(app, 'ann')]
    const write = await asKey(app, keys[0])
    const [open, used] = [await app.invite('xqz-a@b.test', ['agent'], write), await app.invite('xqz-b@b.test')]
    await app.invitations.accept(used.secret, { userId: 'xqz-user', verifiedEmail: 'xqz-b@b.test' })
    await app.members.remove(acme('xqz-user'), write)
    await app.recordManager.share(record('1'), 'view', { clientId: `key:${keys[0].id}` })
    await app.blobs.container(write.as).save('xqz-file', 'xqz-content')

    const listing = {
      SQLite: "select name from sqlite_master where type = 'table'",
      PostgreSQL: "select tablename as name from pg_tables where schemaname = 'public'",
    }
    const marked = new RegExp(['xqz-', ...[...keys, open, used].map(({ id }) => id)].join('|'))
    const tablesWithTraces = async () => {
      const found = []
      for (const { name } of await database.sql(listing[database.name])) {
        if (marked.test(JSON.stringify(await database.sql(`select * from ${name}`)))) found.push(name)
      }
      return found
    }
    expect(await tablesWithTraces()).to.include.members(['tickets', 'tenantry_values', 'tenantry_events'])
    await app.eraseTenant('acme', await app.as('root'))
    expect(await tablesWithTraces()).to.eql([])

    for (const { secret } of keys) await rejects(app.apiKeys.verify(secret), 'invalid-token')
    await rejects(app.invitations.find(open.secret), 'invalid-invitation')
    await denied(app.permissionManager.grant(agents, 'billing', write))
    expect(await app.events.consumers()).to.have.nested.property('0.oldest.type', 'tenant.removed')
    expect(await database.sql('select title from tickets')).to.eql([{ title: 'kept' }])
  })
})

describe('A support visit in a long transaction on PostgreSQL', () => {
  it('does not commit once the staff member has been removed', async () => {
    const app = await setUp(await postgresStore({ url: await postgresUrl(), timeoutMs: 25_000 }))
    try {
      const write = await asKey(app, await visitOf(app, 'olga'))
      const long = app.transaction(async (tx) => {
        await tx.permissionManager.grant(agents, 'billing', write)
        await app.members.remove({ tenantId: null, userId: 'sam' })
      })
      await denied(long)
      expect(await app.permissionManager.list(agents)).to.eql([])
    } finally {
      await app.close()
    }
  })
})

onEachDatabase('Records beside keys and roles', (db) => {
  let app

  before(async () => {
    await db.execute('create table tickets (id integer primary key, tenant_id text)')
    await db.execute("insert into tickets values (1, 'acme'), (2, 'acme'), (3, 'acme')")
    app = await setUp(db.store, { records: [ticket], members: { ownerRole: 'owner', seatless: ['guest'] } })
  })

  it("give a service key what is shared to it and to its role, through that role's rename and removal", async () => {
    await app.roleDirectory.create({ tenantId: 'acme', role: 'crm' })
    const key = await app.service(['crm'])
    await app.recordManager.share(record('1'), 'view', { role: 'crm' })
    await app.recordManager.share(record('2'), 'view', { clientId: `key:${key.id}` })
    const seen = async () =>
      db.list('tickets', await app.records.filter(await app.apiKeys.verify(key.secret), 'ticket:view'))
    expect(await seen()).to.eql(['1', '2'])
    await app.roleDirectory.rename({ tenantId: 'acme', role: 'crm' }, 'sales')
    expect(await seen()).to.eql(['1', '2'])
    expect(await app.records.whoCan(record('1'), 'view')).to.eql([])
    await app.roleDirectory.remove({ tenantId: 'acme', role: 'sales' })
    expect(await seen()).to.eql(['2'])
  })

  it('agree that a role exists which only the option members names', async () => {
    await app.recordManager.share(record('3'), 'view', { role: 'guest' })
    const { body } = await serve(app.tenantry)('GET /roles', acme('olga')).expect(200)
    expect(body.items)
      .to.eql(await app.roleDirectory.list('acme'))
      .and.include('guest')
  })
})

describe("An application's own part beside scopes and strict", () => {
  it('lets no narrow token do what its checker refuses the user', async () => {
    const { permissions, store, as } = await setUp(memoryStore())
    const isGranted = async (context, name) =>
      (await permissions.isGranted(context, name)) &&
      !(name === 'tenantry:roles' && (await permissions.isGranted(context, 'billing')))
    const manager = createPermissionManager({ permissions: { ...permissions, isGranted }, store })
    for (const more of [undefined, { scopes: ['tenantry:roles', 'tickets:list'] }]) {
      const write = await as('olga', more)
      await denied(manager.grant(agents, 'tickets:list', { ...write, needs: 'tenantry:roles' }))
      if (more) await denied(manager.grant(agents, 'tenantry:roles', write))
    }
    expect(await manager.list(agents)).to.eql([])
  })

  it('is held to both by the management API, though it drops the options of a write', async () => {
    const { permissions, permissionManager, roleDirectory, as } = await setUp(memoryStore())
    const all = [...(await permissions.granted((await as('olga')).as))]
    await permissionManager.grant({ tenantId: 'acme', role: 'admin' }, all)
    const own = { ...roleDirectory, assign: (member, role) => roleDirectory.assign(member, role) }
    const assign = ({ as: { tenantId, principal } }, path) => {
      const server = express5()
        .use(requestContext({ authenticate: () => ({ tenantId, principal }) }))
        .use(managementRouter({ permissionManager, roleDirectory: own }), problemDetails())
      return request(server).put(path)
    }
    await assign(await as('adam'), '/roles/owner/members/ann').expect(403, /Only an owner/)
    const forRoot = await as('root', { actor: { userId: 'sam' } })
    await assign(forRoot, '/roles/admin/members/ann?tenantId=acme').expect(403, /acts for another/)
    await assign(await as('adam'), '/roles/admin/members/ann').expect(204)
    expect(await roleDirectory.rolesOf(acme('ann'))).to.eql(['admin', 'agent'])
  })
})

describeOnExpress('Requests in a set-up with keys', (express) => {
  const signer = createTokenSigner()
  const ok = (_req, res) => void res.sendStatus(204)
  const get = (server, token) => request(server).get('/').auth(token, { type: 'bearer' })

  it("refuse a token that claims a key's client id, also in the older form of requestContext", async () => {
    const { tenants, roleDirectory } = await setUp(memoryStore())
    const plain = createTenantry({ store: memoryStore() })
    await plain.tenants.create({ id: 'acme' })
    const server = (parts) =>
      express().use(requestContext({ ...parts, authenticate: jwtBearer(signer.options) }), ok, problemDetails())
    const token = signer.sign({ tenantId: 'acme', clientId: 'key:1' })
    await get(server({ tenants, roleDirectory }), token).expect(401)
    await get(server({ tenants: plain.tenants }), token).expect(204)
  })

  it("keep a token with scopes, an actor or a key's client id from routes that need only sign-in", async () => {
    const server = (more) =>
      express().use(
        requireIdentity(() => ({ tenantless: true, principal: { userId: 'bob', ...more } })),
        ok,
        problemDetails(),
      )
    await get(server({}), 'any').expect(204)
    for (const more of [{ scopes: ['tickets.read'] }, { actor: { userId: 'sam' } }, { clientId: 'key:1' }]) {
      await get(server(more), 'any').expect(403)
    }
  })

  it('serve a service key and a visit on every reading route, with no secret and no failure', async () => {
    const app = await setUp(memoryStore())
    const callers = [await app.service(['owner']), await visitOf(app, 'olga')]
    const secrets = [...callers, await app.invitations.create(invitation)].map(({ secret }) => secret)
    const server = express()
      .use(requestContext({ tenantry: app.tenantry }))
      .get('/state', clientState({ tenantry: app.tenantry }))
      .use(managementRouter({ tenantry: app.tenantry }), problemDetails())
    const reads = Object.values(managementContract.endpoints).filter(({ method }) => method === 'GET')
    for (const { secret } of callers) {
      for (const { path } of [...reads, { path: '/state' }]) {
        const { status, text } = await request(server)
          .get(path.replace(/:\w+/g, 'ann'))
          .auth(secret, { type: 'bearer' })
        expect(status, path).to.be.oneOf([200, 400, 403, 404])
        for (const one of secrets) expect(text, path).not.to.include(one)
      }
    }
  })
})
