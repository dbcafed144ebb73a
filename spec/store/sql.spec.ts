import { expect } from 'chai'
import { countersOf } from '../../lib/store/counters/counters.js'
import { backendOf } from '../../lib/store/store.js'
import { rejects } from '../support/errors.js'
import { apiKey, appOn, namesUpTo, theme, userIn } from './support/app.js'
import { describeOnSql } from './support/databases.js'
import { gate, readsDuring, until } from './support/waiting.js'

const editor = { tenantId: 'acme', role: 'editor' }
const holder = { area: 'grants', tenantId: 'acme', provider: 'R', key: 'editor' }
const mayRead = (app, tenantId = 'acme') => app.permissions.isGranted(userIn(tenantId), 'read')

describeOnSql('A store', (database) => {
  /** Its cache never ages, so whatever it learns of another instance comes from the change log. */
  const instance = async (names?) => appOn(await database.open({ cache: { maxStaleMs: Infinity } }), names)

  it('keeps what was written across a restart, and no secret in the clear', async () => {
    const before = await instance()
    await before.grants.grant(editor, 'read')
    await before.settingManager.set({ tenantId: 'acme' }, apiKey, 'hunter2')
    await before.quota.consume(userIn('acme'), 7)
    await before.store.close()

    const after = await instance()
    expect(await mayRead(after)).to.equal(true)
    expect(await after.settings.get(userIn('acme'), apiKey)).to.equal('hunter2')
    expect((await after.quota.usage(userIn('acme'))).used).to.equal(7)
    for (const table of ['values', 'audit', 'changes']) {
      expect(JSON.stringify(await database.sql(`select * from tenantry_${table}`))).not.to.include('hunter2')
    }
  })

  it('leaves one row after twenty parallel first writes, for the host too', async () => {
    const apps = await Promise.all([1, 2, 3, 4].map(() => instance()))
    for (const scope of ['application', { tenantId: 'acme' }, { tenantId: null, userId: 'ann' }]) {
      await Promise.all(namesUpTo(20).map((value, at) => apps[at % 4].settingManager.set(scope, theme, value)))
    }
    expect(await database.count('tenantry_values')).to.equal(3)
    const entries = await apps[0].audit.list({ tenantId: 'acme' })
    expect(entries.map((entry) => entry.oldValue)).to.deep.equal([
      ...entries.slice(1).map((entry) => entry.newValue),
      undefined,
    ])
  })

  it('writes a batch of 50,000 names', async () => {
    const names = namesUpTo(50_000)
    const { grants } = await instance(names)
    await grants.grant(editor, names)
    expect(await grants.list(editor)).to.have.length(50_000)
    expect(await database.count('tenantry_audit')).to.equal(50_000)
  }).timeout(120_000)

  it('finishes the counts under way when it closes', async () => {
    const store = await database.open()
    const { count } = countersOf(backendOf(store, 'test'))
    const step = { kind: 'add', amount: 1, limit: 100, at: 0, thresholds: [] }
    const counts = namesUpTo(30).map(
      async () => (await count({ tenantId: null, name: 'n', period: 'total' }, step)).used,
    )
    await store.close()
    expect(Math.max(...(await Promise.all(counts)))).to.equal(30)
  })

  it('shows no row of an open transaction, and answers meanwhile', async () => {
    const app = await instance()
    const [written, finish] = [gate(), gate()]
    const transaction = backendOf(app.store, 'test').storage.write({ tenants: ['acme'] }, async ({ write }) => {
      await write({ changes: [{ holder, name: 'read', value: '"allow"' }], audit: [] })
      written.open()
      await finish.opened
      throw new Error('changed its mind')
    })
    await written.opened
    expect(await mayRead(app)).to.equal(false)
    finish.open()
    expect(await transaction.catch((error) => error.message)).to.equal('changed its mind')
    expect(await database.count('tenantry_values')).to.equal(0)
  })

  it('gives up on a lock after timeoutMs, and writes again once it is free', async () => {
    const [slow, hasty] = [await instance(), appOn(await database.open({ timeoutMs: 1000 }))]
    const [locked, finish] = [gate(), gate()]
    const holding = slow.store.transaction(async (transaction) => {
      await slow.grants.grant(editor, 'write', { transaction })
      locked.open()
      await finish.opened
    })
    await locked.opened
    await rejects(hasty.grants.grant(editor, 'read'), 'store-unavailable', /locked|timed out|timeout/)
    finish.open()
    await holding
    expect(await hasty.grants.list(editor)).to.have.length(1)
    await until(() =>
      hasty.grants.grant(editor, 'read').then(
        () => true,
        () => false,
      ),
    )
  })

  it('fails a damaged value alone', async () => {
    await (await instance()).grants.grant(editor, ['read', 'write'])
    await database.sql(`update tenantry_values set value = '{' where name = 'write'`)
    const app = await instance()
    expect(await mayRead(app)).to.equal(true)
    await rejects(app.permissions.isGranted(userIn('acme'), 'write'), 'unreadable-value', 'write')
  })

  describe('with another instance', () => {
    it('learns of a revocation, and reads again only what changed, and not for its own writes', async () => {
      const [writer, reader] = [await instance(), await instance()]
      await writer.grants.grant(editor, 'read')
      await until(() => mayRead(reader))
      await reader.grants.grant({ tenantId: 'globex', role: 'editor' }, 'read')
      await mayRead(reader, 'globex')
      await writer.grants.clear(editor, 'read')
      await until(async () => !(await mayRead(reader)))
      expect(await readsDuring(() => mayRead(reader, 'globex'))).to.equal(0)
    })

    for (const [what, pruning] of Object.entries({
      pruned: 'where id < (select max(id) from tenantry_changes)',
      emptied: '',
    })) {
      it(`forgets everything when the log was ${what} before it looked, and then caches again`, async () => {
        const app = await instance()
        await app.grants.grant(editor, 'read')
        expect(await mayRead(app)).to.equal(true)
        // All at once, as it looks to an instance that was away.
        const id = database.name === 'SQLite' ? 'null' : 'txid_current()'
        await database.sql(`begin; delete from tenantry_values;
          insert into tenantry_changes values (${id}, 0, 'other', '[]'); delete from tenantry_changes ${pruning}; commit`)
        await until(async () => !(await mayRead(app)))

        const other = await instance()
        let round = 0
        await until(async () => {
          const role = { tenantId: 'globex', role: `r${round++}` }
          await Promise.all([mayRead(app), app.grants.list(role)])
          await other.grants.grant(role, 'read')
          await until(async () => (await app.grants.list(role)).length > 0)
          return (await readsDuring(() => mayRead(app))) === 0
        })
      })
    }

    it('prunes old entries of the log and keeps recent ones', async () => {
      const app = await instance()
      for (const name of namesUpTo(5)) await app.grants.grant({ tenantId: name, role: 'editor' }, 'read')
      await database.sql(`update tenantry_changes set at = 1 where holders not like '%p4%'`)
      // An open transaction anywhere on the server puts pruning off.
      await until(async () => {
        await (await instance()).grants.grant(editor, 'read')
        return (await database.count('tenantry_changes where at = 1')) === 1
      })
      expect(await database.count(`tenantry_changes where holders like '%p4%'`)).to.equal(1)
    })
  })

  describe('at start-up', () => {
    it('refuses a database from a newer release, and leaves it alone', async () => {
      await database.open()
      await database.sql('insert into tenantry_migrations values (99)')
      for (const migrate of [true, false]) {
        await rejects(database.open({ migrate }), 'invalid-configuration', 'newer release', 'version 99', 'Upgrade')
      }
      expect(await database.count('tenantry_migrations')).to.equal(4)
    })

    it('makes no tables with migrate: false, and says what to run', async () => {
      await rejects(database.open({ migrate: false }), 'invalid-configuration', 'tenantry migrate')
      await rejects(database.open({ migrate: false }), 'invalid-configuration', 'has no Tenantry tables')
      await database.open()
      expect(await mayRead(appOn(await database.open({ migrate: false })))).to.equal(false)
    })

    it('undoes a migration that fails', async () => {
      await database.sql('create table tenantry_audit (mine integer)')
      await rejects(database.open(), 'store-unavailable', 'tenantry_audit', 'already exists')
      await database.sql('drop table tenantry_audit')
      expect(await mayRead(await instance())).to.equal(false)
    })

    it('refuses bad options', async () => {
      await rejects(database.open({ migrations: false }), 'invalid-definition', 'migrations')
      await rejects(database.open({ migrate: 'no' }), 'invalid-definition', 'migrate')
      await rejects(database.open({ timeoutMs: 0 }), 'invalid-definition', 'timeoutMs')
      await rejects(database.open({ cache: { maxEntries: -1 } }), 'invalid-definition', 'maxEntries')
    })
  })
})
