import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'chai'
import { memoryStore } from 'tenantry'
import { z } from 'zod'
import { places, opener, sqlAt, useCleanup } from '../store/support/databases.js'
import { gate, until } from '../store/support/waiting.js'
import { rejects } from '../support/errors.js'
import { appOn, collect, dataOf, describeOnStores, drained, register, upTo, userIn } from './support.js'

const [ann, rival, root] = [userIn('acme'), userIn('globex'), userIn(null)]

/** A handler that notes each event, and stands still at the first until `finish` is called. */
const slowHandler = () => {
  const [seen, { open: finish, opened }] = [[], gate()]
  return {
    seen,
    finish,
    handler: (event) => seen.push(event) === 1 && opened,
    begun: () => until(() => seen.length > 0),
  }
}

describeOnStores('A consumer', (open) => {
  it('gets every event since its name was registered, also those from while it was stopped', async () => {
    const app = await open()
    await app.events.record(ann, 'counted', 0)
    await register(app)
    await register(app, 'notes', { types: ['noted', 'member.added'] })
    await app.events.record(ann, 'counted', 1)
    await app.events.record(root, 'noted', 'host')
    await app
      .transaction((tx) => tx.events.record(ann, 'counted', -1).then(() => Promise.reject(new Error())))
      .catch(() => {})
    const [crm, notes] = await app.events.consumers()
    expect(crm).to.include({ name: 'crm', backlog: 2, lastError: null })
    expect([crm.oldest.data, notes.backlog]).to.deep.equal([1, 1])

    const all = await collect(await open())
    const some = await collect(app, 'notes', { types: ['noted', 'member.added'] })
    await app.members.add({ tenantId: 'acme', userId: 'bob' }, ['agent'])
    await drained(app)
    const added = { userId: 'bob', roles: ['agent'] }
    expect([dataOf(all, 'acme'), dataOf(all, null)]).to.deep.equal([[1, added], ['host']])
    expect(dataOf(some)).to.deep.equal(['host', added])
    expect(all).to.deep.include.members(await app.events.list({ tenantId: null }))
  })

  it('is not given what a savepoint took back', async () => {
    const app = await open()
    const seen = await collect(app)
    await app.transaction(async (tx) => {
      await tx
        .transaction((inner) => inner.events.record(ann, 'counted', -1).then(() => Promise.reject(new Error())))
        .catch(() => {})
      await tx.events.record(ann, 'counted', 1)
    })
    await drained(app)
    expect(dataOf(seen)).to.deep.equal([1])
  })

  it("shares its name's work, a tenant's events one at a time and in order", async () => {
    const apps = [await open(), await open(), await open()]
    const tenants = upTo(130).map((at) => `t${at}`)
    const [seen, busy, errors] = [[], new Set(), []]
    const handler = async (event) => {
      expect(busy.has(event.tenantId)).to.equal(false)
      busy.add(event.tenantId)
      await sleep(event.id % 3)
      seen.push(event)
      busy.delete(event.tenantId)
    }
    for (const { events } of apps) await events.consume('crm', handler, { onError: (error) => errors.push(error) })
    for (const round of upTo(3)) {
      await apps[round].transaction(async (tx) => {
        for (const id of tenants) await tx.events.record(userIn(id), 'counted', round)
      })
    }
    await drained(apps[0])
    expect(errors).to.deep.equal([])
    for (const id of tenants) expect(dataOf(seen, id)).to.deep.equal([0, 1, 2])
  })

  it('tries again with growing pauses, which holds up only that tenant', async () => {
    const app = await open()
    const [seen, tries, reported] = [[], [], []]
    let broken = true
    const handler = (event) => {
      if (event.data === 1 && broken) throw new Error(`try ${tries.push(Date.now())}\0`)
      seen.push(event)
    }
    await app.events.consume('crm', handler, { onError: (error, event) => reported.push([error.message, event.data]) })
    for (const [context, data] of [
      [ann, 1],
      [ann, 2],
      [rival, 3],
      [rival, 4],
    ])
      await app.events.record(context, 'counted', data)
    await until(async () => (await app.events.consumers())[0].lastError?.attempts >= 3 && seen.length === 2)
    const [{ backlog, oldest, lastError }] = await app.events.consumers()
    expect(dataOf(seen)).to.deep.equal([3, 4])
    broken = false

    expect([backlog, oldest.data, reported[0]]).to.deep.equal([2, 1, ['try 1\0', 1]])
    expect(lastError).to.include({ eventId: oldest.id, tenantId: 'acme' })
    expect(lastError.message).to.match(/^try \d+\0$/)
    expect(tries[1] - tries[0]).to.be.at.least(250)
    expect(tries[2] - tries[1]).to.be.at.least(500)
    await drained(app)
    expect(dataOf(seen)).to.deep.equal([3, 4, 1, 2])
    expect(await app.events.consumers()).to.deep.equal([{ name: 'crm', backlog: 0, oldest: null, lastError: null }])
  })

  it('serves other tenants while a handler runs, which stop waits for', async () => {
    const app = await open()
    const { seen, handler, begun, finish } = slowHandler()
    const consumer = await app.events.consume('crm', handler)
    await app.events.record(ann, 'counted', 1)
    await begun()
    await app.events.record(ann, 'counted', 2)
    await app.events.record(rival, 'counted', 3)
    await until(() => seen.length === 2)
    const stopping = consumer.stop()
    expect(await Promise.race([stopping, sleep(50, 'waiting')])).to.equal('waiting')
    finish()
    await stopping
    expect(dataOf(seen)).to.deep.equal([1, 3])
    expect((await app.events.consumers())[0].backlog).to.equal(1)
  })

  it('is stopped by close, and its running handler can still write', async () => {
    const app = await open()
    const { handler, begun, finish } = slowHandler()
    let written
    await app.events.consume('crm', async (event) => {
      await handler(event)
      await app.members.add({ tenantId: 'acme', userId: 'bob' }, ['agent'])
      written = await app.members.count('acme')
    })
    await app.events.record(ann, 'counted', 1)
    await begun()
    const closing = app.close()
    await rejects(
      app.events.consume('late', () => {}),
      'store-unavailable',
      'closed',
    )
    finish()
    await closing
    expect(written).to.equal(1)
  })

  it("gets an erased tenant's removal after the handler that was running, and nothing else", async () => {
    const app = await open()
    const { seen, handler, begun, finish } = slowHandler()
    await app.events.consume('crm', handler)
    for (const data of [1, 2]) await app.events.record(ann, 'counted', data)
    await begun()
    await app.eraseTenant('acme')
    await app.events.record(rival, 'noted', 'after')
    await until(() => seen.length > 1)
    finish()
    await drained(app)
    expect(seen.map(({ type }) => type)).to.deep.equal(['counted', 'noted', 'tenant.removed'])
  })

  it('leaves to a newer process the types that only that one asks for, and drops those that none does', async () => {
    const [older, newer] = [await open(), await open()]
    const counts = await collect(older, 'crm', { types: ['counted'] })
    await register(newer, 'crm', { types: ['counted', 'noted'] })
    await newer.events.record(ann, 'noted', 'new')
    await newer.events.record(rival, 'counted', 1)
    await until(async () => counts.length === 1 && (await older.events.consumers())[0].backlog === 1)
    expect((await older.events.consumers())[0].oldest.data).to.equal('new')
    await register(newer, 'crm', { types: ['counted'] })
    await drained(older)
    expect(dataOf(counts)).to.deep.equal([1])
  })

  it('starts anew once it is forgotten', async () => {
    const app = await open()
    await register(app)
    await app.events.record(ann, 'counted', 1)
    await app.events.forgetConsumer('crm')
    await app.events.record(ann, 'counted', 2)
    expect(await app.events.consumers()).to.deep.equal([])
    const seen = await collect(app)
    await app.events.record(ann, 'counted', 3)
    await drained(app)
    expect(dataOf(seen)).to.deep.equal([3])
  })
})

describe('A consumer', () => {
  const later = useCleanup()

  it('refuses a mistake before its name is registered', async () => {
    const app = appOn(memoryStore())
    const { consume, consumers } = app.events
    await rejects(
      consume('', () => {}),
      'invalid-definition',
      'name',
    )
    await rejects(consume('crm'), 'invalid-definition', 'handler')
    await rejects(
      consume('crm', () => {}, { types: ['member.remove'] }),
      'unknown-name',
      'member.removed',
    )
    await rejects(
      consume('crm', () => {}, { types: [] }),
      'invalid-definition',
      'types',
    )
    await rejects(
      consume('crm', () => {}, { type: 'noted' }),
      'invalid-definition',
      '"types"',
    )
    await rejects(
      app.transaction((tx) => tx.events.consume('crm', () => {})),
      'invalid-definition',
      'transaction',
    )
    expect(await consumers()).to.deep.equal([])
  })

  it('takes no more of a backlog than it is handling', async () => {
    const app = appOn(memoryStore())
    const [seen, finish] = [[], gate()]
    later(() => (finish.open(), app.close()))
    await register(app)
    for (const at of upTo(300)) await app.events.record(userIn(`t${at % 150}`), 'counted', at)
    await app.events.consume('crm', (event) => seen.push(event) && finish.opened)
    await until(() => seen.length >= 100)
    await sleep(150)
    expect(seen).to.have.length(100)
    finish.open()
    await drained(app)
    expect(seen).to.have.length(300)
  })

  it('keeps an event that its schema refuses, and outlives an onError that fails', async () => {
    const store = memoryStore()
    const [logged, { error }] = [[], console]
    console.error = (_, failure) => logged.push(failure.message)
    later(() => store.close().finally(() => (console.error = error)))
    const newer = appOn(store, { events: { noted: z.number() } })
    const seen = await collect(newer, 'crm', { onError: ({ code }) => Promise.reject(new Error(code)) })
    await appOn(store).events.record(ann, 'noted', 'old')
    await until(() => logged.length > 1)
    expect([seen, logged[0], (await newer.events.consumers())[0].backlog]).to.deep.equal([[], 'unreadable-value', 1])
  })
})

describe('A consumer on PostgreSQL', () => {
  const open = opener(useCleanup())
  let app, place
  beforeEach(async () => (app = appOn(await open((place = await places.PostgreSQL())))))

  /** Records an event in a transaction that stays open, and resolves to the function that commits it. */
  const recordLate = async (data) => {
    const [recorded, finish] = [gate(), gate()]
    const done = app.transaction(async (tx) => {
      await tx.events.record(ann, 'noted', data)
      recorded.open()
      await finish.opened
    })
    await recorded.opened
    return () => (finish.open(), done)
  }

  it('gets an event that commits late, and waits for no open transaction', async () => {
    const seen = await collect(app)
    const commit = await recordLate('late')
    await app.events.record(rival, 'noted', 'other')
    await app.events.record(ann, 'noted', 'same')
    await app.members.add({ tenantId: 'acme', userId: 'bob' }, ['agent'])
    await until(() => seen.length === 3)
    await commit()
    await until(() => seen.length === 4)
    expect(seen.at(-1).data).to.equal('late')
  })

  it('gets a backlog in the order of the commits, and not of the ids', async () => {
    await register(app)
    const [third, second] = [await recordLate('third'), await recordLate('second')]
    await app.events.record(ann, 'noted', 'first')
    await second()
    await third()
    const seen = await collect(app)
    await drained(app)
    expect(dataOf(seen)).to.deep.equal(['first', 'second', 'third'])
  })

  it('is left nothing by a transaction that was open when its tenant was erased', async () => {
    await register(app)
    const commit = await recordLate('private')
    const erasing = app.eraseTenant('acme')
    await until(
      async () =>
        (
          await sqlAt(
            place,
            `select 1 from pg_stat_activity where wait_event = 'advisory' and datname = current_database()`,
          )
        ).length > 0,
    )
    await commit()
    await erasing
    const seen = await collect(app)
    await drained(app)
    expect(await app.events.list({ tenantId: 'acme' })).to.deep.equal(seen)
    expect(seen.map(({ type }) => type)).to.deep.equal(['tenant.removed'])
  })
})
