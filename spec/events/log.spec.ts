import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'chai'
import * as t from 'io-ts'
import { DateFromISOString } from 'io-ts-types'
import { createContext, createStore, memoryStore } from 'tenantry'
import { z } from 'zod'
import { describeOnSql } from '../store/support/databases.js'
import { rejects, throws } from '../support/errors.js'
import { appOn, dataOf, describeOnStores, register, upTo, userIn } from './support.js'

const [ann, bob, rival] = [userIn('acme'), userIn('acme', 'bob'), userIn('globex')]
const tomorrow = () => new Date(Date.now() + 86_400_000)

/** A time that lies after all earlier events, and not after any later one. */
const between = async () => {
  await sleep(3)
  return new Date()
}

const exported = async (app, id) => {
  const entries = []
  for await (const entry of app.exportTenant(id)) if (entry.kind === 'event') entries.push(entry)
  return entries
}

describeOnStores('The log of events', (open) => {
  it('has what was recorded, by whom and when, with its data decoded', async () => {
    const { events } = await open({ events: { due: t.type({ on: DateFromISOString, text: t.string }) } })
    const [tenantId, userId] = ["o'\0\ud800😀", '"\\\0\udc00']
    const data = { on: new Date(5), text: `$1 ? ${tenantId}${userId}` }
    const started = new Date()
    await events.record(createContext({ tenantId, principal: { userId }, correlationId: 'c1' }), 'due', data)
    const [{ id, at, ...rest }, ...others] = await events.list({ tenantId, userId })
    expect(rest).to.deep.equal({ type: 'due', tenantId, by: { tenantId, userId, correlationId: 'c1' }, data })
    expect(id).to.be.above(0)
    expect(at).to.be.within(started, new Date())
    expect([others, await events.list({ tenantId: null })]).to.deep.equal([[], []])
  })

  it('filters inside one tenant, and pages newest first', async () => {
    const { events } = await open()
    await events.record(ann, 'counted', 1)
    await events.record(bob, 'noted', 'two')
    const since = await between()
    await events.record(rival, 'counted', -1)
    await events.record(bob, 'counted', 3)
    await events.record(ann, 'noted', 'four')
    const until = await between()
    await events.record(ann, 'counted', 5)

    const expected = [
      [{}, [5, 'four', 3, 'two', 1]],
      [{ type: 'counted' }, [5, 3, 1]],
      [{ userId: 'ann' }, [5, 'four', 1]],
      [{ userId: 'ann', type: 'counted' }, [5, 1]],
      [{ since }, [5, 'four', 3]],
      [{ until }, ['four', 3, 'two', 1]],
      [{ since, until, type: 'counted' }, [3]],
      [{ userId: 'nobody' }, []],
    ]
    for (const [filter, data] of expected) {
      const all = []
      for (let page; page?.length !== 0; all.push(...page)) {
        page = await events.list({ tenantId: 'acme', ...filter, limit: 2, before: all.at(-1)?.id })
      }
      expect(dataOf(all), JSON.stringify(filter)).to.deep.equal(data)
    }
  })

  it('ends a page of large events early', async () => {
    const app = await open()
    await app.transaction(async (tx) => {
      for (const at of upTo(80)) await tx.events.record(ann, 'noted', String(at).padEnd(65_000))
    })
    const first = await app.events.list({ tenantId: 'acme' })
    expect(first).to.have.length(65)
    expect(await app.events.list({ tenantId: 'acme', before: first.at(-1).id })).to.have.length(15)
  })

  it('follows a transaction and its savepoints', async () => {
    const app = await open()
    const failure = new Error('no')
    const failing = (parent, data) =>
      parent
        .transaction(async (tx) => {
          await tx.events.record(ann, 'counted', data)
          throw failure
        })
        .catch((error) => expect(error).to.equal(failure))
    await failing(app, 1)
    await app.transaction(async (tx) => {
      await app.events.record(ann, 'counted', 2, { transaction: tx })
      await failing(tx, 3)
      await tx.events.record(ann, 'counted', 4)
      expect(dataOf(await tx.events.list({ tenantId: 'acme' }))).to.deep.equal([4, 2])
    })
    expect(dataOf(await app.events.list({ tenantId: 'acme' }))).to.deep.equal([4, 2])
  })

  it('prunes all but what a consumer still waits for', async () => {
    const app = await open()
    const { events } = app
    await register(app, 'crm', { types: ['noted'] })
    await events.record(ann, 'counted', 1)
    await events.record(ann, 'noted', 'awaited')
    const before = await between()
    await events.record(ann, 'counted', 2)
    expect(await events.prune(before)).to.equal(1)
    expect(dataOf(await events.list({ tenantId: 'acme' }))).to.deep.equal([2, 'awaited'])
    await events.forgetConsumer('crm')
    expect(await events.prune(tomorrow())).to.equal(2)
  })

  it('is exported and erased with its tenant, also by a set-up without the option', async () => {
    const [app, plain] = [await open(), await open({ events: undefined })]
    await register(app)
    await app.tenants.save({ id: 'acme', name: 'Acme' })
    await app.events.record(ann, 'noted', 'private')
    await app.events.record(rival, 'noted', 'theirs')
    await app.members.add({ tenantId: 'globex', userId: 'cy' }, ['agent'], { by: ann })
    expect(await exported(plain, 'acme')).to.have.length(2)
    expect((await exported(plain, 'acme'))[0]).to.deep.include({ type: 'noted', data: 'private' })

    await app.tenants.remove('acme', { by: ann })
    await rejects(app.events.record(ann, 'noted', 'late'), 'tenant-not-found')
    expect(await app.events.list({ tenantId: 'acme' })).to.have.length(3)
    await plain.eraseTenant('acme')
    await app.eraseTenant('acme')

    const left = async (query) => (await app.events.list(query)).map(({ type, by }) => [type, by])
    expect(await left({ tenantId: 'acme' })).to.deep.equal([['tenant.removed', { tenantId: 'acme' }]])
    expect(await left({ tenantId: 'acme', userId: 'ann' })).to.deep.equal([])
    expect(await left({ tenantId: 'globex', type: 'member.added' })).to.deep.equal([
      ['member.added', { tenantId: 'acme' }],
    ])
    expect(await left({ tenantId: 'globex', userId: 'ann' })).to.deep.equal([
      ['noted', { tenantId: 'globex', userId: 'ann' }],
    ])
    expect((await app.events.consumers())[0].backlog).to.equal(3)
  })

  it('forgets who removed a tenant from inside, whatever its id, but not an operator', async () => {
    const { tenants, events, eraseTenant } = await open()
    const removedBy = async (tenantId, by) => {
      await tenants.remove(tenantId, { by })
      await eraseTenant(tenantId)
      return (await events.list({ tenantId })).map((event) => event.by)
    }
    expect(await removedBy('a"}😀', userIn('a"}😀'))).to.deep.equal([{ tenantId: 'a"}😀' }])
    expect(await removedBy('acme', userIn(null))).to.deep.equal([{ tenantId: null, userId: 'ann' }])
  })

  it('prunes past, and erases, more events than one batch holds @slow', async () => {
    const app = await open()
    await register(app, 'crm', { types: ['counted', 'tenant.removed'] })
    await app.transaction(async (tx) => {
      await tx.events.record(ann, 'noted', 'first')
      for (const at of upTo(1100)) await tx.events.record(ann, 'counted', at)
      await tx.events.record(ann, 'noted', 'last')
    })
    expect(await app.events.prune(tomorrow())).to.equal(2)
    await app.eraseTenant('acme')
    expect((await app.events.list({ tenantId: 'acme' })).map(({ type }) => type)).to.deep.equal(['tenant.removed'])
    expect((await app.events.consumers())[0].backlog).to.equal(1)
  })

  it('filters the audit log too', async () => {
    const { audit, permissionManager } = await open()
    const grant = (by, name) =>
      permissionManager.grant({ tenantId: by.tenantId, role: by.principal.userId }, name, { by })
    const odd = userIn('acme', 'a"\\\0%_\ud800')
    await grant(ann, 'read')
    const since = await between()
    for (const by of [bob, rival, odd]) await grant(by, 'read')
    const until = await between()
    await grant(ann, 'write')
    const found = async (filter) =>
      (await audit.list({ tenantId: 'acme', ...filter })).map(({ by, name }) => `${by.userId[0]} ${name}`)
    expect(await found({ userId: 'ann' })).to.deep.equal(['a write', 'a read'])
    expect(await found({ userId: 'an' })).to.deep.equal([])
    expect(await found({ userId: odd.principal.userId })).to.deep.equal(['a read'])
    expect(await found({ name: 'write' })).to.deep.equal(['a write'])
    expect(await found({ since, until })).to.deep.equal(['a read', 'b read'])
    expect(await found({ userId: 'bob', limit: 1 })).to.deep.equal(['b read'])
    expect(await audit.listAll({ userId: 'ann', name: 'read' })).to.have.length(2)
  })
})

describe('Events', () => {
  it('refuse a bad declaration', () => {
    const declaring = (events) => () => appOn(memoryStore(), { events })
    throws(declaring({ 'member.added': z.string() }), 'invalid-definition', "Tenantry's own")
    throws(declaring({ 'a "b"': z.string() }), 'invalid-definition', 'ASCII letters')
    throws(declaring({ noted: 'string' }), 'invalid-definition', 'Standard Schema')
    for (const events of [true, null, []]) throws(declaring(events), 'invalid-definition', 'must be an object')
  })

  it('refuse bad input, and store nothing', async () => {
    const { events } = appOn(memoryStore())
    await rejects(events.record(ann, 'notde', ''), 'unknown-name', 'Did you mean "noted"')
    await rejects(events.record(ann, 'constructor', ''), 'unknown-name')
    await rejects(events.record(ann, 'member.added', { userId: 'x', roles: [] }), 'unknown-name', 'Only Tenantry')
    await rejects(events.record(ann, 'noted', 5), 'invalid-value', '"noted"')
    await rejects(events.record(ann, 'noted', 'é'.repeat(32_768)), 'invalid-value', '65536 bytes')
    await rejects(events.record({}, 'noted', ''), 'invalid-context')
    await rejects(events.record(ann, 'noted', '', { by: bob }), 'invalid-value', '"by"')
    await rejects(events.list({}), 'invalid-value')
    await rejects(events.list({ tenantId: 'acme', type: 'notde' }), 'unknown-name')
    for (const bad of [
      { since: '2030' },
      { until: new Date(NaN) },
      { userId: '' },
      { before: 1.5 },
      { limit: 0 },
      { x: 1 },
    ]) {
      await rejects(events.list({ tenantId: 'acme', ...bad }), 'invalid-value', Object.keys(bad)[0])
    }
    await rejects(events.prune(5), 'invalid-value', 'Date')
    expect(await events.list({ tenantId: 'acme' })).to.deep.equal([])
  })

  it('name an event that its schema no longer accepts', async () => {
    const store = memoryStore()
    await appOn(store).events.record(ann, 'noted', 'old')
    const { events } = appOn(store, { events: { noted: z.number() } })
    await rejects(events.list({ tenantId: 'acme' }), 'unreadable-value', 'event 1', '"noted"')
    expect(dataOf(await appOn(store, { events: {} }).events.list({ tenantId: 'acme' }))).to.deep.equal(['old'])
  })

  it('are written only with the option', async () => {
    const { events, tenants } = appOn(memoryStore(), { events: undefined })
    await tenants.save({ id: 'acme' })
    await rejects(events.record(ann, 'noted', ''), 'invalid-definition', 'option events')
    await rejects(
      events.consume('crm', () => {}),
      'invalid-definition',
      'option events',
    )
    expect(await events.list({ tenantId: 'acme' })).to.deep.equal([])
  })

  it('are refused at set-up on a custom adapter, whose audit log is still filtered', async () => {
    const holder = { area: 'grants', tenantId: 'acme', provider: 'R', key: 'agent' }
    const entry = { at: 0, by: null, holder, oldValue: null, newValue: '"allow"', action: 'set', secret: false }
    const log = upTo(200).map((at) => ({ ...entry, id: 200 - at, name: at % 90 === 80 ? 'write' : 'read' }))
    const list = ({ before = Infinity, limit }) => log.filter(({ id }) => id < before).slice(0, limit)
    const store = createStore({ read: () => [], write: () => {}, list: () => [], audit: { list, prune: () => 0 } })
    throws(() => appOn(store), 'invalid-definition', 'option events', 'custom adapter')
    const found = await appOn(store, { events: undefined, quotas: {} }).audit.list({ tenantId: 'acme', name: 'write' })
    expect(found.map(({ id }) => id)).to.deep.equal([120, 30])
  })
})

describeOnSql('Events', (database) => {
  it('say what to run on an older format, which still exports and erases', async () => {
    await (await database.open()).close()
    await database.sql('drop table tenantry_events; delete from tenantry_migrations where version > 2')
    const store = await database.open({ migrate: false })
    throws(() => appOn(store), 'invalid-configuration', 'version 3', 'tenantry migrate')
    const app = appOn(store, { events: undefined })
    await rejects(app.events.list({ tenantId: 'acme' }), 'invalid-configuration', 'version 3')
    await app.tenants.save({ id: 'acme' })
    expect(await exported(app, 'acme')).to.deep.equal([])
    await app.eraseTenant('acme')
  })

  it('take their write with them when they cannot be stored', async () => {
    const { members } = appOn(await database.open())
    await database.sql('drop table tenantry_events')
    await rejects(members.add({ tenantId: 'acme', userId: 'ann' }, ['agent']), 'store-unavailable')
    expect(await members.count('acme')).to.equal(0)
  })
})
