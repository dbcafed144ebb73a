import { once } from 'node:events'
import { createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { inspect } from 'node:util'
import { expect } from 'chai'
import pg from 'pg'
import { blobResolvers, createBlobStore, createTenantry, databaseBlobs } from 'tenantry'
import { postgresStore } from 'tenantry/postgres'
import { openAdapter } from '../support/adapters.js'
import { postgresDatabase } from '../../lib/store/sql/postgres/database.js'
import { backendOf } from '../../lib/store/store.js'
import { rejects } from '../support/errors.js'
import { password, postgresUrl, query, startPostgres } from '../support/postgres.js'
import { appOn, namesUpTo, userIn } from './support/app.js'
import { countAt, opener, useCleanup } from './support/databases.js'
import { startProxy } from './support/proxy.js'
import { gate, polls, readsDuring, until } from './support/waiting.js'

const editor = { tenantId: 'acme', role: 'editor' }
const mayRead = (app, tenantId = 'acme') => app.permissions.isGranted(userIn(tenantId), 'read')
const succeeds = (promise) =>
  promise.then(
    () => true,
    () => false,
  )

describe('postgresStore', () => {
  const later = useCleanup()
  const open = opener(later)
  let url
  beforeEach(async () => (url = await postgresUrl()))

  /** Its cache never ages unless told to, so whatever it learns of another instance comes from the change log. */
  const instance = async (place = { url }, options = {}) =>
    appOn(await open(place, { cache: { maxStaleMs: Infinity }, ...options }))

  const poolOf = (options = {}) => {
    const pool = new pg.Pool({ connectionString: url, ...options })
    later(() => pool.ending || pool.end())
    return pool
  }

  const alter = (setting) => query(url, `alter database ${new URL(url).pathname.slice(1)} set ${setting}`)
  const others = 'pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()'

  const expectToFollow = async (reader, writer) => {
    expect(await mayRead(reader)).to.equal(false)
    await writer.grants.grant(editor, 'read')
    await until(() => mayRead(reader))
    await writer.grants.clear(editor, 'read')
    await until(async () => !(await mayRead(reader)))
  }

  /** Writes a grant for acme, and commits it when the result is called. */
  const beginWrite = async ({ store }) => {
    const [written, finish] = [gate(), gate()]
    const holder = { area: 'grants', tenantId: 'acme', provider: 'R', key: 'editor' }
    const done = backendOf(store, 'test').storage.write({ tenants: ['acme'] }, async ({ write }) => {
      await write({ changes: [{ holder, name: 'read', value: '"allow"' }], audit: [] })
      written.open()
      await finish.opened
    })
    later(finish.open)
    await written.opened
    return () => (finish.open(), done)
  }

  describe('between instances', () => {
    it('is woken by the writes of others, and not by its own', async () => {
      const adapter = await openAdapter(postgresDatabase({ url, listen: true, timeoutMs: 25_000 }), true)
      later(adapter.close)
      let wakes = 0
      adapter.changes.listen(() => wakes++)
      await until(() => wakes === 1)
      await adapter.write({ changes: [], audit: [] })
      await (await instance()).grants.grant(editor, 'read')
      await until(() => wakes > 1)
      expect(await adapter.changes.poll()).to.have.length(1)
      expect(wakes).to.equal(2)
    })

    it("lets other tenants write during one's slow write, and still sees that when it commits last", async () => {
      const [writer, reader] = [await instance(), await instance()]
      await Promise.all(['acme', 'globex', 'initech'].map((tenantId) => mayRead(reader, tenantId)))
      const commit = await beginWrite(writer)
      await writer.grants.grant({ tenantId: 'globex', role: 'editor' }, 'read')
      await writer.tenants.save({ id: 'globex' })
      await until(() => mayRead(reader, 'globex'))
      expect(await mayRead(reader)).to.equal(false)
      await commit()
      await until(() => mayRead(reader))
      expect(await readsDuring(() => mayRead(reader, 'initech'))).to.equal(0)
    })

    it('needs no notifications', async () => {
      const proxy = await startProxy(url, later)
      proxy.rules.mute = true
      await expectToFollow(await instance({ url: proxy.url }), await instance())
    })

    it('needs no LISTEN', async () => {
      const proxy = await startProxy(url, later)
      proxy.rules.toServer = (data) => Buffer.from(data.toString('latin1').replace('listen ', 'nohear '), 'latin1')
      await expectToFollow(await instance({ url: proxy.url }), await instance())
      expect(proxy.listeners()).to.have.length(1)
    })

    it('sends no LISTEN when told not to', async () => {
      const proxy = await startProxy(url, later)
      await expectToFollow(await instance({ url: proxy.url }, { listen: false }), await instance())
      expect(proxy.listeners()).to.have.length(0)
    })

    it('misses nothing while its listener is cut off, and listens again', async () => {
      const proxy = await startProxy(url, later)
      const [reader, writer] = [await instance({ url: proxy.url }), await instance()]
      await until(() => proxy.listeners().length === 1)
      const [first] = proxy.listeners()
      first.cut()
      await expectToFollow(reader, writer)
      await until(() => proxy.listeners().some((listener) => listener !== first))
    })

    it('sees a write of its own that commits after it timed out', async () => {
      const proxy = await startProxy(url, later)
      await instance()
      const app = await instance({ url: proxy.url }, { timeoutMs: 1500 })
      // The request to cancel, which alone has 16 bytes, is lost.
      proxy.rules.holdAt = (data) => data.includes('commit\0') || data.length === 16
      await rejects(app.grants.grant(editor, 'read'), 'store-unavailable', 'timed out')
      await polls(4)
      expect(await mayRead(app)).to.equal(false)
      proxy.rules.toServer = (data) => (data.length === 16 ? Buffer.alloc(0) : data)
      proxy.resume()
      await until(() => mayRead(app))
    })

    for (const level of ['repeatable read', 'serializable']) {
      it(`migrates, writes and counts together where the default is ${level}`, async () => {
        await alter(`default_transaction_isolation = '${level}'`)
        const apps = await Promise.all([1, 2, 3].map(() => instance()))
        await Promise.all(
          namesUpTo(30).flatMap((_, at) => [
            apps[at % 3].quota.consume(userIn('acme')),
            apps[at % 3].grants[at % 2 ? 'grant' : 'deny'](editor, 'read'),
          ]),
        )
        expect((await apps[0].quota.usage(userIn('acme'))).used).to.equal(30)
        const entries = await apps[0].audit.listAll()
        expect(entries.slice(0, -1).map((entry) => entry.oldValue)).to.deep.equal(
          entries.slice(1).map((entry) => entry.newValue),
        )
      })
    }
  })

  describe("with the application's pool", () => {
    it('works with one connection, leaves nothing on it, and does not end it', async () => {
      const pool = poolOf({ max: 1 })
      const state = `select pg_backend_pid() as pid, current_setting('statement_timeout') as timeout,
        (select count(*) from pg_listening_channels()) as channels,
        (select count(*) from pg_locks where locktype = 'advisory' and pid = pg_backend_pid()) as locks,
        (select count(*) from pg_prepared_statements) as prepared`
      const { rows } = await pool.query(state)
      const app = await instance({ pool })
      await expectToFollow(app, await instance())
      await Promise.all([
        app.tenants.remove('globex'),
        app.quota.consume(userIn('acme')),
        app.grants.grant(editor, 'read'),
      ])
      await app.store.close()
      expect((await pool.query(state)).rows).to.deep.equal(rows)
      expect(pool.listenerCount('error')).to.equal(0)
    })

    it('survives the loss of every connection', async () => {
      const app = await instance({ pool: poolOf() })
      await polls(1)
      await query(url, `select pg_terminate_backend(pid, 5000) from ${others}`)
      await until(() => succeeds(mayRead(app)))
      await expectToFollow(app, await instance())
    })

    it('times out while the application holds every connection', async () => {
      const pool = poolOf({ max: 1 })
      await instance()
      const app = await instance({ pool }, { timeoutMs: 1000 })
      const held = await pool.connect()
      await rejects(mayRead(app), 'store-unavailable', 'no connection', '1000 ms').finally(() => held.release())
      await until(() => succeeds(mayRead(app)))
    })

    it('follows its search path and ignores its type parsers', async () => {
      await query(url, 'create schema "Shop"')
      const types = { getTypeParser: () => () => 'mangled' }
      const place = () => ({ pool: poolOf({ types, onConnect: (client) => client.query('set search_path = "Shop"') }) })
      const [reader, writer] = [await instance(place()), await instance(place())]
      const bystander = await instance()
      await expectToFollow(reader, writer)
      expect((await reader.quota.consume(userIn('acme'), 2)).used).to.equal(2)
      expect(await countAt({ url }, '"Shop".tenantry_audit')).to.equal(2)
      expect(await bystander.audit.listAll()).to.deep.equal([])
    })

    it('gives the same answers from a pool that is set to binary, and with parsers set on the driver', async () => {
      const writer = await instance()
      await writer.grants.grant(editor, ['read', 'write'])
      await writer.grants.deny({ tenantId: 'acme', userId: 'ann' }, 'write')
      await alter(`bytea_output = 'escape'`)
      for (const type of [17, 20, 23, 25]) {
        const parser = pg.types.getTypeParser(type)
        pg.types.setTypeParser(type, () => 'mangled')
        later(() => pg.types.setTypeParser(type, parser))
      }
      const app = await instance({ pool: poolOf({ binary: true }) })
      expect([...(await app.permissions.granted(userIn('acme')))]).to.deep.equal(['read'])
      expect((await app.quota.consume(userIn('acme'), 2)).used).to.equal(2)
      expect(await app.audit.list({ tenantId: 'acme' })).to.have.length(3)

      const provider = databaseBlobs({ store: app.store })
      const files = createBlobStore({ resolvers: blobResolvers({ all: { provider } }) }).container(
        userIn('acme'),
        'files',
      )
      const bytes = Buffer.from([92, 120, ...Array(256).keys(), 92, 48, 48, 49])
      await files.save('all.bin', bytes)
      expect(Buffer.from(await files.getBytes('all.bin'))).to.deep.equal(bytes)

      await writer.grants.clear(editor, 'read')
      await until(async () => !(await mayRead(app)))
    })

    it('fails on a row that it cannot understand', async () => {
      await (await instance()).grants.grant(editor, 'read')
      const pool = poolOf()
      // As a wrapper does that renames the columns of every result.
      pool.on('connect', (client) => {
        const send = client.query.bind(client)
        const renamed = ({ position, ...row }) => (position === undefined ? row : { ...row, Position: position })
        client.query = async (...args) => {
          const result = await send(...args)
          return result.rows ? { rows: result.rows.map(renamed) } : result
        }
      })
      await rejects(mayRead(await instance({ pool })), 'store-unavailable', 'cannot be understood')
    })

    it("answers one tenant while another's statements wait in their hundreds", async () => {
      const app = await instance({ pool: poolOf({ max: 4 }) })
      const blocker = await poolOf().connect()
      await blocker.query('select pg_advisory_lock(1)')
      const { sql } = backendOf(app.store, 'test')
      const load = namesUpTo(300).map(() => sql.query('select pg_advisory_xact_lock_shared(1)', [], 'globex'))
      try {
        await until(async () => (await countAt({ url }, `${others} and wait_event_type = 'Lock'`)) >= 3)
        await app.grants.grant(editor, 'read')
        expect(await mayRead(app)).to.equal(true)
      } finally {
        blocker.release(true)
      }
      expect(await Promise.all(load)).to.have.length(300)
    })

    it('polls through a pool that offers nothing but connect', async () => {
      const pool = poolOf()
      await expectToFollow(await instance({ pool: { connect: () => pool.connect() } }), await instance())
    })
  })

  describe('when the server fails', () => {
    const cache = { maxStaleMs: 300 }

    const expectOutage = async (app, cause) => {
      await sleep(cache.maxStaleMs + 10)
      const calls = [mayRead(app), app.grants.grant(editor, 'write'), app.quota.consume(userIn('acme'))]
      for (const error of await Promise.all(calls.map((call) => rejects(call, 'store-unavailable', cause)))) {
        expect(error.status).to.equal(503)
        expect(inspect(error, { depth: 9, showHidden: true })).not.to.include(password)
      }
    }

    it('refuses while it is stopped, and recovers', async () => {
      const server = await startPostgres()
      later(server.stop)
      const place = { url: await server.createDatabase() }
      const app = await instance(place, { cache })
      await app.grants.grant(editor, 'read')
      expect(await mayRead(app)).to.equal(true)
      await server.stop()
      await expectOutage(app, 'ECONNREFUSED')
      await rejects(open(place), 'store-unavailable', 'PostgreSQL', 'ECONNREFUSED')
      await server.start()
      expect(await mayRead(app)).to.equal(true)
      await app.grants.clear(editor, 'read')
      await expectToFollow(app, await instance(place))
    }).timeout(120_000)

    it('refuses while it hangs, with either kind of pool, and recovers or closes', async () => {
      const proxy = await startProxy(url, later)
      const writer = await instance()
      const places = [{ url: proxy.url }, { pool: poolOf({ connectionString: proxy.url }) }, { url: proxy.url }]
      const apps = await Promise.all(places.map((place) => instance(place, { cache, timeoutMs: 1500 })))
      later(proxy.resume)
      await Promise.all(apps.map((app) => mayRead(app)))
      proxy.rules.frozen = true
      await Promise.all([
        ...apps.slice(0, 2).map((app) => expectOutage(app, /timed out|timeout/)),
        apps[2].store.close(),
      ])
      proxy.resume()
      await writer.grants.grant(editor, 'read')
      for (const app of apps.slice(0, 2)) await until(() => mayRead(app).catch(() => false))
    })

    it('hears of a revocation on the new primary while the old one stays up', async () => {
      const next = await startPostgres()
      later(next.stop)
      const nextUrl = Object.assign(new URL(url), { port: next.port }).href
      const name = new URL(url).pathname.slice(1)
      await query(nextUrl.replace(name, 'postgres'), `create database ${name}`)
      const [oldPrimary, newPrimary] = [await instance(), await instance({ url: nextUrl })]
      for (const { grants } of [oldPrimary, newPrimary]) await grants.grant(editor, 'read')

      const proxy = await startProxy(url, later)
      const places = [{ url: proxy.url }, { pool: poolOf({ connectionString: proxy.url, idleTimeoutMillis: 0 }) }]
      const apps = await Promise.all(places.map((place) => instance(place, { cache: { maxStaleMs: 1000 } })))
      for (const app of apps) await Promise.all(namesUpTo(5).map((tenantId) => mayRead(app, tenantId)))
      for (const app of apps) expect(await mayRead(app)).to.equal(true)
      await until(() => proxy.listeners().length >= 2)
      await polls(6)

      proxy.rules.port = next.port
      await newPrimary.grants.clear(editor, 'read')
      for (const app of apps) {
        // These reads keep the pool's connections to the old primary from closing as idle.
        await until(async () => (await app.audit.listAll(), !(await mayRead(app))))
        await app.grants.grant({ tenantId: 'globex', role: `r${apps.indexOf(app)}` }, 'read')
      }
      expect(await newPrimary.audit.list({ tenantId: 'globex' })).to.have.length(2)
    }).timeout(120_000)

    it('grants nothing from the old primary while its address leads to no server, and recovers', async () => {
      await (await instance()).grants.grant(editor, 'read')
      const [proxy, refusing] = [await startProxy(url, later), createServer((socket) => socket.destroy())]
      await once(refusing.listen(0, '127.0.0.1'), 'listening')
      later(() => refusing.close())
      const places = [{ url: proxy.url }, { pool: poolOf({ connectionString: proxy.url, idleTimeoutMillis: 0 }) }]
      const apps = await Promise.all(places.map((place) => instance(place, { cache })))
      for (const app of apps) expect(await mayRead(app)).to.equal(true)

      const { port } = proxy.rules
      proxy.rules.port = refusing.address().port
      for (const app of apps) await until(async () => !(await succeeds(mayRead(app))))
      await sleep(cache.maxStaleMs)
      for (const app of apps) await rejects(mayRead(app), 'store-unavailable')
      proxy.rules.port = port
      for (const app of apps) await until(() => mayRead(app).catch(() => false))
    })

    it('goes on through the pool when the server allows no connection for polls', async () => {
      const proxy = await startProxy(url, later)
      proxy.rules.toServer = (data) => (data.includes('listen ') ? Buffer.from('X\0\0\0\x04') : data)
      const app = await instance({ url: proxy.url }, { cache })
      const renewedAt = performance.now() + 1500
      while (performance.now() < renewedAt) await app.audit.listAll()
      await expectToFollow(app, await instance())
    })

    it('reads and writes on a new connection when all of its idle ones turn out to be dead', async () => {
      const proxy = await startProxy(url, later)
      const app = await instance({ url: proxy.url })
      await app.grants.grant(editor, 'read')
      await Promise.all(namesUpTo(8).map((tenantId) => mayRead(app, tenantId)))
      proxy.dropUnnoticed()
      expect(await mayRead(app)).to.equal(true)
      proxy.dropUnnoticed()
      await app.grants.clear(editor, 'read')
      expect(await mayRead(app)).to.equal(false)
    })

    it('reports its health, within the time-out', async () => {
      const proxy = await startProxy(url, later)
      await instance()
      const { health } = createTenantry({ store: await open({ url: proxy.url }, { timeoutMs: 1500 }) })
      later(proxy.resume)
      await until(async () => (await health()).ok)
      proxy.rules.frozen = true
      const { ok, cause } = await health()
      expect([ok, cause.code]).to.deep.equal([false, 'store-unavailable'])
    })

    it('cancels a statement that timed out, so that none pile up behind a lock', async () => {
      await instance()
      const app = await instance({ url }, { timeoutMs: 1000 })
      const blocker = await poolOf().connect()
      later(() => blocker.release(true))
      await blocker.query('begin; lock table tenantry_values')
      await rejects(mayRead(app), 'store-unavailable', 'timed out')
      await until(async () => (await countAt({ url }, `${others} and wait_event_type = 'Lock'`)) === 0)
    })

    it('names the cause when it may only read, and still answers checks', async () => {
      await (await instance()).grants.grant(editor, 'read')
      await alter('default_transaction_read_only = on')
      const app = await instance()
      await rejects(app.grants.clear(editor, 'read'), 'store-unavailable', 'read-only')
      expect(await mayRead(app)).to.equal(true)
    })

    it('stores no value without its audit entry', async () => {
      const app = await instance()
      await query(url, 'alter table tenantry_audit add constraint no_room check (id < 0)')
      await rejects(app.grants.grant(editor, 'read'), 'store-unavailable', 'no_room')
      expect([await mayRead(app), await countAt({ url }, 'tenantry_values')]).to.deep.equal([false, 0])
    })
  })

  describe('with a schema', () => {
    it('keeps its tables there, apart from those on the search path', async () => {
      const bystander = await instance()
      const inSchema = () => instance({ url }, { schema: 'My "app"' })
      await expectToFollow(await inSchema(), await inSchema())
      expect(await countAt({ url }, '"My ""app""".tenantry_audit')).to.equal(2)
      expect(await bystander.audit.listAll()).to.deep.equal([])
      await rejects(open({ url }, { schema: 'other', migrate: false }), 'invalid-configuration', 'no Tenantry tables')
    })

    it("follows the URL's search path", async () => {
      await query(url, 'create schema app')
      await (await instance({ url: `${url}?options=-csearch_path%3Dapp,public` })).grants.grant(editor, 'read')
      expect(await countAt({ url }, 'app.tenantry_values')).to.equal(1)
    })

    it('makes no tables when the URL names a schema in a way that the driver ignores', async () => {
      await rejects(open({ url: `${url}?schema=app` }), 'invalid-configuration', '"app"', '"public"', 'option schema')
      expect(await countAt({ url }, `pg_tables where tablename like 'tenantry%'`)).to.equal(0)
      await open({ url: `${url}?schema=public` })
    })

    it('refuses what is not a name', async () => {
      for (const schema of ['', 7, null, 'a\0b', 'é'.repeat(32)])
        await rejects(open({ url }, { schema }), 'invalid-definition', 'schema')
    })
  })

  it('lets go of every connection when it closes', async () => {
    const app = await instance()
    await Promise.all([polls(1), ...namesUpTo(5).map((tenantId) => mayRead(app, tenantId))])
    await app.store.close()
    await until(async () => (await countAt({ url }, `${others} and backend_type = 'client backend'`)) === 0)
  })

  it('never shows a password', async () => {
    const withPassword = (text) => url.replace(password, text)
    const attempts = [
      [{ url: withPassword('hunter2') }, 'store-unavailable', 'password authentication failed'],
      [{ url: `${withPassword(password)}_missing` }, 'store-unavailable', 'does not exist'],
      ...['1/hunter2', 'a#hunter2', 'a?hunter2'].map((text) => [
        { url: withPassword(text) },
        'invalid-definition',
        'percent-encoded',
      ]),
      [{ url: withPassword('hunter2').replace('postgres:', 'mysql:') }, 'invalid-definition', 'postgres://'],
      [{ url: 'postgres://u:hunter2@127.0.0.1:port/x' }, 'invalid-definition', 'postgres://'],
      [withPassword('hunter2'), 'invalid-definition', '{ url }'],
      [{ pool: withPassword('hunter2') }, 'invalid-definition', 'Pool'],
      [{ pool: new pg.Client(url) }, 'invalid-definition', 'Client'],
      [{ url, pool: poolOf() }, 'invalid-definition', 'not both'],
      [{ url: undefined }, 'invalid-definition', 'url or pool'],
    ]
    for (const [options, code, fragment] of attempts) {
      const error = await rejects(postgresStore(options), code, fragment)
      expect(inspect(error, { depth: 9, showHidden: true })).not.to.match(new RegExp(`hunter2|${password}`))
    }
  })
})
