import { setImmediate as nextTurn } from 'node:timers/promises'
import { expect } from 'chai'
import { createStore, memoryStore } from 'tenantry'
import { auditPages } from '../../lib/store/audit.js'
import { memoryAdapter } from '../support/adapters.js'
import { backendOf } from '../../lib/store/store.js'
import { rejects } from '../support/errors.js'
import { appOn, namesUpTo, theme, userIn } from './support/app.js'
import { describeOnSql } from './support/databases.js'
import { polls, readsDuring, until } from './support/waiting.js'

const large = 'é'.repeat(450_000)

const all = async (items) => {
  const found = []
  for await (const item of items) found.push(item)
  return found
}

const onEveryStore = (open) => {
  const withLargeValues = async (count) => {
    const app = appOn(await open())
    for (const userId of namesUpTo(count)) await app.settingManager.set({ tenantId: 'acme', userId }, theme, large)
    return { ...app, backend: backendOf(app.store, 'test') }
  }

  it('ends a page of the audit log at 4 MiB, and the next goes on from there', async () => {
    const { audit, backend } = await withLargeValues(7)
    const pages = await all(auditPages(backend, { tenantId: 'acme' }))
    expect(pages.map(({ length }) => length)).to.deep.equal([5, 2])
    const users = pages.flat().map(({ holder }) => holder.key)
    expect(users).to.deep.equal(namesUpTo(7).reverse())
    expect(await audit.listAll({ limit: 1000 })).to.have.length(5)
  })

  it('fills a page of small entries, which share the time and the author of their write', async () => {
    const { audit, grants } = appOn(await open(), namesUpTo(130))
    await grants.grant({ tenantId: 'acme', role: 'editor' }, namesUpTo(130), { by: userIn('acme') })
    const entries = await audit.listAll({ limit: 120 })
    expect(entries.map(({ name }) => name)).to.deep.equal(namesUpTo(130).slice(10).reverse())
    expect(new Set(entries.map(({ at, by }) => JSON.stringify([at, by]))).size).to.equal(1)
  })

  it("lists and counts holders without reading them, and finds a user's tenants", async () => {
    const { store, roles, tenants } = appOn(await open())
    const backend = backendOf(store, 'test')
    for (const tenantId of ['b', null, 'B', 'a', 'gone']) {
      for (const userId of ['ann', 'bob']) for (const role of ['x', 'y']) await roles.assign({ tenantId, userId }, role)
    }
    await tenants.remove('gone')
    const query = { area: 'roles', tenantId: 'a', provider: 'U' }
    const reads = await readsDuring(async () => {
      expect((await all(backend.holders(query, 1))).map(({ key }) => key)).to.deep.equal(['ann', 'bob'])
      expect(await backend.count(query)).to.equal(2)
    })
    expect(reads).to.equal(0)
    const tenantsOf = async (after) =>
      (await all(backend.memberships('ann', after, 2))).map(({ holder }) => holder.tenantId)
    expect([await tenantsOf(undefined), await tenantsOf(null), await tenantsOf('a')]).to.deep.equal([
      [null, 'B', 'a', 'b'],
      ['B', 'a', 'b'],
      ['b'],
    ])
  })

  return withLargeValues
}

const onBuiltInStores = (open) => {
  it("erases a removed tenant's history, and no other's", async () => {
    const { store, audit, grants, tenants } = appOn(await open())
    const [erased, kept] = ['a"😀%', 'a"😀%2']
    for (const id of [erased, kept]) {
      await tenants.save({ id, name: 'Name' })
      await grants.grant({ tenantId: id, role: 'editor' }, 'read')
      await grants.grant({ tenantId: null, role: 'guest' }, 'read', { by: userIn(id) })
    }
    await tenants.remove(erased)
    await tenants.remove(erased)
    await backendOf(store, 'test').storage.eraseHistoryOf(erased)
    const entries = (await audit.listAll()).map(({ holder, name, by }) => [holder.tenantId, holder.key, name, by])
    expect(entries).to.deep.equal([
      [null, erased, 'retired', null],
      [null, 'guest', 'read', { tenantId: kept, userId: 'ann' }],
      [kept, 'editor', 'read', null],
      [null, kept, 'name', null],
      [null, kept, 'id', null],
      [null, 'guest', 'read', { tenantId: erased }],
    ])
  })

  it("prunes one tenant's audit entries, and nothing for an option that it does not know", async () => {
    const { audit, grants } = appOn(await open())
    for (const tenantId of ['acme', 'globex', null]) await grants.grant({ tenantId, role: 'editor' }, 'read')
    const soon = new Date(Date.now() + 60_000)
    for (const options of [{ tenant: 'acme' }, { tenantId: 'acme', dryRun: true }, 'acme', null]) {
      await rejects(audit.prune(soon, options), 'invalid-value')
    }
    for (const options of [{}, { tenantId: undefined }])
      await rejects(audit.prune(soon, options), 'invalid-value', 'tenantId')
    expect(await audit.prune(new Date(0), { tenantId: 'acme' })).to.equal(0)
    expect([await audit.prune(soon, { tenantId: 'acme' }), await audit.prune(soon, { tenantId: null })]).to.deep.equal([
      1, 1,
    ])
    expect((await audit.listAll()).map(({ holder }) => holder.tenantId)).to.deep.equal(['globex'])
  })
}

describe('Bounded work in memory', () => {
  onEveryStore(memoryStore)
  onBuiltInStores(memoryStore)
})

describe('Bounded work on a custom adapter', () => {
  onEveryStore(() => createStore(memoryAdapter()))

  it("refuses to prune one tenant's entries, which the adapter would take for all", async () => {
    const { audit, grants } = appOn(createStore(memoryAdapter()))
    await grants.grant({ tenantId: 'globex', role: 'editor' }, 'read')
    await rejects(
      audit.prune(new Date(Date.now() + 60_000), { tenantId: 'acme' }),
      'invalid-definition',
      'custom adapter',
    )
    expect(await audit.listAll()).to.have.length(1)
  })
})

describeOnSql('Bounded work', (database) => {
  const withLargeValues = onEveryStore(() => database.open())
  onBuiltInStores(() => database.open())

  it('erases history across the steps of a long log, and from the change log', async () => {
    const { store, grants, tenants } = appOn(await database.open())
    await grants.grant({ tenantId: 'acme', userId: 'zoe' }, 'read')
    await database.sql(`with recursive n (i) as (select 1 union all select i + 1 from n where i < 21000)
      insert into tenantry_audit (at, actor, tenant, area, provider, holder, name, action, secret)
      select 1, '{"tenantId":"acme","userId":"zoe"}', '', 'grants', 'R', 'guest', 'read', 'clear', 0 from n`)
    await tenants.remove('acme')
    await backendOf(store, 'test').storage.eraseHistoryOf('acme')
    expect(await database.count(`tenantry_audit where actor = '{"tenantId":"acme"}'`)).to.equal(21_000)
    expect(await database.count('tenantry_audit')).to.equal(21_001)
    expect(await database.count(`tenantry_changes where holders like '%zoe%'`)).to.equal(0)
  })

  it('loads no more than a page from the database', async () => {
    const { backend } = await withLargeValues(9)
    expect(await backend.auditLog.list({ limit: 1000 })).to.have.length(5)
    const scan = async () => expect(await all(backend.scan({ area: 'settings' }))).to.have.length(9)
    expect(await readsDuring(scan)).to.equal(3)
  })

  it('removes a tenant with 100,000 grants from every table, without reading them or stopping the event loop', async () => {
    const open = async () => appOn(await database.open({ cache: { maxStaleMs: Infinity } }))
    const [app, other] = [await open(), await open()]
    await database.sql(`with recursive n (i) as (select 1 union all select i + 1 from n where i < 100000)
      insert into tenantry_values select 'acme', 'grants', 'U', 'u' || i / 5, 'h' || i, 'p' || i, '"allow"' from n`)
    for (const tenantId of ['acme', 'globex']) {
      await app.grants.grant({ tenantId, userId: 'zoe' }, 'read')
      await app.quota.consume(userIn(tenantId))
      await database.sql(`insert into tenantry_counter_keys values ('${tenantId}', 'seats', 'k', 1, ${Date.now() + 1e9});
        insert into tenantry_shares values ('${tenantId}', 'project', '1', 'viewer', 'user', 'ann', null)`)
    }
    await polls(4)
    const mayRead = ({ permissions }) => permissions.isGranted(userIn('acme', 'zoe'), 'read')
    expect([await mayRead(app), await mayRead(other)]).to.deep.equal([true, true])

    let [turns, removed] = [0, false]
    const counting = async () => {
      for (; !removed; turns++) await nextTurn()
    }
    const removal = () => app.tenants.remove('acme').finally(() => (removed = true))
    expect(await readsDuring(() => Promise.all([removal(), counting()]))).to.be.below(5)
    // A slower machine has more turns.
    expect(turns).to.be.above(3)

    expect(await mayRead(app)).to.equal(false)
    await until(async () => !(await mayRead(other)))
    for (const table of ['values', 'counters', 'counter_keys', 'shares']) {
      expect(await database.sql(`select tenant from tenantry_${table} where tenant <> ''`)).to.deep.equal([
        { tenant: 'globex' },
      ])
    }
  }).timeout(120_000)
})
