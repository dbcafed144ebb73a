import { expect } from 'chai'
import { createTenantry } from 'tenantry'
import { recordType } from 'tenantry/records'
import { describeOnStores } from '../members/setup.js'
import { describeOnSql } from '../store/support/databases.js'
import { rejects } from '../support/errors.js'
import { acme, company, holding, optionsOn, role } from './company.js'

describeOnStores('Roles', (open) => {
  it('lists those that are named, were created, or have grants or members', async () => {
    const { roleDirectory, permissionManager, members } = await company(await open(), { strict: false })
    await roleDirectory.create(role('created'))
    await permissionManager.deny(role('granted'), 'read')
    await members.add(acme('u1'), ['held'])
    await roleDirectory.create({ tenantId: 'globex', role: 'foreign' })
    const all = ['admin', 'created', 'granted', 'held', 'hr', 'member', 'owner']
    expect(await roleDirectory.list('acme')).to.deep.equal(all)
    expect(await roleDirectory.list('acme', { after: 'created', limit: 3 })).to.deep.equal(['granted', 'held', 'hr'])
    for (const name of all) await rejects(roleDirectory.create(role(name)), 'invalid-value', 'exists')
    for (const name of ['created', 'granted', 'held']) await roleDirectory.remove(role(name))
    expect(await roleDirectory.list('acme')).to.deep.equal(['admin', 'hr', 'member', 'owner'])
  })

  it('renames one with its grants and members, and refuses a name that is in use', async () => {
    const { roleDirectory, permissionManager, permissions, members, as, call } = await company(await open())
    for (const name of ['clerk', 'other']) await roleDirectory.create(role(name))
    await permissionManager.grant(role('clerk'), 'payroll')
    await members.add(acme('u1'), ['clerk'])
    await rejects(roleDirectory.rename(role('member'), 'staff'), 'invalid-value', 'named in code')
    await rejects(roleDirectory.rename(role('missing'), 'staff'), 'invalid-value', 'no role')
    for (const name of ['other', 'owner'])
      await rejects(roleDirectory.rename(role('clerk'), name), 'invalid-value', 'in use')
    await rejects(roleDirectory.rename(role('clerk'), 'teller', await as('hr')), 'permission-denied', 'payroll')

    await call('admin', 'POST /roles/clerk/rename', { name: 'teller' }).expect(204)
    expect(await roleDirectory.list('acme'))
      .to.include('teller')
      .and.not.include('clerk')
    expect(await roleDirectory.rolesOf(acme('u1'))).to.deep.equal(['teller'])
    expect(await permissions.isGranted((await as('u1')).as, 'payroll')).to.equal(true)
    expect(await permissions.isGranted(holding('u2', ['clerk']), 'payroll')).to.equal(false)
  })

  it("replaces a member's roles in one write, and brings nobody back", async () => {
    const { roleDirectory, members, as, call } = await company(await open())
    await call('admin', 'PUT /members/member/roles', { roles: ['hr', 'admin'] }).expect(200)
    await rejects(members.setRoles(acme('member'), ['hr'], await as('hr')), 'permission-denied')
    await rejects(members.setRoles(acme('owner'), ['admin']), 'last-owner')
    await rejects(members.setRoles(acme('gone'), ['member']), 'not-found')
    expect(await roleDirectory.rolesOf(acme('member'))).to.deep.equal(['admin', 'hr'])
  })
})

describeOnSql("A role's shares", (database) => {
  const file = recordType('file', {
    relations: {
      reader: { shared: ['role'] },
      blocked: { shared: ['role'] },
      read: { allow: 'reader', unless: 'blocked' },
    },
  })
  const record = { tenantId: 'acme', type: 'file', id: '1' }

  const shared = async (options?) => {
    const world = await company(await database.open(), { records: [file], ...options })
    await world.roleDirectory.create(role('board'))
    await world.recordManager.share(record, 'reader', { role: 'board' })
    return { ...world, reads: (name) => world.records.isGranted(holding('u1', [name]), 'file:read', '1') }
  }

  for (const strict of [true, false]) {
    it(`go with it, ${strict ? 'with' : 'without'} strict, so that whoever takes its name reads nothing`, async () => {
      const { roleDirectory, reads } = await shared({ strict })
      expect(await reads('board')).to.equal(true)
      await roleDirectory.remove(role('board'))
      expect(await reads('board')).to.equal(false)
    })
  }

  it('go with it in a set-up that has no record types', async () => {
    const { store, reads } = await shared()
    await createTenantry(optionsOn(store)).roleDirectory.remove(role('board'))
    expect(await reads('board')).to.equal(false)
  })

  it('follow a rename, and keep their name from being taken by one', async () => {
    const { roleDirectory, recordManager, reads } = await shared({ strict: false })
    await recordManager.share(record, 'reader', { role: 'future' })
    await roleDirectory.create(role('mine'))
    await rejects(roleDirectory.rename(role('mine'), 'future'), 'invalid-value', 'in use')
    await roleDirectory.rename(role('board'), 'directors')
    expect([await reads('board'), await reads('directors')]).to.deep.equal([false, true])
  })
})
