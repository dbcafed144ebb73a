import { expect } from 'chai'
import { createContext, createTenantry, memoryStore } from 'tenantry'
import { rejects } from '../support/errors.js'
import { acme, day, describeOnStores, hour, options, setUp } from './setup.js'

let app
const visit = async (userId, more = {}, staff = app.as('sam')) =>
  app.impersonate({ ...acme(userId), reason: 'Ticket 7', ...more }, await staff)
const verify = ({ secret }) => app.apiKeys.verify(secret)
const denied = (promise, ...fragments) => rejects(promise, 'permission-denied', ...fragments)

describeOnStores('A support visit', (open) => {
  beforeEach(async () => (app = await setUp(await open())))

  it('acts as the member for an hour, needs no feature, and is in the open for the tenant', async () => {
    await app.setFeature('api', false)
    const key = await visit('olga')
    const as = await verify(key)
    expect(as.principal).to.deep.include({ userId: 'olga', roles: ['owner'], actor: { userId: 'sam' } })
    await app.members.remove(acme('ann'), { as })

    const shown = { id: key.id, kind: 'support', userId: 'olga', actor: { userId: 'sam' }, reason: 'Ticket 7' }
    expect((await app.apiKeys.list('acme'))[0]).to.deep.include({ ...shown, until: app.at(hour) })
    const [started, removed] = await app.eventsOf(/^impersonation|member.removed/)
    expect(started.data).to.deep.include(shown)
    expect(started.by).to.deep.equal({ tenantId: null, userId: 'sam' })
    const [entry] = await app.audit.list({ tenantId: 'acme' })
    for (const { by } of [removed, entry]) expect(by).to.deep.include({ userId: 'olga', actor: { userId: 'sam' } })
    app.pass(hour)
    await rejects(verify(key), 'invalid-token')
  })

  it('works only while the staff member holds the permission', async () => {
    const key = await visit('olga')
    const as = await verify(key)
    await app.permissionManager.deny({ tenantId: null, userId: 'sam' }, 'support:enter')
    await rejects(verify(key), 'invalid-token')
    await denied(app.members.remove(acme('ann'), { as }))
    await app.permissionManager.clear({ tenantId: null, userId: 'sam' }, 'support:enter')
    await verify(key)
    await app.members.remove({ tenantId: null, userId: 'sam' })
    await rejects(verify(key), 'invalid-token')
  })
})

describe('A support visit', () => {
  beforeEach(async () => (app = await setUp(memoryStore())))

  it('cannot be made to last', async () => {
    const key = await visit('olga')
    const [caller, reference] = [{ as: await verify(key) }, { tenantId: 'acme', id: key.id }]
    await denied(app.personal('olga', {}, caller), 'actor')
    await denied(app.service(['owner'], {}, caller), 'actor')
    await denied(app.invite('sam@example.com', ['agent'], caller), 'invite nobody')
    await denied(app.members.add(acme('sam'), ['agent'], caller), 'no role')
    await denied(app.members.setRoles(acme('ann'), ['owner'], caller), 'no role')
    await denied(app.roleDirectory.assign(acme('ann'), 'owner', caller), 'no role')
    await rejects(app.apiKeys.rotate(reference, await app.as('olga')), 'invalid-value', 'cannot be rotated')
    await denied(app.apiKeys.rotate(reference, await app.as('root')))

    const operator = await app.as('root', { actor: { clientId: 'agent' } })
    await denied(app.members.add(acme('sam'), ['agent'], operator), 'no role')
    await denied(app.invite('sam@example.com', ['agent'], operator), 'invite nobody')
    await app.members.remove(acme('ann'), operator)
  })

  it('is ended by the member, the tenant or the staff member', async () => {
    for (const caller of ['ann', 'adam', 'sam']) {
      const key = await visit('ann')
      await app.apiKeys.revoke({ tenantId: 'acme', id: key.id }, await app.as(caller))
      await rejects(verify(key), 'invalid-token')
    }
  })

  it('keeps to its scopes, and ends when the application drops the option', async () => {
    const key = await visit('olga', { scopes: ['tickets.read'], until: app.at(day) })
    const context = await verify(key)
    expect(await app.permissions.isGranted(context, 'tickets:list')).to.equal(true)
    expect(await app.permissions.isGranted(context, 'billing')).to.equal(false)
    const without = createTenantry({ ...options, store: app.store, impersonation: undefined })
    await rejects(without.apiKeys.verify(key.secret), 'invalid-token')
    await denied(without.members.remove(acme('ann'), { as: await verify(await visit('olga')) }))
  })

  it('is for host users who hold the permission by what is stored, and came with all their rights', async () => {
    await app.members.add({ tenantId: null, userId: 'clerk' }, ['admin'])
    const host = (userId, roles) => ({ as: createContext({ tenantId: null, principal: { userId, roles } }) })
    const key = await app.personal('sam', { tenantId: null })
    await denied(visit('ann', {}, app.as('olga')), 'user of the host')
    await denied(visit('ann', {}, host('clerk', ['admin'])), 'support:enter')
    await denied(visit('ann', {}, host('clerk', ['support'])), 'stored roles')
    await denied(visit('ann', {}, app.as('sam', { scopes: ['support:enter'] })))
    await denied(visit('ann', {}, { as: await verify(key) }), 'by a key')
    await denied(visit('ann', {}, { as: await verify(await app.service(['support'], { tenantId: null })) }))
    expect(await app.apiKeys.list('acme')).to.deep.equal([])
  })

  it('needs a caller, a reason, a tenant and a member, and lasts a day at most', async () => {
    await rejects(visit('ann', {}, {}), 'invalid-value', 'needs as')
    for (const [more, fragment] of [
      [{ reason: undefined }, 'reason'],
      [{ reason: ' ' }, 'reason'],
      [{ reason: 'r'.repeat(1001) }, '1000'],
      [{ tenantId: null, userId: 'root' }, 'tenantId'],
      [{ userId: 'gus' }, 'not a member'],
      [{ until: app.at(day + 1) }, 'a day'],
    ]) {
      await rejects(visit('ann', more), 'invalid-value', fragment)
    }
  })
})
