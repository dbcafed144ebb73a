import { createHash } from 'node:crypto'
import { expect } from 'chai'
import { createContext, createTenantry, memoryStore } from 'tenantry'
import { newSecret } from '../../lib/members/secrets.js'
import { describeOnSql } from '../store/support/databases.js'
import { rejects } from '../support/errors.js'
import { acme, day, describeOnStores, hour, options, queuedBehind, setUp } from './setup.js'

let app
const accept = ({ secret, email }, userId = 'bob', write?) =>
  app.invitations.accept(secret, { userId, verifiedEmail: email }, write)
const refused = async (promise, reason) => expect(await rejects(promise, 'invalid-invitation')).to.include({ reason })
const denied = (promise, ...fragments) => rejects(promise, 'permission-denied', ...fragments)
const rolesOf = (userId) => app.roleDirectory.rolesOf(acme(userId))
const addresses = async () => (await app.invitations.list('acme')).map(({ email }) => email).sort()
const outcomes = async (promises) =>
  (await Promise.allSettled(promises)).map((one) => one.reason?.reason ?? one.reason?.code ?? 'done').sort()

describeOnStores('An invitation', (open) => {
  beforeEach(async () => (app = await setUp(await open())))

  it('is found, listed and accepted, with events and audit entries that hold no secret', async () => {
    const made = await app.invite(' Bob@example.com ', ['agent'], await app.as('adam'))
    const shown = { id: made.id, tenantId: 'acme', email: 'Bob@example.com', roles: ['agent'], invitedBy: acme('adam') }
    const dated = { ...shown, createdAt: app.at(0), until: app.at(7 * day) }
    expect(made).to.deep.equal({ ...dated, secret: made.secret })
    expect([await app.invitations.find(made.secret), await app.invitations.list('acme')]).to.deep.equal([
      dated,
      [dated],
    ])
    const exported = await app.exported()
    expect(exported.find(({ kind }) => kind === 'invitation')).to.include({ id: made.id, email: shown.email })

    expect(await accept({ ...made, email: 'bOB@EXAMPLE.com ' })).to.deep.equal({ tenantId: 'acme', roles: ['agent'] })
    expect([await rolesOf('bob'), await addresses()]).to.deep.equal([['agent'], []])
    const events = await app.eventsOf(/^invitation/)
    expect(events.map(({ type, by, data }) => [type, by.userId, data.id, data.userId])).to.deep.equal([
      ['invitation.created', 'adam', made.id, undefined],
      ['invitation.accepted', 'bob', made.id, 'bob'],
    ])
    expect((await app.eventsOf(/member.added/)).at(-1).data).to.deep.equal({ userId: 'bob', roles: ['agent'] })
    const audit = (await app.audit.list({ tenantId: 'acme' })).filter(({ holder }) => holder.area === 'invitations')
    expect(audit.map(({ action, by }) => `${action} ${by.userId}`)).to.deep.equal(['clear bob', 'set adam'])
    expect(JSON.stringify([exported, await app.exported()]))
      .not.to.include(made.secret.slice(4, 24))
      .and.not.to.include(createHash('sha256').update(made.secret).digest('hex'))
  })

  it('is accepted once, and a repeat by the same member changes nothing', async () => {
    const made = await app.invite('bob@example.com', ['admin'])
    expect(await outcomes([accept(made, 'bob'), accept(made, 'eve')])).to.deep.equal(['done', 'unknown'])
    const winner = (await rolesOf('bob')).length > 0 ? 'bob' : 'eve'
    await app.members.setRoles(acme(winner), ['agent'])
    expect(await accept(made, winner)).to.deep.equal({ tenantId: 'acme', roles: ['admin'] })
    expect(await rolesOf(winner)).to.deep.equal(['agent'])
    await refused(app.invitations.find(made.secret), 'unknown')
    await app.members.remove(acme(winner))
    await refused(accept(made, winner), 'withdrawn')
  })

  it('is replaced by another for its address, and ends when revoked or at its time', async () => {
    const [first, second] = [await app.invite('bob@example.com', ['admin']), await app.invite('BOB@example.com')]
    const third = await app.invite('cat@example.com')
    await refused(accept(first), 'unknown')
    await app.invitations.revoke({ tenantId: 'acme', id: third.id }, await app.as('adam'))
    await refused(accept(third), 'unknown')
    await rejects(app.invitations.revoke({ tenantId: 'globex', id: second.id }), 'not-found')
    expect((await app.eventsOf(/revoked/)).map(({ data }) => data.id)).to.deep.equal([first.id, third.id])
    app.pass(7 * day - 1)
    expect(await addresses()).to.deep.equal(['BOB@example.com'])
    app.pass(1)
    expect(await addresses()).to.deep.equal([])
    await refused(accept(second), 'expired')
    await refused(app.invitations.find(second.secret), 'expired')
  })

  it('is withdrawn when its inviter has been demoted, even as it is accepted', async () => {
    const made = await app.invite('bob@example.com', ['admin'], await app.as('adam'))
    const demote = (within) => app.members.setRoles(acme('adam'), ['agent'], within)
    await refused(
      queuedBehind(app.store, demote, () => accept(made)),
      'withdrawn',
    )
    await refused(app.invitations.find(made.secret), 'withdrawn')
    expect(await rolesOf('bob')).to.deep.equal([])
  })

  it('is revoked when its inviter leaves, or the key that made it is revoked', async () => {
    const key = await app.service(['admin'])
    const byKey = await app.invite('key@example.com', ['agent'], { as: await app.apiKeys.verify(key.secret) })
    const byAdam = await app.invite('bob@example.com', ['agent'], await app.as('adam'))
    await app.invite('cat@example.com', ['agent'], await app.as('olga'))
    await app.members.remove(acme('adam'))
    await app.members.add(acme('adam'), ['admin'])
    await app.apiKeys.revoke({ tenantId: 'acme', id: key.id })
    for (const made of [byKey, byAdam]) await refused(accept(made), 'withdrawn')
    expect(await addresses()).to.deep.equal(['cat@example.com'])
  })

  it('does not bring back a user who left after it was made', async () => {
    const old = await app.invite('ann@example.com', ['admin'])
    await app.members.remove(acme('ann'))
    await refused(accept(old, 'ann'), 'withdrawn')
    await accept(await app.invite('ann@example.com'), 'ann')
    expect(await rolesOf('ann')).to.deep.equal(['agent'])
  })

  it('follows a role that is renamed, loses one that is removed, and ends with its last', async () => {
    const role = (name) => ({ tenantId: 'acme', role: name })
    await app.roleDirectory.create(role('clerk'))
    const [both, one] = [await app.invite('a@b.test', ['clerk', 'agent']), await app.invite('c@b.test', ['clerk'])]
    await app.roleDirectory.rename(role('clerk'), 'books')
    expect((await app.invitations.find(one.secret)).roles).to.deep.equal(['books'])
    await app.roleDirectory.remove(role('books'))
    await app.roleDirectory.create(role('books'))
    await refused(accept(one), 'withdrawn')
    expect((await accept(both)).roles).to.deep.equal(['agent'])
  })

  it('holds a seat until it ends, and keeps it when replaced or accepted', async () => {
    await app.setFeature('seats', 5)
    const racing = ['a', 'b', 'c', 'd'].map((name) => app.invite(`${name}@example.com`))
    expect(await outcomes(racing)).to.deep.equal(['done', 'done', 'quota-exceeded', 'quota-exceeded'])
    const full = await rejects(app.members.add(acme('eve'), ['agent']), 'quota-exceeded', '3 members and 2 open')
    expect(full).to.include({ limit: 5, used: 5 })
    await accept(await app.invite((await addresses())[0], ['admin']))
    expect([await app.members.seatsUsed('acme'), await app.members.count('acme')]).to.deep.equal([5, 4])
    app.pass(7 * day)
    expect(await app.members.seatsUsed('acme')).to.equal(4)
    await app.members.add(acme('eve'), ['agent'])
  })

  it('counts seats in its transaction, and waits for one when the plan has shrunk', async () => {
    await app.setFeature('seats', 4)
    const takeLast = (within) => app.members.add(acme('eve'), ['agent'], within)
    await rejects(
      queuedBehind(app.store, takeLast, () => app.invite('a@b.test')),
      'quota-exceeded',
    )
    await app.setFeature('seats', 6)
    const [first, second] = [await app.invite('a@b.test'), await app.invite('c@b.test')]
    await app.setFeature('seats', 5)
    await accept(first)
    await rejects(accept(second, 'cat'), 'quota-exceeded')
    await app.members.remove(acme('eve'))
    await accept(second, 'cat')
  })

  it('takes no seat for a seatless role, and neither does a member', async () => {
    await app.setFeature('seats', 3)
    await accept(await app.invite('bob@example.com', ['customer']))
    await app.invite('cat@example.com', ['customer'])
    await app.members.add(acme('ann'), ['customer', 'admin'])
    expect([await app.members.seatsUsed('acme'), await app.members.count('acme')]).to.deep.equal([3, 4])
    await rejects(app.invite('cat@example.com', ['customer', 'agent']), 'quota-exceeded')
    await rejects(app.members.setRoles(acme('bob'), ['agent']), 'quota-exceeded')
    await rejects(app.roleDirectory.assign(acme('bob'), 'agent'), 'quota-exceeded')
    await app.members.setRoles(acme('ann'), ['customer'])
    await app.members.setRoles(acme('bob'), ['agent'])
  })

  it('is made and accepted in a transaction, or not at all', async () => {
    const made = await app.invite('bob@example.com', ['agent'], await app.as('adam'))
    const work = app.transaction(async (tx) => {
      await accept(made, 'bob', { transaction: tx })
      const { secret } = await tx.invitations.create({ tenantId: 'acme', email: 'c@b.test', roles: ['agent'] })
      await tx.invitations.accept(secret, { userId: 'cat', verifiedEmail: 'c@b.test' })
      throw new Error(`${await tx.members.seatsUsed('acme')} seats`)
    })
    expect(await work.catch(({ message }) => message)).to.equal('5 seats')
    expect([await app.members.count('acme'), await addresses()]).to.deep.equal([3, ['bob@example.com']])
  })

  it('waits while its tenant is inactive, and ends with it', async () => {
    const made = await app.invite('bob@example.com')
    await app.tenants.save({ id: 'acme', active: false })
    await rejects(accept(made), 'tenant-inactive')
    await app.tenants.remove('acme')
    await refused(accept(made), 'unknown')
  })
})

describe('An invitation', () => {
  beforeEach(async () => (app = await setUp(memoryStore())))

  it('is opened by its secret alone, and not by its id', async () => {
    const made = await app.invite('bob@example.com')
    const guessed = newSecret('inv', { tenantId: 'acme', id: made.id })
    for (const secret of [made.id, guessed, (await app.personal('ann')).secret, '', undefined, { id: made.id }]) {
      await refused(accept({ ...made, secret }), 'unknown')
      await refused(app.invitations.find(secret), 'unknown')
    }
    await accept(made)
    await refused(accept({ ...made, secret: guessed }), 'unknown')
  })

  it('is not for an unverified or look-alike address', async () => {
    const made = await app.invite('kim.é@example.com')
    const others = ['\u212Aim.é@example.com', 'kim.É@example.com', 'kim.e\u0301@example.com', 'kımé@example.com']
    for (const email of [...others, 'kimé@example.com', 'kim.é+1@example.com', '', undefined, null]) {
      await refused(accept({ ...made, email }), 'other-address')
    }
    await rejects(accept({ ...made, email: true }), 'invalid-value', 'verifiedEmail')
    await rejects(app.invitations.accept(made.secret, { userId: 'kim', email: made.email }), 'invalid-value', 'email')
    await accept(made)
  })

  it('is never an owner', async () => {
    await app.invite('bob@example.com', ['owner'])
    await rejects(app.members.remove(acme('olga')), 'last-owner')
  })

  it('needs tenantry:roles or its needs, and gives no more than the inviter holds', async () => {
    const invite = async (roles, caller, more = {}) => app.invite('b@b.test', roles, { ...(await caller), ...more })
    await app.permissionManager.grant({ tenantId: 'acme', role: 'clerk' }, 'billing')
    await denied(invite(['agent'], app.as('ann')), 'tenantry:roles')
    await denied(invite(['clerk'], app.as('adam')), 'billing')
    await denied(invite(['owner'], app.as('adam')), 'Only an owner')
    await denied(invite(['agent'], app.as('adam', { scopes: ['tenantry:roles'] })), 'tickets:list')
    for (const outsider of ['gus', 'sam']) await denied(invite(['agent'], app.as(outsider)), 'tenantry:tenants')
    const made = await invite(['customer'], app.as('ann'), {
      needs: { anyOf: ['billing', { allOf: ['tickets:list'] }] },
    })
    await denied(app.invitations.revoke({ tenantId: 'acme', id: made.id }, await app.as('ann')), 'tenantry:roles')
    await app.invitations.find(made.secret)
    await app.permissionManager.deny(acme('ann'), 'tickets:list')
    await refused(accept(made), 'withdrawn')
  })

  it('is withdrawn when its role has outgrown the inviter, its key has expired or its operator has gone', async () => {
    const key = await app.personal('olga', { until: app.at(hour) })
    const made = [
      await app.invite('a@b.test', ['agent'], await app.as('adam')),
      await app.invite('b@b.test', ['agent'], { as: await app.apiKeys.verify(key.secret) }),
      await app.invite('c@b.test', ['owner'], await app.as('root')),
    ]
    for (const { secret } of made) await app.invitations.find(secret)
    await app.permissionManager.grant({ tenantId: 'acme', role: 'agent' }, 'billing')
    app.pass(hour)
    await app.permissionManager.deny({ tenantId: null, userId: 'root' }, 'tenantry:tenants')
    for (const one of made) await refused(accept(one), 'withdrawn')
  })

  it("goes by the inviter's roles of today, also when their context did not come from the store", async () => {
    const as = createContext({ tenantId: 'acme', principal: { userId: 'adam', roles: ['admin'] } })
    const [first, second] = [
      await app.invite('a@b.test', ['agent'], { as }),
      await app.invite('c@b.test', ['agent'], { as }),
    ]
    await app.members.setRoles(acme('adam'), ['owner'])
    await accept(first)
    await app.members.setRoles(acme('adam'), ['agent'])
    await refused(accept(second, 'cat'), 'withdrawn')
  })

  it("lasts when the role of the key that made it is renamed, and when an operator's namesake leaves", async () => {
    await app.permissionManager.grant({ tenantId: 'acme', role: 'hr' }, 'tenantry:roles')
    const as = await app.apiKeys.verify((await app.service(['hr'])).secret)
    const byKey = await app.invite('a@b.test', ['customer'], { as })
    await app.roleDirectory.rename({ tenantId: 'acme', role: 'hr' }, 'people')
    await accept(byKey)
    const byOperator = await app.invite('c@b.test', ['agent'], await app.as('root'))
    await app.members.add(acme('root'), ['agent'])
    await app.members.remove(acme('root'))
    await accept(byOperator, 'cat')
  })

  it('lets nobody change their own roles by inviting themselves', async () => {
    await refused(accept(await app.invite('a@b.test', ['agent'], await app.as('adam')), 'adam'), 'withdrawn')
  })

  it('is accepted with as by that user alone, from any tenant, with all their rights', async () => {
    const made = await app.invite('gus@example.com')
    const key = await app.personal('gus', { tenantId: 'globex' })
    await denied(accept(made, 'gus', await app.as('olga')))
    await denied(accept(made, 'gus', await app.as('gus', { scopes: [] })))
    await denied(accept(made, 'gus', await app.as('gus', { actor: { userId: 'sam' } })))
    await denied(accept(made, 'gus', { as: await app.apiKeys.verify(key.secret) }))
    await rejects(accept(made, 'gus', { ...(await app.as('gus')), needs: 'billing' }), 'invalid-value', 'needs')
    await accept(made, 'gus', await app.as('gus'))
    expect((await app.eventsOf(/accepted/))[0].by).to.deep.equal(acme('gus'))
  })

  it('is checked, and nothing is stored of a bad one', async () => {
    const create = (more) => app.invitations.create({ tenantId: 'acme', email: 'a@b.test', roles: ['agent'], ...more })
    const emails = ['', 'bob', 'a@b@c', 'a@b.test\r\nBcc: x', 'a@b.test,c', 'Bob <a@b.test>', `a@${'b'.repeat(253)}`, 7]
    for (const [more, fragment] of [
      ...emails.map((email) => [{ email }, 'email must be one address']),
      [{ roles: [] }, '1 to 100 roles'],
      [{ roles: 'agent' }, 'array'],
      [{ roles: ['boss'] }, 'no role "boss"'],
      [{ until: app.at(30 * day + 1) }, '30 days'],
      [{ until: app.at(-1) }, 'future'],
      [{ role: 'agent' }, 'role'],
    ]) {
      await rejects(create(more), 'invalid-value', fragment)
    }
    await rejects(create({ tenantId: 'nowhere' }), 'tenant-not-found')
    expect(await addresses()).to.deep.equal([])
    await create({ until: app.at(30 * day), email: `a@${'b'.repeat(252)}` })
  })

  it('is listed in pages', async () => {
    const ids = (await Promise.all([1, 2, 3, 4].map((n) => app.invite(`${n}@b.test`)))).map(({ id }) => id).sort()
    const page = await app.invitations.list('acme', { after: ids[0], limit: 2 })
    expect(page.map(({ id }) => id)).to.deep.equal(ids.slice(1, 3))
  })

  it('is cleared away some time after it ends, but a departure is kept while it matters', async () => {
    const [expired, used] = [await app.invite('old@b.test'), await app.invite('used@b.test')]
    await accept(used)
    app.pass(7 * day)
    const open = await app.invite('ann@b.test')
    await app.members.remove(acme('ann'))
    const inviteMany = async () => {
      for (let n = 0; n < 100; n++) await app.invite('again@b.test')
    }
    await inviteMany()
    await refused(accept(open, 'ann'), 'withdrawn')
    await refused(accept(expired), 'expired')
    await accept(used)
    expect((await app.exported()).filter(({ kind }) => kind === 'invitation')).to.have.length(2)
    app.pass(31 * day)
    await inviteMany()
    for (const made of [expired, used]) await refused(accept(made), 'unknown')
  })
})

describeOnSql('Invitations in a database', (database) => {
  it('give the last seat to one of two instances', async () => {
    app = await setUp(await database.open(), { now: undefined })
    await app.setFeature('seats', 4)
    const instances = [app, createTenantry({ ...options, store: await database.open() })]
    const racing = instances.flatMap(({ invitations, members }, n) => [
      invitations.create({ tenantId: 'acme', email: `${n}@b.test`, roles: ['agent'] }),
      members.add(acme(`u${n}`), ['agent']),
    ])
    expect(await outcomes(racing)).to.deep.equal(['done', ...Array(3).fill('quota-exceeded')])
  })

  it('stop at 10,000 open ones, of which one can still be replaced @slow', async () => {
    app = await setUp(await database.open())
    const { id } = await app.invite('first@b.test')
    await database.sql(
      `with recursive numbers (n) as (select 1 union all select n + 1 from numbers where n < 9998)
       insert into tenantry_values (tenant, area, provider, holder, name_hash, name, value)
       select tenant, area, provider, 'copy' || n, name_hash, name, value from numbers, tenantry_values
       where holder = '${id}' and name in ('invitation', 'terms')`,
    )
    await database.sql('analyze')
    await app.invite('last@b.test')
    await rejects(app.invite('more@b.test'), 'invalid-value', '10000 open invitations')
    await app.invite('last@b.test')
  }).timeout(120_000)
})
