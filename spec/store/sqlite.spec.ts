import { copyFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { expect } from 'chai'
import Libsql from 'libsql'
import { sqliteStore } from 'tenantry/sqlite'
import { openStore } from '../../lib/store/sql/storage.js'
import { sqliteDatabase } from '../../lib/store/sql/sqlite/database.js'
import { rejects } from '../support/errors.js'
import { appOn, namesUpTo, userIn } from './support/app.js'
import { opener, scratchFile, sqlAt, useCleanup } from './support/databases.js'

const editor = { tenantId: 'acme', role: 'editor' }

describe('sqliteStore', () => {
  const later = useCleanup()
  const open = opener(later)

  /** A store, and a way to reach the connection that it writes on. */
  const openWithPragma = async () => {
    const database = sqliteDatabase(scratchFile(), 5000)
    const store = await openStore(database, { cache: {}, migrate: true, timeoutMs: 5000 })
    later(() => store.close())
    return { store, pragma: (text) => database.change({ compile: () => ({ sql: `pragma ${text}`, parameters: [] }) }) }
  }

  it("holds no lock after a write has resolved, which the application's own blocking write would wait for", async () => {
    const file = scratchFile()
    const own = new Libsql(file, { timeout: 0 })
    later(() => own.close())
    const { grants } = appOn(await open({ file }))
    // On a busy machine the store lets the event loop run at each step. A clock that leaps has the same effect.
    let time = performance.now()
    performance.now = () => (time += 11)
    later(() => delete performance.now)
    // A store's first write starts to prune the change log, and does not wait for that.
    await grants.grant(editor, 'read')
    for (let turn = 0; turn < 10; turn++) {
      own.exec('begin immediate; commit')
      await new Promise(setImmediate)
    }
    expect(own.prepare('select count(*) as n from tenantry_values').all()).to.deep.equal([{ n: 1 }])
  })

  it('uses a write-ahead log, and waits for the disk at each commit', async () => {
    const { pragma } = await openWithPragma()
    expect([...(await pragma('journal_mode')), ...(await pragma('synchronous'))]).to.deep.equal([
      { journal_mode: 'wal' },
      { synchronous: 2 },
    ])
  })

  it('lets two stores in one process write to one file at once', async () => {
    const place = { file: scratchFile() }
    const apps = (await Promise.all([open(place), open(place)])).map((store) => appOn(store))
    await Promise.all(
      namesUpTo(40).flatMap((role, at) => [
        apps[at % 2].roles.assign({ tenantId: 'acme', userId: 'ann' }, role),
        apps[at % 2].quota.consume(userIn('acme')),
      ]),
    )
    const { roles, quota } = appOn(await open(place))
    expect(await roles.rolesOf({ tenantId: 'acme', userId: 'ann' })).to.have.length(40)
    expect((await quota.usage(userIn('acme'))).used).to.equal(40)
  })

  it('sees later commits after a read that met a lock', async () => {
    const file = scratchFile()
    const other = new Libsql(file)
    other.exec('create table t (n integer)')
    const database = sqliteDatabase(file, 20)
    later(() => (other.close(), database.close()))
    const select = (sql) => database.read({ compile: () => ({ sql, parameters: [] }) })
    await select('select n from t')
    other.exec('begin exclusive')
    expect(await select('select max(n) from t').catch((error) => error.message)).to.include('locked')
    other.exec('commit; pragma journal_mode = wal')
    expect(await select('select n from t')).to.deep.equal([])
    other.exec('insert into t values (1)')
    expect(await select('select n from t')).to.deep.equal([{ n: 1 }])
  })

  it('leaves the one file complete when it closes', async () => {
    const [file, copy] = [scratchFile(), scratchFile()]
    const { store, grants } = appOn(await open({ file }))
    await grants.grant(editor, 'read')
    await store.close()
    copyFileSync(file, copy)
    expect(await appOn(await open({ file: copy })).grants.list(editor)).to.have.length(1)
  })

  it("shares a file with the application's own tables", async () => {
    const place = { file: scratchFile() }
    await sqlAt(place, `create table orders (id integer primary key autoincrement); insert into orders values (7)`)
    await appOn(await open(place)).grants.grant(editor, 'read')
    expect(await sqlAt(place, 'select id from orders')).to.deep.equal([{ id: 7 }])
  })

  it('says that the database is full, loses nothing, and goes on when there is room', async () => {
    const { store, pragma } = await openWithPragma()
    const names = namesUpTo(2000)
    const { grants } = appOn(store, names)
    await grants.grant(editor, 'read')
    await pragma('max_page_count = 1')
    await rejects(grants.grant(editor, names), 'store-unavailable', 'full')
    expect(await grants.list(editor)).to.have.length(1)
    await pragma('max_page_count = 100000')
    await grants.grant(editor, names)
    expect(await grants.list(editor)).to.have.length(2001)
  })

  it('names the file and the cause when it cannot be used', async () => {
    const file = scratchFile()
    writeFileSync(file, 'These are not the pages of a database. '.repeat(200))
    await rejects(sqliteStore({ file }), 'store-unavailable', file, 'not a database')
    await rejects(sqliteStore({ file: dirname(file) }), 'store-unavailable', 'is a directory')
    await rejects(sqliteStore({ file: join(scratchFile(), 'a.db') }), 'store-unavailable', 'does not exist')
  })

  it('refuses anything but a path', async () => {
    for (const options of [undefined, 'a.db', {}, { file: '' }, { file: 'postgres://u:secret@127.0.0.1/x' }]) {
      expect((await rejects(sqliteStore(options), 'invalid-definition', 'file')).message).not.to.include('secret')
    }
  })
})
