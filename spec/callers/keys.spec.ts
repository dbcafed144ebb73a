import { createHash } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { expect } from 'chai'
import { createContext, createStore, createTenantry, memoryStore } from 'tenantry'
import { recordType } from 'tenantry/records'
import { newId, newSecret } from '../../lib/members/secrets.js'
import { bareAdapter } from '../setup/setup.js'
import { describeOnSql } from '../store/support/databases.js'
import { readsDuring, until } from '../store/support/waiting.js'
import { rejects, throws } from '../support/errors.js'
import { acme, day, describeOnStores, hour, minute, options, queuedBehind, setUp } from './setup.js'

const ref = ({ tenantId, id }) => ({ tenantId, id })

describeOnStores('API keys', (open) => {
  let app
  beforeEach(async () => (app = await setUp(await open())))
  const verify = ({ secret }) => app.apiKeys.verify(secret)
  const isEnded = (key) => rejects(verify(key), 'invalid-token')
  const may = async (key, name) => app.permissions.isGranted(await verify(key), name)
  const ids = async (query?) => (await app.apiKeys.list('acme', query)).map(({ id }) => id)

  it('act as their user, with the roles of the moment and within their scopes', async () => {
    const [narrow, wide] = [await app.personal('ann', { scopes: ['tickets.read'] }), await app.personal('ann')]
    expect(JSON.parse(JSON.stringify(await verify(narrow)))).to.deep.equal({
      tenantId: 'acme',
      principal: { userId: 'ann', clientId: `key:${narrow.id}`, roles: ['agent'], scopes: ['tickets.read'] },
    })
    expect([await may(narrow, 'tickets:list'), await may(wide, 'tickets:delete')]).to.deep.equal([true, false])
    await app.members.setRoles(acme('ann'), ['admin'])
    expect([await may(narrow, 'tickets:delete'), await may(wide, 'tickets:delete')]).to.deep.equal([false, true])
    await app.members.setRoles(acme('ann'), ['customer'])
    expect(await may(wide, 'tickets:list')).to.equal(false)
  })

  it('give nothing with an empty list of scopes or of roles', async () => {
    const keys = [app.personal('olga', { scopes: [] }), app.service(['owner'], { scopes: [] }), app.service([])]
    for (const key of await Promise.all(keys)) expect(await may(key, 'tickets:list')).to.equal(false)
  })

  it('end when their user leaves, and do not return with them, while a service key outlives its maker', async () => {
    const personal = await app.personal('adam', {}, await app.as('adam'))
    const service = await app.service(['admin'], {}, await app.as('adam'))
    await verify(personal)
    await app.members.remove(acme('adam'))
    await isEnded(personal)
    await app.members.add(acme('adam'), ['admin'])
    await isEnded(personal)
    expect((await verify(service)).principal).to.deep.equal({ clientId: `key:${service.id}`, roles: ['admin'] })
    expect(await ids()).to.deep.equal([service.id])
  })

  it('end at their time, and are then cleared away', async () => {
    const key = await app.personal('ann', { until: app.at(hour) })
    app.pass(hour - 1)
    await verify(key)
    app.pass(1)
    await isEnded(key)
    expect([await ids(), await ids({ userId: 'ann' })]).to.deep.equal([[], []])
    await rejects(app.apiKeys.rotate(ref(key)), 'not-found')
    const next = await app.personal('ann')
    expect((await app.exported()).filter(({ kind }) => kind === 'api-key').map(({ id }) => id)).to.deep.equal([next.id])
  })

  it('work only while the feature is on and the tenant is active', async () => {
    const [key, hosts] = [await app.personal('ann'), await app.service(['owner'], { tenantId: null })]
    await app.setFeature('api', false)
    await rejects(verify(key), 'feature-disabled')
    await rejects(app.personal('ann'), 'feature-disabled')
    expect((await verify(hosts)).tenantId).to.equal(null)
    await app.setFeature('api', true)
    await verify(key)
    await app.tenants.save({ id: 'acme', active: false })
    await rejects(verify(key), 'tenant-inactive')
  })

  it('are listed in pages, by tenant or by user, with all but the secret', async () => {
    const { secret, ...first } = await app.personal('ann', { until: app.at(day) }, await app.as('ann'))
    expect(first).to.deep.equal({
      ...{ id: first.id, tenantId: 'acme', kind: 'personal', name: 'CI', lastFour: secret.slice(-4), userId: 'ann' },
      ...{ roles: null, scopes: 'all', actor: null, reason: null, createdBy: acme('ann') },
      ...{ createdAt: app.at(0), until: app.at(day), lastUsedAt: null },
    })
    expect(await app.apiKeys.list('acme')).to.deep.equal([first])
    const anns = [first.id, (await app.personal('ann')).id, (await app.personal('ann')).id].sort()
    const all = [...anns, (await app.service(['agent'])).id, (await app.personal('adam')).id].sort()
    expect(await ids()).to.deep.equal(all)
    expect(await ids({ after: all[1], limit: 2 })).to.deep.equal(all.slice(2, 4))
    expect(await ids({ userId: 'ann', after: anns[0], limit: 1 })).to.deep.equal([anns[1]])
    expect(await app.apiKeys.list('globex')).to.deep.equal([])
    await rejects(ids({ userId: undefined }), 'invalid-value', 'userId')
  })

  it('get a new secret for the same id, and the old one ends after its grace', async () => {
    const first = await app.service(['agent'])
    await verify(first)
    const second = await app.apiKeys.rotate(ref(first), { graceMs: hour })
    expect(second).to.include({ id: first.id, lastFour: second.secret.slice(-4) })
    app.pass(hour - 1)
    expect(await verify(first)).to.deep.equal(await verify(second))
    app.pass(1)
    await isEnded(first)
    const third = await app.apiKeys.rotate(ref(first))
    await isEnded(second)
    await app.apiKeys.rotate(ref(first), { graceMs: hour })
    await app.apiKeys.revoke(ref(first))
    await isEnded(third)
    await rejects(app.apiKeys.revoke(ref(first)), 'not-found')
  })

  it('follow a role that is renamed, and lose one that is removed', async () => {
    const role = (name) => ({ tenantId: 'acme', role: name })
    await app.permissionManager.grant(role('clerk'), 'billing')
    const [key, other] = [await app.service(['clerk', 'agent']), await app.service(['agent'])]
    await app.roleDirectory.rename(role('clerk'), 'books')
    expect((await verify(key)).principal.roles).to.deep.equal(['books', 'agent'])
    await app.permissionManager.clear(role('books'), 'billing')
    await app.roleDirectory.create(role('spare'))
    await rejects(app.roleDirectory.rename(role('spare'), 'books'), 'invalid-value', 'in use')
    await app.roleDirectory.remove(role('books'))
    await app.permissionManager.grant(role('books'), 'billing')
    expect([await may(key, 'billing'), await may(key, 'tickets:list')]).to.deep.equal([false, true])
    expect((await verify(other)).principal.roles).to.deep.equal(['agent'])
  })

  it('leave events, audit entries and an export, in which there is no secret and no hash', async () => {
    const first = await app.personal('ann', {}, await app.as('ann'))
    const second = await app.apiKeys.rotate(ref(first), { graceMs: 1, ...(await app.as('ann')) })
    const exported = await app.exported()
    expect(exported.find(({ kind }) => kind === 'api-key')).to.include({ id: first.id, keyKind: 'personal' })
    await app.members.remove(acme('ann'), await app.as('olga'))
    const events = await app.eventsOf(/^api-key/)
    expect(events.map(({ type, by, data }) => [type, by.userId, data.id, data.name])).to.deep.equal([
      ['api-key.created', 'ann', first.id, 'CI'],
      ['api-key.rotated', 'ann', first.id, 'CI'],
      ['api-key.revoked', 'olga', first.id, 'CI'],
    ])
    const audit = (await app.audit.list({ tenantId: 'acme' })).filter(({ holder }) => holder.area === 'apiKeys')
    expect(audit.map(({ action, by }) => `${action} ${by.userId}`)).to.deep.equal(['clear olga', 'set ann', 'set ann'])
    const text = JSON.stringify([exported, await app.exported()])
    for (const { secret } of [first, second]) {
      expect(text).not.to.include(secret.slice(4, 24))
      expect(text).not.to.include(createHash('sha256').update(secret).digest('hex'))
    }
  })

  it('end with their tenant', async () => {
    const key = await app.service(['owner'])
    await verify(key)
    await app.eraseTenant('acme')
    await isEnded(key)
    expect(await ids()).to.deep.equal([])
  })

  it('are made and revoked in a transaction, or not at all', async () => {
    const kept = await app.personal('ann')
    let made
    const work = app.transaction(async (tx) => {
      made = await tx.apiKeys.create({ tenantId: 'acme', roles: ['agent'], name: 'CRM' })
      await tx.apiKeys.revoke(ref(kept))
      await tx.apiKeys.verify(made.secret)
      await rejects(tx.apiKeys.verify(kept.secret), 'invalid-token')
      throw new Error('Never mind')
    })
    expect(await work.catch(({ message }) => message)).to.equal('Never mind')
    await isEnded(made)
    await verify(kept)
  })

  it('note their use once a minute', async () => {
    const key = await app.personal('ann')
    const usedAt = async () => (await app.apiKeys.list('acme'))[0].lastUsedAt?.getTime()
    await verify(key)
    await until(async () => (await usedAt()) === app.at(0).getTime())
    app.pass(minute - 1)
    await verify(key)
    // A tenant's writes run in turn, so a note would come before this.
    expect((await app.apiKeys.rotate(ref(key), { graceMs: hour })).lastUsedAt).to.deep.equal(app.at(0))
    app.pass(1)
    await verify(key)
    await until(async () => (await usedAt()) === app.at(minute).getTime())
    expect((await app.exported()).find(({ kind }) => kind === 'api-key').lastUsedAt).to.equal(app.at(minute).toJSON())
  })

  it('make no write that commits after their revocation', async () => {
    const key = await app.service(['owner'])
    const as = await verify(key)
    const write = () => app.members.add(acme('eve'), ['owner'], { as })
    const revoke = (within) => app.apiKeys.revoke(ref(key), within)
    await rejects(queuedBehind(app.store, revoke, write), 'permission-denied', 'revoked')
  })
})

describe('Who may have an API key', () => {
  let app
  beforeEach(async () => (app = await setUp(memoryStore())))
  const denied = (promise, ...fragments) => rejects(promise, 'permission-denied', ...fragments)
  const by = async ({ secret }) => ({ as: await app.apiKeys.verify(secret) })

  it('a personal key is made and rotated by its user alone', async () => {
    const key = await app.personal('ann', {}, await app.as('ann'))
    for (const other of ['olga', 'root', 'gus']) {
      await denied(app.personal('ann', {}, await app.as(other)))
      await denied(app.apiKeys.rotate(ref(key), await app.as(other)))
    }
    await app.members.add({ tenantId: null, userId: 'ann' }, ['owner'])
    await denied(app.personal('ann', {}, { as: await app.contextFor({ tenantId: null, userId: 'ann' }) }), 'own user')
    await app.apiKeys.rotate(ref(key), await app.as('ann'))
  })

  it("a service key needs tenantry:roles, and its roles must be the caller's unless they are an owner", async () => {
    await denied(app.service(['agent'], {}, await app.as('ann')), 'tenantry:roles')
    await denied(app.service(['admin', 'agent'], {}, await app.as('adam')), '"agent"')
    await denied(app.service(['owner'], {}, await app.as('adam')))
    await denied(app.service(['agent'], {}, await app.as('sam')), 'tenantry:tenants')
    await app.service(['agent'], {}, await app.as('root'))
    const key = await app.service(['agent'], {}, await app.as('olga'))
    await denied(app.apiKeys.rotate(ref(key), await app.as('adam')), '"agent"')
    await denied(app.apiKeys.rotate(ref(key), await app.as('sam')), 'tenantry:tenants')
    await app.apiKeys.rotate(ref(key), await app.as('root'))
  })

  it('a service key does not lift what its maker is denied', async () => {
    await app.permissionManager.deny(acme('adam'), 'tickets:delete')
    await denied(app.service(['admin'], {}, await app.as('adam')), 'tickets:delete')
  })

  it('a key, a token with scopes and an actor make no key, and so no wider one', async () => {
    const [personal, service] = [await app.personal('olga'), await app.service(['owner'])]
    const callers = [
      await by(personal),
      await by(service),
      await by(await app.service(['owner'], { tenantId: null })),
      await app.as('olga', { scopes: ['tenantry:roles'] }),
      await app.as('olga', { actor: { clientId: 'agent' } }),
    ]
    for (const caller of callers) {
      await denied(app.personal('olga', {}, caller))
      await denied(app.service(['agent'], {}, caller))
      for (const key of [personal, service]) await denied(app.apiKeys.rotate(ref(key), caller))
    }
    expect(await app.apiKeys.list('acme')).to.have.length(2)
  })

  it('a key is revoked by its user, or with tenantry:roles', async () => {
    const revoke = async (key, caller) => app.apiKeys.revoke(ref(await key), await caller)
    await denied(revoke(app.personal('adam'), app.as('ann')), 'tenantry:roles')
    await denied(revoke(app.service(['agent']), by(await app.service(['agent']))), 'tenantry:roles')
    await denied(revoke(app.personal('ann'), app.as('ann', { scopes: ['tickets:list'] })))
    for (const outsider of ['gus', 'sam']) await denied(revoke(app.personal('ann'), app.as(outsider)))
    for (const caller of ['ann', 'adam', 'root']) await revoke(app.personal('ann'), app.as(caller))
    const { id } = await app.personal('ann')
    await rejects(revoke({ tenantId: 'globex', id }, app.as('gus')), 'not-found')
  })

  it("a key's context makes no write once the key has ended, or has lost a role", async () => {
    const write = (caller) => app.members.add(acme('new'), ['customer'], caller)
    await app.roleDirectory.create({ tenantId: 'acme', role: 'extra' })
    const ending = await by(await app.personal('adam', { until: app.at(hour) }))
    const losing = await by(await app.service(['admin', 'extra']))
    for (const caller of [ending, losing]) await write(caller)
    app.pass(hour)
    await app.roleDirectory.remove({ tenantId: 'acme', role: 'extra' })
    for (const caller of [ending, losing]) await denied(write(caller), "caller's key")

    // A context that went through a job queue has lost its tie to the stored roles.
    const { as } = await by(await app.personal('adam'))
    const queued = { as: createContext(JSON.parse(JSON.stringify(as))) }
    await write(queued)
    await denied(write(await app.as('olga', { clientId: as.principal.clientId, roles: ['admin'] })))
    await app.members.setRoles(acme('adam'), ['agent'])
    await denied(write(queued), "caller's key")
  })
})

describe('What an API key is made from', () => {
  let app
  beforeEach(async () => (app = await setUp(memoryStore())))

  it('is checked, and nothing is stored of a bad one', async () => {
    const cases = [
      [{ scopes: undefined }, 'scopes must be "all" or an array'],
      [{ scopes: 'tickets.read' }, 'scopes must be'],
      [{ scopes: ['tickets.raed'] }, 'Did you mean "tickets.read"'],
      [{ scopes: ['support:enter'] }, 'is no permission'],
      [{ scopes: [7] }, 'is no permission'],
      [{ scopes: Array(1001).fill('billing') }, 'up to 1000'],
      [{ name: '' }, 'name'],
      [{ name: 'n'.repeat(257) }, '256'],
      [{ until: '2031-01-01' }, 'valid Date'],
      [{ until: app.at(0) }, 'in the future'],
      [{ userId: 'gus' }, 'not a member'],
      [{ userId: undefined }, 'either'],
      [{ roles: ['owner'] }, 'either'],
      [{ userId: undefined, roles: ['boss'] }, 'no role "boss"'],
      [{ userId: undefined, roles: Array(101).fill('agent') }, '0 to 100 roles'],
      [{ expires: app.at(day) }, 'expires'],
      [{ tenantId: undefined }, 'tenantId'],
    ]
    for (const [more, fragment] of cases) await rejects(app.personal('ann', more), 'invalid-value', fragment)
    await rejects(app.service(['agent'], { tenantId: 'nowhere' }), 'tenant-not-found')
    expect(await app.apiKeys.list('acme')).to.deep.equal([])
    const key = await app.personal('ann')
    for (const graceMs of [-1, 0.5, '5', 30 * day + 1]) {
      await rejects(app.apiKeys.rotate(ref(key), { graceMs }), 'invalid-value', 'graceMs')
    }
    await app.apiKeys.rotate(ref(key), { graceMs: 30 * day })
    await rejects(app.apiKeys.revoke({ tenantId: 'acme' }), 'invalid-value', 'needs the id')
  })

  it('has a limit for each member and for each tenant, which ended keys and visits do not count towards', async () => {
    await app.impersonate({ ...acme('ann'), reason: 'Ticket 7' }, await app.as('sam'))
    for (let n = 0; n < 100; n++) await app.personal('ann', { until: app.at(minute) })
    await rejects(app.personal('ann'), 'invalid-value', 'A member may have 100 personal keys')
    app.pass(minute)
    await app.personal('ann')
    for (let n = 0; n < 1000; n++) await app.service([])
    await rejects(app.service([]), 'invalid-value', 'A tenant may have 1000 service keys')
  }).timeout(60_000)

  it('is a secret that nothing else can stand for', async () => {
    const { id, secret } = await app.personal('ann')
    expect(secret).to.match(/^trk_[\w-]{60,}[\da-f]{8}$/)
    const guessed = newSecret('trk', { tenantId: 'acme', id })
    const invitation = (await app.invite('a@example.com')).secret
    await app.apiKeys.verify(secret)
    for (const other of [id, guessed, invitation, `${secret} `, secret.slice(0, -1), 'trk_', '', undefined, [secret]]) {
      const error = await rejects(app.apiKeys.verify(other), 'invalid-token')
      expect(error.message).not.to.include('trk_')
    }
  })

  it('needs the options, which are checked at set-up', async () => {
    const create = (changes) => createTenantry({ ...options, store: memoryStore(), ...changes })
    for (const [changes, fragment] of [
      [{ apiKeys: { prefix: 'a-b' } }, 'prefix'],
      [{ apiKeys: {} }, 'prefix'],
      [{ apiKeys: { prefix: 'a', feature: 'seats' } }, 'seats'],
      [{ apiKeys: undefined }, 'impersonation needs apiKeys'],
      [{ impersonation: { permission: 'support:enter', until: 1 } }, 'until'],
      [{ members: { ownerRole: 'owner', seatless: 'customer' } }, 'seatless'],
    ]) {
      throws(() => create(changes), 'invalid-definition', fragment)
    }
    const off = create({ apiKeys: undefined, impersonation: undefined })
    for (const call of Object.values(off.apiKeys)) await rejects(call('acme'), 'invalid-definition', 'are off')
    await rejects(off.impersonate({}, {}), 'invalid-definition', 'is off')
  })

  it('needs a built-in store, and members come and go on another as before', async () => {
    const custom = createTenantry({ ...options, events: undefined, store: createStore(bareAdapter()) })
    await rejects(custom.apiKeys.list('acme'), 'invalid-definition', 'custom adapter')
    await rejects(custom.invitations.list('acme'), 'invalid-definition', 'custom adapter')
    await custom.members.add(acme('ann'), ['agent'])
    expect(await custom.members.seatsUsed('acme')).to.equal(1)
    await custom.members.remove(acme('ann'))
  })
})

describeOnSql('API keys in a database', (database) => {
  const cache = { maxStaleMs: Infinity }
  const second = async () => createTenantry({ ...options, store: await database.open({ cache }) })

  it('cost no query once known, even after a flood of unknown ones', async () => {
    const app = await setUp(await database.open({ cache: { ...cache, maxEntries: 50 } }))
    const { secret } = await app.personal('ann')
    const check = async () => app.permissions.isGranted(await app.apiKeys.verify(secret), 'tickets:list')
    await check()
    await until(async () => (await app.apiKeys.list('acme'))[0].lastUsedAt)
    await until(async () => (await readsDuring(check)) === 0)
    for (let n = 0; n < 100; n++) {
      await rejects(app.apiKeys.verify(newSecret('trk', { tenantId: `t${n}`, id: newId() })), 'invalid-token')
    }
    const mistyped = () => rejects(app.apiKeys.verify(secret.replace('trk_', 'trk_A')), 'invalid-token')
    expect([await readsDuring(check), await readsDuring(mistyped)]).to.deep.equal([0, 0])
  })

  it('are rotated by an owner alone once something was granted or shared to them', async () => {
    const records = [recordType('ticket', { relations: { view: { shared: ['client'] } } })]
    const app = await setUp(await database.open(), { records })
    const [plain, granted, shared] = await Promise.all([1, 2, 3].map(() => app.service(['admin'])))
    await app.permissionManager.grant({ tenantId: 'acme', clientId: `key:${granted.id}` }, 'billing')
    const ticket = { tenantId: 'acme', type: 'ticket', id: '1' }
    await app.recordManager.share(ticket, 'view', { clientId: `key:${shared.id}` })
    await app.apiKeys.rotate(ref(plain), await app.as('adam'))
    for (const key of [granted, shared]) {
      await rejects(app.apiKeys.rotate(ref(key), await app.as('adam')), 'permission-denied', 'only an owner')
      await app.apiKeys.rotate(ref(key), await app.as('olga'))
    }
  })

  it('are stored only as a hash, and nothing stays after erasure', async () => {
    const app = await setUp(await database.open())
    const secrets = [(await app.personal('ann')).secret, (await app.invite('a@example.com')).secret]
    const stored = JSON.stringify(await database.sql('select * from tenantry_values'))
    for (const secret of secrets) {
      expect(stored).to.include(createHash('sha256').update(secret).digest('hex')).and.not.include(secret.slice(4, 24))
    }
    await app.eraseTenant('acme')
    for (const table of ['values', 'audit']) {
      expect(await database.count(`tenantry_${table} where area in ('apiKeys', 'invitations')`)).to.equal(0)
    }
  })

  it('work on another instance at once after a rotation, and end there after a revocation', async () => {
    const [app, other] = [await setUp(await database.open()), await second()]
    const key = await app.service(['agent'])
    await other.apiKeys.verify(key.secret)
    const { secret } = await app.apiKeys.rotate(ref(key))
    for (let n = 0; n < 3; n++) await other.apiKeys.verify(secret)
    await app.apiKeys.revoke(ref(key))
    await until(() =>
      other.apiKeys.verify(secret).then(
        () => false,
        ({ code }) => code === 'invalid-token',
      ),
    )
  })

  it('do not return with a user whom an older instance removed', async () => {
    const { secret } = await (await setUp(await database.open())).personal('ann')
    await database.sql("delete from tenantry_values where area = 'roles' and holder = 'ann'")
    const other = await second()
    await rejects(other.apiKeys.verify(secret), 'invalid-token')
    await other.members.add(acme('ann'), ['owner'])
    await rejects(other.apiKeys.verify(secret), 'invalid-token')
  })

  it('are refused with migrate: false on an older database, as invitations are, while members work', async () => {
    const kind = database.name === 'SQLite' ? 'sqlite' : 'postgres'
    await database.sql(readFileSync(new URL(`../store/fixtures/version-2.${kind}.sql`, import.meta.url), 'utf8'))
    const old = createTenantry({ ...options, events: undefined, store: await database.open({ migrate: false }) })
    for (const call of [...Object.values(old.apiKeys), old.invitations.create, old.invitations.find]) {
      await rejects(call('acme'), 'invalid-configuration', 'version 3', 'tenantry migrate')
    }
    await old.members.add({ tenantId: null, userId: 'new' }, ['agent'])
    await old.members.remove({ tenantId: null, userId: 'new' })
  })

  it('are verified without waiting for the note of their use', async () => {
    const app = await setUp(await database.open())
    const { secret } = await app.personal('ann')
    await app.transaction(async (tx) => {
      await tx.members.add(acme('bob'), ['agent'])
      expect((await app.apiKeys.verify(secret)).principal.userId).to.equal('ann')
    })
    await until(async () => (await app.apiKeys.list('acme'))[0].lastUsedAt)
  })
})
