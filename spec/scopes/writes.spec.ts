import { expect } from 'chai'
import express from 'express'
import * as t from 'io-ts'
import request from 'supertest'
import { setting } from 'tenantry'
import { problemDetails, requestContext, requireRecord } from 'tenantry/express'
import { recordType } from 'tenantry/records'
import { onEachDatabase } from '../records/support/databases.js'
import { rejects } from '../support/errors.js'
import { asking, caller, challengeOf, options, setUp } from './setup.js'

const [self, other] = ['u1', 'u2'].map((userId) => ({ tenantId: 'acme', userId }))
const refusal = (promise, ...fragments) => rejects(promise, 'permission-denied', ...fragments)

describe('scopes in a write with as', () => {
  const theme = setting('theme', t.string, { default: 'light', scopes: ['tenant', 'user'], editableByUser: true })
  const needs = 'tenantry:roles'
  let tenantry

  beforeEach(async () => {
    tenantry = setUp({
      strict: true,
      roles: { ...options.roles, owner: 'all' },
      members: { ownerRole: 'owner' },
      settings: [theme],
      events: {},
    })
    await tenantry.tenants.create({ id: 'acme' })
    await tenantry.members.add(self, ['admin'])
  })

  it('must cover the permission that the write needs', async () => {
    const set = (as) => tenantry.settingManager.set({ tenantId: 'acme' }, theme, 'dark', { as })
    expect(challengeOf(await refusal(set(caller([]))))).to.equal(asking('tenantry:settings'))
    expect(challengeOf(await refusal(set(caller([], { roles: ['viewer'] }))))).to.equal(undefined)
    expect(await tenantry.settings.get(caller(), theme)).to.equal('light')
    await set(caller(['tenantry:settings']))
    expect(await tenantry.settings.get(caller(), theme)).to.equal('dark')
  })

  it('must cover needs, and all that the write hands out', async () => {
    const add = (role, as) => tenantry.members.add(other, [role], { as, needs })
    expect(challengeOf(await refusal(add('viewer', caller([]))))).to.equal(asking(needs))
    expect(challengeOf(await refusal(add('viewer', caller([], { roles: ['viewer'] }))))).to.equal(undefined)
    expect(challengeOf(await refusal(add('viewer', caller([needs]))))).to.equal(asking(`${needs} tickets.read`))
    await refusal(add('admin', caller([needs, 'tickets.all'])))
    await add('viewer', caller([needs, 'tickets.read']))
    expect(await tenantry.roleDirectory.rolesOf(other)).to.eql(['viewer'])
  })

  it("must cover a host operator's reach into a tenant", async () => {
    const add = (scopes) => tenantry.members.add(other, ['viewer'], { as: caller(scopes, {}, null) })
    expect(challengeOf(await refusal(add([])))).to.equal(asking('tenantry:tenants'))
    await add(['tenantry:tenants'])
    expect(await tenantry.members.count('acme')).to.equal(2)
  })

  it('allow no write that needs only sign-in, however wide they are', async () => {
    const { members, settingManager, permissions, audit } = tenantry
    const writes = [(as) => settingManager.set(self, theme, 'dark', { as }), (as) => members.remove(self, { as })]
    const before = await audit.listAll()
    for (const scopes of [[], permissions.definitions.map(({ name }) => name)]) {
      for (const write of writes) await refusal(write(caller(scopes)), 'A caller with scopes')
    }
    expect(await audit.listAll()).to.eql(before)
    for (const write of writes) await write(caller())
    expect(await members.count('acme')).to.equal(0)
  })

  it('hold inside a transaction, whose audit entry and event name the actor', async () => {
    const actor = { clientId: 'agent' }
    const add = (scopes) =>
      tenantry.transaction((tx) => tx.members.add(other, ['viewer'], { as: caller(scopes, { actor }), needs }))
    const set = (scopes) =>
      tenantry.transaction((tx) =>
        tx.settingManager.set({ tenantId: 'acme' }, theme, 'dark', { as: caller(scopes, { actor }) }),
      )
    await refusal(add([]))
    await refusal(set([]))
    await set(['tenantry:settings'])
    expect((await tenantry.audit.listAll())[0].by).to.eql({ ...self, actor })
    expect((await tenantry.events.list({ tenantId: 'acme' }))[0].by).to.eql({ ...self, actor })
  })
})

onEachDatabase('scopes for records', (db) => {
  const ticket = recordType('ticket', {
    table: { name: 'tickets', id: 'id', tenant: 'tenant_id' },
    relations: {
      owner: { column: 'owner_id', is: 'user' },
      watcher: { shared: ['user'] },
      view: { anyOf: ['owner', 'watcher'] },
      close: { allow: { permission: 'tickets:close' }, unless: { permission: 'on leave' } },
      share: { allow: 'owner', unless: { permission: 'on leave' } },
    },
    sharedBy: { watcher: 'share' },
  })
  const first = { tenantId: 'acme', type: 'ticket', id: '1' }
  const closer = (scopes?, more = {}) => caller(scopes, { roles: ['closer'], ...more })
  let records, recordManager, audit

  const listed = async (context, action) => db.list('tickets', await records.filter(context, action))

  before(async () => {
    await db.execute('create table tickets (id integer primary key, tenant_id text, owner_id text)')
    await db.execute("insert into tickets values (1, 'acme', 'u1'), (2, 'acme', 'u2')")
    const scopes = { 'tickets.read': ['ticket:view'] }
    ;({ records, recordManager, audit } = setUp({ store: db.store, records: [ticket], scopes }))
  })

  it('limit checks, sets and filters to the action that is asked for', async () => {
    const agent = closer(['tickets.read'])
    expect(await records.isGranted(agent, 'ticket:view', '1')).to.equal(true)
    expect(await records.isGranted(agent, 'ticket:owner', '1')).to.equal(false)
    expect([...(await records.granted(agent, 'ticket', ['1'])).get('1')]).to.eql(['view'])
    expect([...(await records.granted(closer([]), 'ticket', ['1'])).get('1')]).to.eql([])
    expect(await listed(agent, 'ticket:view')).to.eql(['1'])
    expect(await listed(agent, 'ticket:close')).to.eql([])
    expect(await listed(closer([]), 'ticket:view')).to.eql([])
    expect(await records.explain(agent, 'ticket:close', '1')).to.include({ granted: false, reason: 'out-of-scope' })
  })

  it("decide a rule's permissions as for the user, and so never lift an unless", async () => {
    expect(await listed(closer(['ticket:close']), 'ticket:close')).to.eql(['1', '2'])
    const onLeave = caller(['ticket:close', 'ticket:share'])
    expect(await listed(onLeave, 'ticket:close')).to.eql([])
    expect(await records.isGranted(onLeave, 'ticket:close', '1')).to.equal(false)
    await refusal(recordManager.share(first, 'watcher', { userId: 'u3' }, { as: onLeave }))
  })

  it('never lift a veto of an action', async () => {
    const { records, permissions } = setUp({
      ...{ store: db.store, records: [ticket], strict: true, members: { ownerRole: 'admin' } },
      veto: ({ context, permission }) =>
        permission.name === 'ticket:view' && permissions.isGranted(context, 'on leave'),
    })
    expect(await records.isGranted(closer(['ticket:view']), 'ticket:view', '1')).to.equal(true)
    expect(await records.isGranted(caller(['ticket:view']), 'ticket:view', '1')).to.equal(false)
  })

  it('hold behind requireRecord, even with a wrapped checker', async () => {
    const authenticate = ({ query }) => closer([query.scope])
    for (const checker of [records, { ...records, isGranted: async () => true }]) {
      const app = express().use(requestContext({ authenticate }))
      app.get('/:id', requireRecord(checker, 'ticket:view'), (_req, res) => res.sendStatus(204)).use(problemDetails())
      await request(app).get('/1?scope=tickets.read').expect(204)
      await request(app).get('/1?scope=openid').expect(403).expect('WWW-Authenticate', asking('openid tickets.read'))
    }
  })

  it('are asked for only where the user may act', async () => {
    const challenge = async (context, id) => challengeOf(await refusal(records.ensure(context, 'ticket:view', id)))
    expect(await challenge(closer([]), '1')).to.equal(asking('tickets.read'))
    for (const id of ['2', '404']) expect(await challenge(closer([]), id)).to.equal(undefined)
    expect(await challenge(closer(['tickets.read']), '2')).to.equal(undefined)
  })

  it('keep a read-only agent from sharing', async () => {
    const actor = { userId: 'agent' }
    const share = (scopes) => recordManager.share(first, 'watcher', { userId: 'u3' }, { as: closer(scopes, { actor }) })
    const watches = () => records.isGranted(closer(undefined, { userId: 'u3' }), 'ticket:view', '1')
    expect(challengeOf(await refusal(share(['tickets.read'])))).to.equal(asking('tickets.read ticket:share'))
    expect(await watches()).to.equal(false)
    await share(['ticket:share'])
    await refusal(recordManager.unshare(first, 'watcher', { userId: 'u3' }, { as: closer(['tickets.read']) }))
    expect(await watches()).to.equal(true)
    expect((await audit.listAll())[0].by).to.eql({ ...self, actor })
  })
})
