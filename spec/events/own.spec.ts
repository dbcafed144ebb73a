import { expect } from 'chai'
import { memoryStore, permission, permissionGroup } from 'tenantry'
import { recordType } from 'tenantry/records'
import { describeOnSql } from '../store/support/databases.js'
import { rejects } from '../support/errors.js'
import { appOn, describeOnStores, password, seats, theme, upTo, userIn } from './support.js'

const acme = { tenantId: 'acme' }
const [bob, clerk] = [
  { ...acme, userId: 'bob' },
  { ...acme, role: 'clerk' },
]

/** Resolves to the events that a write adds to a tenant's log, as `[type, data]`, oldest first. */
const addedBy = async ({ events }, write, tenantId = 'acme') => {
  const [last] = await events.list({ tenantId, limit: 1 })
  await write()
  const all = await events.list({ tenantId })
  return all.flatMap(({ id, type, data }) => (id > (last?.id ?? 0) ? [[type, data]] : [])).reverse()
}

const named = (area, provider, key, names, tenantId = 'acme') => ({ holder: { area, tenantId, provider, key }, names })

describeOnStores("Tenantry's own events", (open) => {
  let app
  const records = async (write, expected, tenantId?) =>
    expect(await addedBy(app, write, tenantId), String(write)).to.deep.equal(expected)
  beforeEach(async () => (app = await open()))

  it("follow a tenant's record", async () => {
    const { tenants } = app
    await records(
      () => tenants.create({ id: 'acme', name: 'Acme' }),
      [['tenant.created', { id: 'acme', name: 'Acme' }]],
    )
    await records(() => tenants.save({ id: 'acme', name: 'Acme' }), [])
    await records(
      () => tenants.update({ id: 'acme', name: null, billingAnchor: new Date(0) }),
      [['tenant.changed', { name: null, billingAnchor: '1970-01-01T00:00:00.000Z' }]],
    )
    await app.members.add(bob, ['agent'])
    await records(() => tenants.remove('acme'), [['tenant.removed', {}]])
    await records(() => tenants.remove('acme'), [])
    expect(await app.events.list({ tenantId: null })).to.deep.equal([])
  })

  it('follow a member, by whichever part they change', async () => {
    const { members, roleDirectory, permissionManager } = app
    const member = (type, ...roles) => [`member.${type}`, { userId: 'bob', roles }]
    await records(() => members.add(bob, ['agent']), [member('added', 'agent')])
    await records(() => members.add(bob, ['agent']), [])
    await records(() => roleDirectory.assign(bob, 'admin'), [member('changed', 'admin', 'agent')])
    await records(() => members.setRoles(bob, ['clerk']), [member('changed', 'clerk')])
    await permissionManager.grant(bob, 'write')
    await records(
      () => members.remove(bob),
      [member('removed', 'clerk'), ['grants.changed', named('grants', 'U', 'bob', ['write'])]],
    )
    await records(() => members.remove(bob), [])
  })

  it('follow a role, and those who hold it', async () => {
    const { roleDirectory, members } = app
    await records(() => roleDirectory.create(clerk), [['role.created', { role: 'clerk' }]])
    await members.add(bob, ['clerk'])
    await records(
      () => roleDirectory.rename(clerk, 'teller'),
      [
        ['member.changed', { userId: 'bob', roles: ['teller'] }],
        ['role.renamed', { role: 'teller', from: 'clerk' }],
      ],
    )
    await records(
      () => roleDirectory.remove({ ...acme, role: 'teller' }),
      [
        ['member.removed', { userId: 'bob', roles: ['teller'] }],
        ['role.removed', { role: 'teller' }],
      ],
    )
    await records(() => roleDirectory.remove(clerk), [])
    await roleDirectory.create(clerk)
    await records(() => roleDirectory.remove(clerk), [['role.removed', { role: 'clerk' }]])
  })

  it('name what changed, and give no values', async () => {
    const { permissionManager, settingManager, featureManager, editions, quotas } = app
    await records(
      () => permissionManager.deny(clerk, 'read'),
      [['grants.changed', named('grants', 'R', 'clerk', ['read'])]],
    )
    const changes = [
      { setting: theme, value: 'dark' },
      { setting: password, value: 'hunter2' },
    ]
    await records(
      () => settingManager.update(acme, changes),
      [['settings.changed', named('settings', 'T', '', ['theme', 'password'])]],
    )
    await records(() => settingManager.set(acme, theme, 'dark'), [])
    await records(
      () => featureManager.set(acme, seats, 5, { until: new Date('2999-01-01') }),
      [['features.changed', named('features', 'T', '', ['seats'])]],
    )
    await records(
      () => editions.save({ id: 'pro' }),
      [['edition.changed', named('editions', 'E', 'pro', ['id'], null)]],
      null,
    )
    await records(() => quotas.calls.consume(userIn('acme')), [])
    await records(
      () => quotas.calls.set(userIn('acme'), 3),
      [['features.changed', named('features', 'Q', 'total', ['seats'])]],
    )
  })

  it('say who wrote, and leave no trace of a refused write', async () => {
    const ann = { ...acme, userId: 'ann' }
    await records(() => rejects(app.members.add(bob, ['admin'], { as: userIn('acme') }), 'permission-denied'), [])
    await app.tenants.create({ id: 'acme' })
    await app.members.add(ann, ['admin'])
    await app.members.add(bob, ['agent'], { as: await app.contextFor(ann) })
    expect((await app.events.list(acme)).map(({ by }) => by)).to.deep.equal([ann, null, null])
  })
})

describe("Tenantry's own events", () => {
  it('spread many names over several, so that none is large', async () => {
    const names = upTo(450).map((at) => `p${at}`)
    const many = names.map((name) => permission(name))
    const app = appOn(memoryStore(), { permissions: [permissionGroup('many', many)], roles: {} })
    const grants = Object.fromEntries(names.map((name) => [name, 'allow']))
    const added = await addedBy(app, () => app.permissionManager.update(clerk, grants))
    expect(added.map(([, data]) => data.names)).to.deep.equal([0, 200, 400].map((at) => names.slice(at, at + 200)))
  })
})

describeOnSql("Tenantry's own events", (database) => {
  it('follow a share, also when it goes with its subject', async () => {
    const team = recordType('team', { relations: { member: { shared: ['user'] } } })
    const app = appOn(await database.open(), { records: [team] })
    const [record, subject, until] = [{ type: 'team', id: 'a:b' }, { userId: 'bob' }, new Date('2999-01-01')]
    const share = () => app.recordManager.share({ ...acme, ...record }, 'member', subject, { until })
    const data = { record, relation: 'member', subject, until: until.toISOString() }
    await app.members.add(bob, ['agent'])
    expect(await addedBy(app, share)).to.deep.equal([['share.added', data]])
    expect(await addedBy(app, share)).to.deep.equal([])
    expect((await addedBy(app, () => app.members.remove(bob))).at(-1)).to.deep.equal(['share.removed', data])
  })
})
