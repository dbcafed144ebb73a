import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'chai'
import express from 'express'
import request from 'supertest'
import { jwtBearer, problemDetails, requestContext } from 'tenantry/express'
import { managementRouter } from 'tenantry/management'
import { createTokenSigner } from 'tenantry/testing'
import { collect, dataOf, describeOnStores, drained, password, theme, userIn } from './support.js'

const signer = createTokenSigner()
const callers = { root: [null, 'admin'], ann: ['acme', 'admin'], bob: ['acme', 'agent'], cy: ['globex', 'admin'] }

const serve = (tenantry) => {
  const server = express()
    .use(requestContext({ tenantry, authenticate: jwtBearer(signer.options) }))
    .use(managementRouter({ tenantry }), problemDetails())
  return (userId, path, method = 'get') => {
    const token = signer.sign({ tenantId: callers[userId][0], userId })
    return request(server)[method](path).auth(token, { type: 'bearer' })
  }
}

describeOnStores('The logs in the management API', (open) => {
  let app, call
  const itemsAt = async (userId, path) => (await call(userId, path).expect(200)).body.items
  const dataAt = async (userId, path) => dataOf(await itemsAt(userId, path))

  beforeEach(async () => {
    call = serve((app = await open()))
    await app.transaction(async (tx) => {
      for (const id of ['acme', 'globex']) await tx.tenants.create({ id })
      for (const [userId, [tenantId, role]] of Object.entries(callers))
        await tx.members.add({ tenantId, userId }, [role])
      await tx.events.record(userIn('acme'), 'noted', 'Red apple')
      await tx.events.record(userIn('acme', 'bob'), 'noted', 'green apple')
      await tx.events.record(userIn('globex'), 'noted', 'their apple')
    })
  })

  it("filter, search and page events inside the caller's tenant", async () => {
    await sleep(3)
    const now = new Date().toISOString()
    await app.events.record(userIn('acme'), 'counted', 4711)
    const expected = {
      'type=noted': ['green apple', 'Red apple'],
      'userId=ann': [4711, 'Red apple'],
      [`since=${now}`]: [4711],
      [`until=${now}&userId=ann`]: ['Red apple'],
      'search=APPLE': ['green apple', 'Red apple'],
      'search=apple&userId=bob': ['green apple'],
      'search=4711': [4711],
      'search=their': [],
      'search=%25': [],
      'type=unheard.of': [],
    }
    for (const [query, data] of Object.entries(expected))
      expect(await dataAt('ann', `/events?${query}`), query).to.deep.equal(data)

    const first = (await call('ann', '/events?search=apple&limit=1')).body
    const second = (await call('ann', `/events?search=apple&limit=1&after=${first.next}`)).body
    expect([dataOf(first.items), dataOf(second.items), second.next]).to.deep.equal([
      ['green apple'],
      ['Red apple'],
      null,
    ])
  })

  it("show other tenants' events to an operator alone, also after a removal", async () => {
    await call('bob', '/events').expect(403)
    await call('bob', '/events/types').expect(403)
    for (const query of ['tenantId=globex', 'allTenants=true']) await call('ann', `/events?${query}`).expect(403)
    expect(await dataAt('root', '/events?type=noted')).to.deep.equal([])
    expect(await dataAt('root', '/events?type=noted&allTenants=true')).to.have.length(3)
    await app.tenants.remove('globex')
    expect(await dataAt('root', '/events?type=noted&tenantId=globex')).to.deep.equal(['their apple'])
  })

  it('filter and search the audit log, but not what it hides', async () => {
    const by = userIn('acme', 'bob')
    await app.settingManager.set({ tenantId: 'acme' }, theme, 'Sepia', { by })
    await app.settingManager.set({ tenantId: 'acme' }, password, 'hunter2', { by })
    await app.settingManager.set({ tenantId: 'globex' }, theme, 'sepia')
    const expected = {
      'search=zzzz': [],
      'search=sepia': ['theme'],
      'search=hunter2': [],
      'search=globex': [],
      'userId=bob': ['password', 'theme'],
      'name=password': ['password'],
      'since=2999-01-01T00:00:00Z': [],
      'until=2001-01-01T00:00:00Z': [],
    }
    for (const [query, names] of Object.entries(expected)) {
      expect(
        (await itemsAt('ann', `/audit?${query}`)).map(({ name }) => name),
        query,
      ).to.deep.equal(names)
    }
    expect(await itemsAt('root', '/audit?search=sepia&allTenants=true')).to.have.length(2)
  })

  it('refuse a bad filter', async () => {
    for (const query of ['since=yesterday', 'userId=', 'after=x', 'limit=0', 'limit=1001']) {
      for (const path of ['/events', '/audit']) await call('ann', `${path}?${query}`).expect(400)
    }
    await call('ann', '/events?type=a%00b').expect(400)
  })

  it('tell a consumer of a write through the API', async () => {
    const seen = await collect(app)
    await call('ann', '/members/bob', 'delete').expect(204)
    await drained(app)
    expect(seen.map(({ type, by, data }) => [type, by.userId, data])).to.deep.equal([
      ['member.removed', 'ann', { userId: 'bob', roles: ['agent'] }],
    ])
  })

  it('list the types, and have no events without the option', async () => {
    expect((await call('ann', '/events/types')).body).to.include.members(['noted', 'member.added'])
    await serve(await open({ events: undefined }))('ann', '/events').expect(404)
  })
})
