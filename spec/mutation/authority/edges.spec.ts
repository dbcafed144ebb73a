import { setImmediate as nextTurn } from 'node:timers/promises'
import { expect } from 'chai'
import {
  createContext,
  createMemberDirectory,
  createPermissionChecker,
  createPermissionManager,
  createStore,
  createTenantry,
  memoryStore,
  permission,
  permissionGroup,
  permissionResolvers,
} from 'tenantry'
import { acme, company, role } from '../../setup/company.js'
import { bareAdapter } from '../../setup/setup.js'
import { gate } from '../../store/support/waiting.js'
import { rejects } from '../../support/errors.js'

describe('The version of a write', () => {
  it('may be among several, weak or any, and is asked only of what has one', async () => {
    const { call, permissionManager, tenants, quotas } = await company(memoryStore())
    const version = async () => (await call('owner', 'GET /permissions/role/member')).body.etag
    const write = (ifMatch) => permissionManager.grant(role('member'), 'payroll', { ifMatch })
    await rejects(write('"old", "older"'), 'stale-edit')
    for (const written of [(tag) => tag, (tag) => `"old", ${tag}`, (tag) => `W/${tag}`, () => '*'])
      await write(written(await version()))
    await rejects(tenants.save({ id: 'new' }, { ifMatch: '*' }), 'stale-edit')
    await rejects(
      quotas.calls.set(createContext({ tenantId: 'acme' }), 1, { ifMatch: '*' }),
      'invalid-value',
      'no version',
    )
  })

  it('creates a tenant with If-None-Match only if it is new', async () => {
    const { call } = await company(memoryStore())
    for (const status of [200, 412]) await call('ops', 'PUT /tenants/new', {}).set('If-None-Match', '*').expect(status)
  })
})

describe('Removing a role with as', () => {
  const attempt = async (strict, roles, holder = 'temp') => {
    const { roleDirectory, members, permissionManager, as } = await company(memoryStore(), { strict })
    await roleDirectory.create(role('clerk'))
    await members.add(acme('temp'), roles)
    await permissionManager.grant(acme(holder), 'payroll')
    return roleDirectory.remove(role('clerk'), await as('hr')).then(
      () => 'removed',
      ({ message }) => message,
    )
  }

  it('takes, under strict, the permissions in the own grants of those who would leave', async () => {
    expect(await attempt(true, ['clerk'])).to.include('own grants of "temp"')
    expect(await attempt(true, ['clerk', 'member'])).to.equal('removed')
    expect(await attempt(true, ['clerk'], 'member')).to.equal('removed')
    expect(await attempt(false, ['clerk'])).to.equal('removed')
  })
})

describe("A write's caller", () => {
  it('is checked again at the commit if they are an operator', async () => {
    const { transaction, members, as } = await company(memoryStore())
    const ops = await as('ops')
    const work = async (tx) => {
      await tx.members.add(acme('new'), ['member'], ops)
      await tx.permissionManager.deny({ tenantId: null, userId: 'ops' }, 'tenantry:tenants')
    }
    await rejects(transaction(work), 'permission-denied')
    expect(await members.count('acme')).to.equal(4)
  })

  it('may be a client with no roles, which is no owner', async () => {
    const { members, permissionManager, permissions } = await company(memoryStore())
    await permissionManager.grant({ tenantId: 'acme', clientId: 'crm' }, 'read')
    const options = {
      as: createContext({ tenantId: 'acme', principal: { clientId: 'crm' } }),
      needs: permissions.definition('read'),
    }
    await members.add(acme('new'), ['member'], options)
    await rejects(members.add(acme('new'), ['owner'], options), 'permission-denied', 'Only an owner')
  })

  it('may clear an own grant that a role makes up for', async () => {
    const { permissionManager, as } = await company(memoryStore())
    await permissionManager.grant(acme('admin'), 'payroll')
    await permissionManager.clear(acme('admin'), 'payroll', await as('admin'))
    expect(await permissionManager.list(acme('admin'))).to.deep.equal([])
  })

  it('is held to their scopes by a checker that knows none', async () => {
    const store = memoryStore()
    const groups = [permissionGroup('app', [permission('read'), permission('write')])]
    const inner = createPermissionChecker({ groups, resolvers: permissionResolvers({ store }) })
    const grants = createPermissionManager({ store, permissions: { ...inner, isGranted: async () => true } })
    const as = createContext({ tenantId: 'acme', principal: { userId: 'u1', scopes: ['read'] } })
    await grants.grant(role('clerk'), 'read', { as, needs: 'read' })
    await rejects(grants.grant(role('clerk'), 'write', { as, needs: 'read' }), 'permission-denied')
  })

  it('lets the event loop turn every few thousand permissions, and no more often', async () => {
    const turnsDuring = async (count) => {
      const store = memoryStore()
      const groups = [
        permissionGroup(
          'app',
          Array.from({ length: count }, (_, at) => permission(`p${at}`)),
        ),
      ]
      const resolvers = permissionResolvers({ store, roleDefaults: { admin: 'all' } })
      const members = createMemberDirectory({ store, permissions: createPermissionChecker({ groups, resolvers }) })
      const as = createContext({ tenantId: 'acme', principal: { userId: 'u1', roles: ['admin'] } })
      let [turns, done] = [0, false]
      const writing = members.add(acme('new'), ['clerk'], { as }).finally(() => (done = true))
      for (await nextTurn(); !done; await nextTurn()) turns++
      await writing
      return turns
    }
    expect([await turnsDuring(10), await turnsDuring(4001)]).to.deep.equal([0, 2])
  })
})

describe('Writes that queue for one tenant', () => {
  /** The first write fails after `ms` of its own clock. It resolves to what became of the second. */
  const second = async (ms) => {
    const [inner, begun, fail] = [bareAdapter(), gate(), gate()]
    let calls = 0
    const write = async (batch) => {
      if (calls++ > 0) return inner.write(batch)
      begun.open()
      await fail.opened
      throw new Error('down')
    }
    const { members } = createTenantry({ store: createStore({ ...inner, write }) })
    const outcomes = Promise.allSettled(['a', 'b'].map((userId) => members.add(acme(userId), ['member'])))
    await begun.opened
    const now = performance.now.bind(performance)
    performance.now = () => now() + ms
    fail.open()
    return (await outcomes.finally(() => delete performance.now))[1].status
  }

  it('try a store that has just failed, unless they have waited long for it', async () => {
    expect([await second(-60_000), await second(1001)]).to.deep.equal(['fulfilled', 'rejected'])
  })

  it('run one at a time, also when more come as earlier ones end', async () => {
    const inner = bareAdapter()
    let [running, most] = [0, 0]
    const write = async (batch) => {
      most = Math.max(most, ++running)
      for (let turn = 0; turn < 3; turn++) await nextTurn()
      running--
      inner.write(batch)
    }
    const { members } = createTenantry({ store: createStore({ ...inner, write }) })
    const add = (userId) => members.add(acme(userId), ['member'])
    await Promise.all([add('a').then(() => add('c')), add('b')])
    expect(most).to.equal(1)
  })
})
