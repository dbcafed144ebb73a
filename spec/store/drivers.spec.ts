import { execFile } from 'node:child_process'
import { mkdirSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { promisify } from 'node:util'
import { expect } from 'chai'
import Libsql from 'libsql'
import { blobResolvers, createBlobStore, databaseBlobs } from 'tenantry'
import { createRecordChecker, createRecordManager, recordType } from 'tenantry/records'
import { storeAdapterConformance } from 'tenantry/testing'
import { openAdapter } from '../support/adapters.js'
import { sqliteDatabase } from '../../lib/store/sql/sqlite/database.js'
import { rejects } from '../support/errors.js'
import { appOn, partsOfSignUp, signUp, userIn } from './support/app.js'
import { opener, scratchFile, useCleanup } from './support/databases.js'
import { drivers } from './support/drivers.js'
import { until } from './support/waiting.js'

const editor = { tenantId: 'acme', role: 'editor' }

for (const [name, driver, reason] of drivers) {
  const suite = driver ? describe : describe.skip
  suite(`sqliteStore with the driver ${name}${driver ? '' : ` (skipped: ${reason})`}`, () => {
    const later = useCleanup()
    const open = opener(later)
    let file
    beforeEach(() => (file = scratchFile()))
    const instance = async (options = {}) => appOn(await open({ file }, { driver, ...options }))

    // The default driver passes these elsewhere.
    if (driver !== Libsql) {
      const connect = () => openAdapter(sqliteDatabase(file, 25_000, driver), true)
      const parts = ['transaction', 'audit', 'changes']
      for (const each of storeAdapterConformance({ create: connect, reopen: connect, parts })) it(each.name, each.run)
    }

    it('keeps a revocation when the application opens and closes the file meanwhile', async () => {
      const [writer, reader] = [await instance(), await instance({ cache: { maxStaleMs: Infinity } })]
      await writer.grants.grant(editor, 'read')
      expect(await reader.permissions.isGranted(userIn('acme'), 'read')).to.equal(true)
      const own = new driver(file)
      own.exec('create table orders (id integer)')
      own.close()
      await writer.grants.clear(editor, 'read')
      await until(async () => !(await reader.permissions.isGranted(userIn('acme'), 'read')))
      expect(await (await instance()).grants.list(editor)).to.deep.equal([])
    })

    it('waits for a lock that the application holds', async () => {
      const { grants } = await instance({ timeoutMs: 50 })
      const own = new driver(file)
      later(() => own.close())
      own.exec('begin immediate')
      await rejects(grants.grant(editor, 'read'), 'store-unavailable', 'locked by another writer')
      own.exec('commit')
      await grants.grant(editor, 'read')
    })

    it("gives a transaction the driver's connection", async () => {
      const app = await instance()
      const statement = await app.store.transaction(async (transaction) => {
        const { connection } = transaction
        expect(connection).to.be.instanceOf(driver)
        await signUp(app, 'acme', transaction)
        connection.exec('create table orders (id integer primary key)')
        await transaction.query('insert into orders values (?)', [1])
        connection.prepare('insert into orders values (?)').run(2)
        expect((await transaction.query('select id from orders')).map(({ id }) => id)).to.deep.equal([1, 2])
        return connection.prepare('delete from orders')
      })
      expect(() => statement.run()).to.throw('has ended')
      expect(await partsOfSignUp(app, 'acme')).to.deep.equal([true, true, true])
      await app.tenants.remove('acme')
      expect(await app.roles.rolesOf({ tenantId: 'acme', userId: 'ann' })).to.deep.equal([])
    })

    it('counts each key once', async () => {
      const { quota } = await instance()
      const counts = await Promise.all(['a', 'b', 'a'].map((key) => quota.consume(userIn('acme'), 1, { key })))
      expect(counts.map(({ repeated }) => repeated)).to.eql([false, false, true])
      expect((await quota.usage(userIn('acme'))).used).to.equal(2)
    })

    it('checks and lists records, through parents and groups', async () => {
      const { store } = await instance()
      const query = (text, values?) => store.transaction((transaction) => transaction.query(text, values))
      await query('create table folders (id integer primary key, tenant text, parent integer)')
      await query(`insert into folders values (1, 'acme', null), (2, 'acme', 1), (3, 'acme', null)`)
      const team = recordType('team', { relations: { member: { shared: ['user', 'team#member'] } } })
      const folder = recordType('folder', {
        table: { name: 'folders', id: 'id', tenant: 'tenant' },
        relations: {
          parent: { column: 'parent', is: 'folder' },
          view: { anyOf: [{ shared: ['team#member'] }, { from: 'parent', relation: 'view' }] },
        },
      })
      const records = createRecordChecker({ store, types: [team, folder] })
      const { share } = createRecordManager({ records, store })
      const ann = userIn('acme')
      await share({ tenantId: 'acme', type: 'team', id: 't' }, 'member', { userId: ann.principal.userId })
      await share({ tenantId: 'acme', type: 'folder', id: '1' }, 'view', { type: 'team', id: 't', relation: 'member' })

      const answers = await Promise.all(['1', '2', '3'].map((id) => records.isGranted(ann, 'folder:view', id)))
      expect(answers).to.eql([true, true, false])
      const { text, values } = await records.filter(ann, 'folder:view')
      const rows = await query(`select id from folders where ${text} order by id`, values)
      expect(rows.map(({ id }) => id)).to.eql([1, 2])
    })

    it('keeps blobs', async () => {
      const provider = databaseBlobs({ store: (await instance()).store })
      const files = createBlobStore({ resolvers: blobResolvers({ all: { provider } }) }).container(
        userIn('acme'),
        'files',
      )
      const bytes = Buffer.alloc(1_500_000, 'abc\0\xff', 'latin1')
      await files.save('a.bin', bytes)
      expect(bytes.equals(await files.getBytes('a.bin'))).to.equal(true)
    })
  })
}

describe('sqliteStore', () => {
  const open = opener(useCleanup())

  it('warns once when another driver is loaded and none was named', async () => {
    const other = join(dirname(scratchFile()), 'node_modules', 'better-sqlite3', 'index.js')
    mkdirSync(dirname(other), { recursive: true })
    writeFileSync(other, '')
    const script = `
      import { createRequire } from 'node:module'
      import Libsql from 'libsql'
      import { sqliteStore } from './lib/store/sql/sqlite.ts'
      const [file, other] = process.argv.slice(1)
      const counts = []
      let warnings = 0
      process.on('warning', ({ code }) => (warnings += code === 'TENANTRY_SQLITE_DRIVERS'))
      const open = async (options) => {
        await (await sqliteStore({ file, ...options })).close()
        await new Promise(setImmediate)
        counts.push(warnings)
      }
      await open()
      createRequire(other)(other)
      for (const options of [{ driver: Libsql }, { file: ':memory:' }, {}, {}]) await open(options)
      console.log(counts.join())`
    const flags = ['--import=tsx', '--input-type=module', '--eval', script, scratchFile(), other]
    expect((await promisify(execFile)(process.execPath, flags)).stdout.trim()).to.equal('0,0,0,1,1')
  }).timeout(60_000)

  it('refuses a driver that is not a class of databases', async () => {
    for (const driver of ['libsql', null, { default: Libsql }, new Libsql(':memory:'), Map]) {
      await rejects(open({ file: ':memory:' }, { driver }), 'invalid-definition', 'driver must be a class')
    }
  })
})
