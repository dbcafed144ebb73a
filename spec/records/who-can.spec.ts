import { expect } from 'chai'
import { append, createTenantry, permission, permissionGroup } from 'tenantry'
import { recordType } from 'tenantry/records'
import { rejects } from '../support/errors.js'
import { onEachDatabase } from './support/databases.js'

const doc = recordType('doc', {
  relations: {
    reader: { shared: ['user', 'role', 'everyone'] },
    blocked: { shared: ['user', 'role', 'everyone'] },
    parent: { shared: ['doc'] },
    edit: { anyOf: [{ shared: ['user'] }, { from: 'parent', relation: 'edit' }] },
    exempt: { shared: ['user'] },
    read: { allow: { anyOf: ['reader', { permission: 'docs:read' }] }, unless: { allow: 'blocked', unless: 'exempt' } },
  },
})

onEachDatabase('whoCan', (db) => {
  const agents = Array.from({ length: 30 }, (_, at) => `u${String(at).padStart(2, '0')}`)
  const setUp = (options?) =>
    createTenantry({
      store: db.store,
      permissions: [permissionGroup('docs', [permission('docs:read')])],
      roles: { admin: 'all', agent: [] },
      records: [doc],
      ...options,
    })
  let [app, record, docs] = [undefined, undefined, 0]
  const share = (relation, subject) => app.recordManager.share(record, relation, subject)
  const readers = (page?) => app.records.whoCan(record, 'read', page)

  before(async () => {
    app = setUp()
    await app.transaction(async ({ members }) => {
      await members.add({ tenantId: 'acme', userId: 'root' }, ['admin'])
      await members.add({ tenantId: 'globex', userId: 'other' }, ['admin'])
      for (const userId of agents) await members.add({ tenantId: 'acme', userId }, ['agent'])
    })
  })
  beforeEach(() => void (record = { tenantId: 'acme', type: 'doc', id: String(++docs) }))

  it('gives only the tenant’s members, whoever else it is shared with', async () => {
    for (const userId of ['u07', 'stranger', 'other']) await share('reader', { userId })
    expect(await readers()).to.eql(['root', 'u07'])
  })

  it('fills each page, however many candidates are blocked', async () => {
    await share('reader', { role: 'agent' })
    for (const userId of agents.slice(1, 27)) await share('blocked', { userId })
    expect(await readers({ limit: 3 })).to.eql(['root', 'u00', 'u27'])
    expect(await readers({ limit: 3, after: 'u27' })).to.eql(['u28', 'u29'])
  })

  it('finds those who are exempt from a block on everyone', async () => {
    await share('reader', { everyone: true })
    await share('blocked', { everyone: true })
    await share('exempt', { userId: 'u03' })
    expect(await readers()).to.eql(['u03'])
  })

  it('finds those who have it through a parent, beside those who have it directly', async () => {
    await share('edit', { userId: 'u01' })
    await share('parent', { type: 'doc', id: 'top' })
    await app.recordManager.share({ ...record, id: 'top' }, 'edit', { userId: 'u02' })
    expect(await app.records.whoCan(record, 'edit')).to.eql(['u01', 'u02'])
  })

  it('counts a user’s own grant and denial', async () => {
    const [u05, root] = ['u05', 'root'].map((userId) => ({ tenantId: 'acme', userId }))
    await app.permissionManager.grant(u05, ['docs:read'])
    await app.permissionManager.deny(root, ['docs:read'])
    const found = await readers()
    for (const holder of [u05, root]) await app.permissionManager.clear(holder, ['docs:read'])
    expect(found).to.eql(['u05'])
  })

  it('asks the application’s own resolver about every member', async () => {
    const onCall = {
      name: 'on-call',
      resolve: ({ context }) => (context.principal.userId === 'u21' ? 'allow' : 'none'),
    }
    const { records } = setUp({ resolvers: { permissions: [append(onCall)] } })
    expect(await records.whoCan(record, 'read')).to.eql(['root', 'u21'])
  })

  it('refuses bad arguments by name', async () => {
    await rejects(app.records.whoCan(record, 'raed'), 'unknown-name', '"doc:read"')
    await rejects(app.records.whoCan({ type: 'doc', id: '1' }, 'read'), 'invalid-value', /tenant/i)
    await rejects(readers({ limit: 0 }), 'invalid-value', 'limit')
    await rejects(readers({ afer: 'u01' }), 'invalid-value', '"after"')
  })
})
