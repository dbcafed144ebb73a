import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { expect } from 'chai'
import { createContext, createTenantry } from 'tenantry'
import { recordType } from 'tenantry/records'
import { rejects } from '../support/errors.js'
import { onEachDatabase, user } from './support/databases.js'
import { acme, membersOf, withProjects } from './support/projects.js'

const member = (userId) => ({ tenantId: 'acme', userId })
const role = (name) => ({ tenantId: 'acme', role: name })
const roof = acme('project', 1)

onEachDatabase('records under strict', (db) => {
  let veto
  const app = withProjects(db, { strict: true, members: { ownerRole: 'admin' }, veto: (question) => veto(question) })
  const ann = user('ann', 'acme', ['member'])

  beforeEach(async () => {
    veto = () => false
    await app.tenants.save({ id: 'acme' })
    await app.members.add(member('root'), ['admin'])
    for (const id of ['ann', 'bob']) await app.members.add(member(id), ['member'])
    await app.add([[1, 'acme', 'ann']])
  })

  /** What each way of asking says about one relation to the project. */
  const answersFor = async (context, relation = 'view') => {
    const action = `project:${relation}`
    const { granted, reason } = await app.records.explain(context, action, '1')
    const others = [
      await app.records.isGranted(context, action, '1'),
      (await app.records.granted(context, 'project', ['1'])).get('1').has(relation),
      (await app.visible(context, action)).includes('1'),
    ]
    expect(others).to.eql([granted, granted, granted])
    return reason ?? granted
  }

  it('refuses a user with no role what they own, and what everyone has', async () => {
    await app.share(roof, 'viewer', { everyone: true })
    expect(await answersFor(ann)).to.equal(true)
    await app.members.remove(member('ann'))
    expect([await answersFor(user('ann')), await answersFor(user('zed'))]).to.eql(['not-a-member', 'not-a-member'])
    expect(await app.records.whoCan(roof, 'view')).to.eql(['bob', 'root'])
    await rejects(app.share(roof, 'viewer', { userId: 'bob' }, { as: user('ann') }), 'permission-denied')
  })

  it('serves a client that acts alone, which needs no role', async () => {
    await app.share(roof, 'viewer', { clientId: 'cron' })
    expect(await answersFor(createContext({ tenantId: 'acme', principal: { clientId: 'cron' } }))).to.equal(true)
  })

  it('asks the veto about the action, and not about the relations that its rule names', async () => {
    veto = async ({ context, permission }) => context.principal.userId === 'ann' && permission.name === 'project:edit'
    expect([await answersFor(ann, 'edit'), await answersFor(ann, 'view')]).to.eql(['vetoed', true])
    expect([await app.records.whoCan(roof, 'edit'), await app.records.whoCan(roof, 'view')]).to.eql([
      ['root'],
      ['ann', 'root'],
    ])
    await rejects(app.share(roof, 'viewer', { userId: 'bob' }, { as: ann }), 'permission-denied', 'project:edit')
    await app.share(roof, 'editor', { userId: 'bob' }, { as: ann })
  })

  it('grants nothing when the veto fails, or gives no boolean', async () => {
    veto = () => 'no'
    await rejects(app.records.isGranted(ann, 'project:owner', '1'), 'resolver-failed', 'veto')
    await rejects(app.records.filter(ann, 'project:owner'), 'resolver-failed', 'veto')
    await rejects(app.records.whoCan(roof, 'owner'), 'resolver-failed', 'veto')
  })

  it('refuses a granting share to a user or role that does not exist, but takes a block', async () => {
    await rejects(app.share(roof, 'viewer', { userId: 'zed' }), 'invalid-value', '"zed" is not a member')
    await rejects(app.share(acme('team', 't'), 'member', { userId: 'zed' }), 'invalid-value', 'not a member')
    await rejects(app.share(roof, 'viewer', { role: 'auditor' }), 'invalid-value', 'no role "auditor"')
    expect(await app.sharesOf(roof)).to.eql([])
    await app.share(roof, 'blocked', { userId: 'zed' })
    await app.share(roof, 'viewer', membersOf('t'))
    await app.share(roof, 'viewer', { role: 'member' })
  })

  it('sees the members, roles and grants of its own transaction', async () => {
    const undo = new Error('undo')
    const work = app.tenantry.transaction(async (tx) => {
      await tx.roleDirectory.create(role('auditor'))
      await tx.members.add(member('zed'), ['auditor'])
      await tx.recordManager.share(roof, 'editor', { userId: 'zed' })
      await tx.recordManager.share(roof, 'viewer', { role: 'auditor' })
      await tx.permissionManager.grant(member('bob'), ['projects:edit-all'])
      expect(await tx.records.whoCan(roof, 'edit')).to.eql(['ann', 'bob', 'root', 'zed'])
      throw undo
    })
    expect(await work.catch((error) => error)).to.equal(undo)
    expect(await app.records.whoCan(roof, 'edit')).to.eql(['ann', 'root'])
  })

  it('drops the shares of a user who loses their last role', async () => {
    await app.share(roof, 'viewer', { userId: 'bob' })
    await app.roleDirectory.unassign(member('bob'), 'member')
    expect(await app.sharesOf(roof)).to.eql([])
  })

  it('lets the host’s operator share inside a tenant, where they have no role', async () => {
    await app.share(roof, 'viewer', { userId: 'bob' }, { as: user('operator', null, ['admin']) })
    expect(await app.sharesOf(roof)).to.have.length(1)
  })

  it('publishes each check, with its reason', async () => {
    const heard = []
    const listener = ({ action, id, granted, reason }) => heard.push([action, id, granted, reason])
    subscribe('tenantry:record', listener)
    try {
      for (const context of [ann, user('ann')]) await app.records.isGranted(context, 'project:view', '1')
    } finally {
      unsubscribe('tenantry:record', listener)
    }
    expect(heard).to.eql([
      ['project:view', '1', true, 'rule'],
      ['project:view', '1', false, 'not-a-member'],
    ])
  })
})

onEachDatabase('records without strict', (db) => {
  const app = withProjects(db, { veto: () => true })

  beforeEach(() => app.add([[1, 'acme', 'ann']]))

  it('grants to a user with no role, and does not ask the veto about an action', async () => {
    expect(await app.records.isGranted(user('ann'), 'project:view', '1')).to.equal(true)
  })

  it('moves a role’s shares when it is renamed, and deletes them when it is removed', async () => {
    await app.roleDirectory.create(role('auditor'))
    await app.share(roof, 'viewer', { role: 'auditor' }, { until: new Date('2031-01-01') })
    await app.share(acme('project', 1, 'globex'), 'viewer', { role: 'auditor' })
    await app.roleDirectory.rename(role('auditor'), 'reviewer')
    expect(await app.sharesOf(roof)).to.eql([
      { relation: 'viewer', subject: { role: 'reviewer' }, until: new Date('2031-01-01') },
    ])

    await app.roleDirectory.remove(role('reviewer'))
    expect(await app.records.isGranted(user('eve', 'acme', ['reviewer']), 'project:view', '1')).to.equal(false)
    expect(await app.sharesOf(acme('project', 1, 'globex'))).to.have.length(1)
  })

  it('keeps a removed role’s blocks, unless another rule grants by them', async () => {
    const roles = { shared: ['role'] }
    const relations = {
      reader: roles,
      banned: roles,
      guest: roles,
      read: { allow: { anyOf: ['reader', 'guest'] }, unless: 'banned' },
      export: { allow: 'reader', unless: 'guest' },
    }
    const { recordManager, roleDirectory } = createTenantry({
      store: db.store,
      records: [recordType('doc', { relations })],
    })
    for (const relation of ['reader', 'banned', 'guest'])
      await recordManager.share(acme('doc', 1), relation, { role: 'temp' })
    await roleDirectory.remove(role('temp'))
    expect(await recordManager.sharesOf(acme('doc', 1))).to.eql([{ relation: 'banned', subject: { role: 'temp' } }])
  })

  it('refuses to rename a role to a name that only a share has', async () => {
    await app.roleDirectory.create(role('intern'))
    await app.share(roof, 'viewer', { role: 'board' })
    await rejects(app.roleDirectory.rename(role('intern'), 'board'), 'invalid-value', '"board"')
  })
})
