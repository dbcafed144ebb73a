import { spawnSync } from 'node:child_process'
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect } from 'chai'
import * as current from 'tenantry'
import { createRecordChecker, createRecordManager, recordType } from 'tenantry/records'
import { rejects } from '../support/errors.js'
import { appOn, namesUpTo, partsOfSignUp, signUp, userIn } from './support/app.js'
import { describeOnSql, scratchFile } from './support/databases.js'
import { gate, polls, until } from './support/waiting.js'

const editor = { tenantId: 'acme', role: 'editor' }
const mayRead = (app) => app.permissions.isGranted(userIn('acme'), 'read')

describeOnSql('A database of version 1', (database) => {
  const kind = database.name === 'SQLite' ? 'sqlite' : 'postgres'
  beforeEach(() => database.sql(readFileSync(new URL(`fixtures/version-1.${kind}.sql`, import.meta.url), 'utf8')))

  it('refuses only what needs the new tables with migrate: false, and says what to run', async () => {
    const app = appOn(await database.open({ migrate: false }))
    const keyed = ({ quota }) => quota.consume(userIn('acme'), 1, { key: 'order-1' })
    await rejects(keyed(app), 'invalid-configuration', 'version 2', 'tenantry migrate')

    await app.store.transaction((transaction) => signUp(app, 'initech', transaction))
    const members = current.createMemberDirectory({ store: app.store })
    expect((await members.tenantsOf('ann')).map(({ tenantId }) => tenantId)).to.deep.equal(['acme', 'initech'])
    await members.remove({ tenantId: 'initech', userId: 'ann' })
    await app.tenants.remove('initech')
    expect(await partsOfSignUp(app, 'initech')).to.deep.equal([false, false, false])
    expect(await database.count('tenantry_migrations')).to.equal(1)

    expect((await keyed(appOn(await database.open()))).used).to.equal(8)
  })

  it('refuses records until it is migrated, and then keeps their shares', async () => {
    const types = [recordType('note', { relations: { read: { shared: ['user'] } } })]
    const ann = userIn('acme')
    const recordsOn = (store) => {
      const records = createRecordChecker({ store, types })
      const note = { tenantId: 'acme', type: 'note', id: '1' }
      return {
        share: () => createRecordManager({ records, store }).share(note, 'read', { userId: ann.principal.userId }),
        check: () => records.isGranted(ann, 'note:read', '1'),
        granted: () => records.granted(ann, 'note', ['1']),
      }
    }
    for (const call of Object.values(recordsOn(await database.open({ migrate: false })))) {
      await rejects(call(), 'invalid-configuration', 'version 2', 'tenantry migrate')
    }
    const { share, check } = recordsOn(await database.open())
    await share()
    expect(await check()).to.equal(true)
  })
})

/** Describes a suite that runs an earlier commit's source. `released` has its exports once the tests run. */
const describeBeside = (commit, entries, suite) => {
  const archive = spawnSync('git', ['archive', commit, 'lib'], { maxBuffer: Infinity })
  if (archive.status !== 0)
    return describe.skip(`Beside ${commit} (skipped: git has no such commit here)`, () => suite({}))
  describe(`Beside the release ${commit},`, () => {
    const released = {}
    before(async function () {
      this.timeout(120_000)
      const folder = scratchFile()
      mkdirSync(folder)
      expect(spawnSync('tar', ['-x', '-C', folder], { input: archive.stdout }).status).to.equal(0)
      writeFileSync(join(folder, 'package.json'), '{ "type": "module" }')
      symlinkSync(resolve('node_modules'), join(folder, 'node_modules'))
      for (const entry of [...entries, 'store/sql/sqlite', 'store/sql/postgres'])
        Object.assign(released, await import(pathToFileURL(join(folder, `lib/${entry}.ts`)).href))
    })
    suite(released)
  })
}

// The last release that knew only version 2.
describeBeside('5271f1a', ['index', 'records/index'], (second) => {
  describeOnSql('a migrated database', (database) => {
    const setUpBy = (library, store, options = {}) =>
      library.createTenantry({
        store,
        permissions: [library.permissionGroup('all', [library.permission('read')])],
        roles: { admin: 'all' },
        features: [library.numberFeature('calls', { default: 10 })],
        quotas: { calls: { limit: 'calls', period: 'total', thresholds: { at: [0.1], notify: () => {} } } },
        records: [library.recordType('note', { relations: { read: { shared: ['user'] } } })],
        ...options,
      })

    it('keeps a running instance working beside all that version 3 stores', async () => {
      const open = database.name === 'SQLite' ? second.sqliteStore : second.postgresStore
      const old = setUpBy(second, await open({ ...database.place, cache: { maxStaleMs: Infinity }, timeoutMs: 25_000 }))
      database.later(old.close)
      const [ann, bob] = ['ann', 'bob'].map((userId) => ({ tenantId: 'acme', userId }))
      await old.tenants.create({ id: 'acme' })
      await old.members.add(ann, ['admin'])
      const context = await old.contextFor(ann)
      await old.quotas.calls.consume(context, 1, { key: 'first' })
      expect(await old.roleDirectory.rolesOf(bob)).to.deep.equal([])

      const app = setUpBy({ ...current, recordType }, await database.open(), { events: {}, apiKeys: { prefix: 'app' } })
      const as = await app.contextFor(ann)
      await app.roleDirectory.create({ tenantId: 'acme', role: 'clerk' })
      const key = await app.apiKeys.create({ ...ann, name: 'CI', scopes: 'all' }, { as })
      const { secret } = await app.invitations.create({ tenantId: 'acme', email: 'bob@example.com', roles: ['clerk'] })
      await app.invitations.accept(secret, { userId: 'bob', verifiedEmail: 'bob@example.com' })
      await app.quotas.calls.consume(as, 2, { key: 'second' })

      await until(async () => (await old.roleDirectory.rolesOf(bob)).length === 1)
      expect(await old.quotas.calls.consume(context, 2, { key: 'second' })).to.include({ used: 3, repeated: true })
      expect(await old.quotas.calls.consume(context)).to.include({ used: 4 })
      await old.recordManager.share({ tenantId: 'acme', type: 'note', id: '1' }, 'read', { userId: 'ann' })
      expect(await app.records.isGranted(as, 'note:read', '1')).to.equal(true)
      expect(await old.audit.list({ tenantId: 'acme' })).to.have.length(
        (await app.audit.list({ tenantId: 'acme' })).length,
      )

      await app.apiKeys.verify(key.secret)
      await old.members.remove(ann)
      await until(() =>
        app.apiKeys.verify(key.secret).then(
          () => false,
          ({ code }) => code === 'invalid-token',
        ),
      )
      await old.eraseTenant('acme')
      expect(await database.count("tenantry_values where tenant = 'acme'")).to.equal(0)
    })
  })
})

// The last release that knew only version 1.
describeBeside('78ea716', ['index'], (first) => {
  describeOnSql('a migrated database', (database) => {
    const cache = { maxStaleMs: Infinity }
    const oldInstance = async (timeoutMs = 25_000) => {
      const open = database.name === 'SQLite' ? first.sqliteStore : first.postgresStore
      const store = await open({ ...database.place, cache, timeoutMs })
      database.later(() => store.close())
      const groups = [first.permissionGroup('all', [first.permission('read')])]
      const permissions = first.createPermissionChecker({ groups, resolvers: first.permissionResolvers({ store }) })
      const ann = first.createContext({ tenantId: 'acme', principal: { userId: 'ann', roles: ['editor'] } })
      return {
        mayRead: () => permissions.isGranted(ann, 'read'),
        grants: first.createPermissionManager({ permissions, store }),
        tenants: first.createTenantDirectory({ store }),
      }
    }

    it('keeps a running instance working, and each hears the other', async () => {
      const old = await oldInstance()
      const app = appOn(await database.open({ cache }))
      await polls(4)
      expect([await old.mayRead(), await mayRead(app)]).to.deep.equal([false, false])
      await old.grants.grant(editor, 'read')
      await until(() => mayRead(app))
      expect(await old.mayRead()).to.equal(true)
      await app.store.transaction((transaction) => app.grants.clear(editor, 'read', { transaction }))
      await until(async () => !(await old.mayRead()))

      // Too many holders to name in the change log.
      await app.store.transaction(async (transaction) => {
        for (const role of [...namesUpTo(70).map((name) => name.padEnd(250, '.')), 'editor']) {
          await app.grants.grant({ tenantId: 'acme', role }, 'read', { transaction })
        }
      })
      await until(old.mayRead)
      await rejects(oldInstance(), 'invalid-configuration', 'newer release')
    })

    it("keeps its writers from a tenant's record that a transaction holds", async () => {
      await oldInstance()
      const old = await oldInstance(1000)
      const app = appOn(await database.open())
      const [written, finish] = [gate(), gate()]
      const done = app.store.transaction(async (transaction) => {
        await app.tenants.save({ id: 'acme' }, { transaction })
        written.open()
        await finish.opened
      })
      await written.opened
      await rejects(
        old.tenants.save({ id: 'acme', name: 'Old' }),
        'store-unavailable',
        /locked|timed out|timeout/,
      ).finally(finish.open)
      await done
    })
  })
})
