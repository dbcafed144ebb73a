import { once } from 'node:events'
import { expect } from 'chai'
import { Kysely, PostgresDialect, SqliteDialect } from 'kysely'
import pg from 'pg'
import { addBefore, createStore, createTenantry, memoryStore, numberFeature } from 'tenantry'
import { memoryAdapter } from '../support/adapters.js'
import { backendOf } from '../../lib/store/store.js'
import { rejects, throws } from '../support/errors.js'
import { postgresUrl } from '../support/postgres.js'
import { appOn, namesUpTo, partsOfSignUp, signUp, theme, userIn } from './support/app.js'
import { describeOnSql, opener, scratchFile, useCleanup } from './support/databases.js'
import { gate, polls, until } from './support/waiting.js'

const editor = { tenantId: 'acme', role: 'editor' }
const mayRead = (app, tenantId = 'acme') => app.permissions.isGranted(userIn(tenantId), 'read')
const [whole, nothing] = [true, false].map((stored) => [stored, stored, stored])
const failureOf = (promise) =>
  promise.then(
    () => expect.fail('it succeeded'),
    (error) => error,
  )

const onEveryStore = (open) => {
  it('commits a sign-up whole, and resolves to the result of its work', async () => {
    const app = appOn(await open())
    const result = await app.store.transaction(async (transaction) => {
      await signUp(app, 'acme', transaction)
      expect(await partsOfSignUp(app, 'acme')).to.deep.equal(nothing)
      return 'done'
    })
    expect([result, await partsOfSignUp(app, 'acme')]).to.deep.equal(['done', whole])
  })

  it('stores nothing when its work rejects, and passes that very error on', async () => {
    const app = appOn(await open())
    const mine = new RangeError('mine')
    const work = async (transaction) => {
      await signUp(app, 'acme', transaction)
      throw mine
    }
    expect(await failureOf(app.store.transaction(work))).to.equal(mine)
    expect(await partsOfSignUp(app, 'acme')).to.deep.equal(nothing)
    expect(await app.audit.listAll()).to.deep.equal([])
  })

  it('shows each write the earlier ones, also when they were started together', async () => {
    const app = appOn(await open())
    await app.store.transaction(async (transaction) => {
      await app.editions.save({ id: 'pro' }, { transaction })
      await app.tenants.save({ id: 'acme', edition: 'pro' }, { transaction })
      await Promise.all(
        ['a', 'b', 'c'].map((value) => app.settingManager.set({ tenantId: 'acme' }, theme, value, { transaction })),
      )
    })
    const entries = await app.audit.list({ tenantId: 'acme' })
    expect(entries.map(({ oldValue }) => oldValue)).to.deep.equal(['b', 'a', undefined])
  })

  it('goes on after a refusal that its work catches', async () => {
    const app = appOn(await open())
    await app.store.transaction(async (transaction) => {
      await rejects(app.tenants.save({ id: 'acme', edition: 'none' }, { transaction }), 'invalid-value')
      await signUp(app, 'acme', transaction)
      await rejects(app.quota.consume(userIn('acme'), 100, { transaction }), 'quota-exceeded')
    })
    expect(await partsOfSignUp(app, 'acme')).to.deep.equal(whole)
  })

  it('does not commit half a write, even if its error is caught', async () => {
    const app = appOn(await open())
    const holder = { area: 'grants', tenantId: 'acme', provider: 'R', key: 'editor' }
    const half = async (scope) => {
      await scope.write([{ holder, name: 'read', value: 'allow' }])
      throw new Error('the other half')
    }
    const { run } = backendOf(app.store, 'test')
    const work = (transaction) => failureOf(run({ tenantId: 'acme', apply: half }, { transaction }))
    await rejects(app.store.transaction(work), 'store-unavailable', 'rolled back', 'the other half')
    expect(await mayRead(app)).to.equal(false)
  })

  it('undoes the removal of a tenant', async () => {
    const app = appOn(await open())
    await app.store.transaction((transaction) => signUp(app, 'acme', transaction))
    const work = async (transaction) => {
      await app.tenants.remove('acme', { transaction })
      await app.grants.grant(editor, 'read', { transaction })
    }
    await rejects(app.store.transaction(work), 'tenant-not-found')
    expect(await partsOfSignUp(app, 'acme')).to.deep.equal(whole)
  })

  it('runs the hooks of its outcome, once the cache is up to date', async () => {
    const app = appOn(await open())
    const heard = []
    const listen = (scope) => {
      scope.afterCommit(() => Promise.reject(new Error('dropped')))
      scope.afterCommit(async () => heard.push(await mayRead(app)))
      scope.afterRollback(() => heard.push('rolled back'))
    }
    const work = async (transaction) => {
      await backendOf(app.store, 'test').run({ tenantId: 'acme', apply: listen }, { transaction })
      await app.grants.grant(editor, 'read', { transaction })
      expect(await mayRead(app)).to.equal(false)
    }
    await failureOf(app.store.transaction((transaction) => work(transaction).then(() => Promise.reject(new Error()))))
    await app.store.transaction(work)
    expect(heard).to.deep.equal(['rolled back', true])
  })

  it('refuses a transaction that has ended, one of another store, and anything else', async () => {
    const app = appOn(await open())
    const ended = await app.store.transaction((transaction) => transaction)
    await rejects(app.grants.grant(editor, 'read', { transaction: ended }), 'invalid-value', 'has ended')
    await rejects(ended.query('select 1'), 'invalid-value', 'has ended')
    throws(() => ended.connection, 'invalid-value', 'has ended')
    const elsewhere = memoryStore().transaction((transaction) => app.grants.grant(editor, 'read', { transaction }))
    await rejects(elsewhere, 'invalid-value', 'another store')
    for (const transaction of [null, {}, true]) {
      await rejects(app.grants.grant(editor, 'read', { transaction }), 'invalid-value', 'store.transaction')
    }
    await rejects(app.store.transaction(), 'invalid-value', 'function')
    await rejects(
      app.store.transaction(() => 1, { isolation: 'serializable' }),
      'invalid-value',
      'one argument',
    )
    expect(await mayRead(app)).to.equal(false)
  })

  it('is finished before the store closes', async () => {
    const app = appOn(await open())
    const closing = gate()
    const done = app.store.transaction(async (transaction) => {
      await closing.opened
      await app.grants.grant(editor, 'read', { transaction })
      return 'committed'
    })
    const closed = app.store.close()
    closing.open()
    await closed
    expect(await done).to.equal('committed')
    await rejects(
      app.store.transaction(() => 1),
      'store-unavailable',
      'closed',
    )
  })
}

describe('A transaction in memory', () => {
  onEveryStore(memoryStore)

  it('has no query and no connection', () =>
    memoryStore().transaction(async (transaction) => {
      await rejects(transaction.query('select 1'), 'invalid-definition', 'memory store')
      throws(() => transaction.connection, 'invalid-definition', 'memory store')
    }))

  it('is refused on a custom adapter, before its work runs', () =>
    rejects(
      createStore(memoryAdapter()).transaction(() => expect.fail('it ran')),
      'invalid-definition',
      'custom adapter',
    ))
})

describeOnSql('A transaction', (database) => {
  const onSqlite = database.name === 'SQLite'
  const instance = async (options?) => appOn(await database.open({ cache: { maxStaleMs: Infinity }, ...options }))
  /** The tables are made first, so that the short time-out does not apply to that. */
  const hasty = async () => (await instance(), instance({ timeoutMs: 1000 }))
  const insert = `insert into projects values (${onSqlite ? '?, ?' : '$1, $2'})`
  beforeEach(() => database.sql('create table projects (tenant_id text primary key, name text)'))

  onEveryStore(() => database.open())

  const kyselyOn = (connection) =>
    new Kysely({
      dialect: onSqlite
        ? new SqliteDialect({ database: connection })
        : new PostgresDialect({ pool: { connect: async () => connection, end: async () => undefined } }),
    })

  const waysToInsert = {
    query: (transaction, id) => transaction.query(insert, [id, 'First']),
    Kysely: async ({ connection }, id) => {
      const db = kyselyOn(connection)
      await db.insertInto('projects').values({ tenant_id: id, name: 'First' }).execute()
      expect(await db.selectFrom('projects').select('name').where('tenant_id', '=', id).execute()).to.deep.equal([
        { name: 'First' },
      ])
      await db.destroy()
    },
  }

  for (const [way, insertProject] of Object.entries(waysToInsert)) {
    it(`stores a sign-up and a row written through ${way} whole or not at all`, async () => {
      const app = await instance()
      const attempt = (id, last) =>
        app.store.transaction(async (transaction) => {
          await insertProject(transaction, id)
          await signUp(app, id, transaction)
          await last(transaction)
        })
      await attempt('acme', () => undefined)
      await failureOf(attempt('globex', () => Promise.reject(new Error('declined'))))
      const caughtDuplicate = (transaction) => failureOf(insertProject(transaction, 'acme'))
      await rejects(attempt('initech', caughtDuplicate), 'store-unavailable', 'rolled back')

      const stored = await Promise.all(['acme', 'globex', 'initech'].map((id) => partsOfSignUp(app, id)))
      expect(stored).to.deep.equal([whole, nothing, nothing])
      expect(await database.sql('select tenant_id from projects')).to.deep.equal([{ tenant_id: 'acme' }])
    })
  }

  it('gives rows and errors as the driver does', async () => {
    const { store } = await instance()
    const work = async (transaction) => {
      expect(await transaction.query(insert, ['acme', "'; --"])).to.deep.equal([])
      const rows = await transaction.query('select name, count(*) as n from projects group by name')
      expect(rows).to.deep.equal([{ name: "'; --", n: onSqlite ? 1 : '1' }])
      await transaction.query(insert, ['acme', 'Again'])
    }
    expect((await failureOf(store.transaction(work))).code).to.match(/^(23505|SQLITE_CONSTRAINT)/)
  })

  it('refuses a commit or a rollback with no begin, which would end it halfway', async () => {
    const app = await instance()
    const nested = [
      (transaction) => transaction.query(' /* now */ COMMIT'),
      (transaction) => transaction.query(`select 'it''s'; -- done\n commit;`),
      (transaction) => transaction.query('select 1; rollback'),
      (transaction) => transaction.query('select 1; end'),
      (transaction) => transaction.query('select 1; begin; select 2; END transaction; end'),
    ]
    for (const step of nested) {
      const work = async (transaction) => {
        await signUp(app, 'acme', transaction)
        await rejects(step(transaction), 'invalid-value', 'must not begin or end')
      }
      await rejects(app.store.transaction(work), 'store-unavailable', 'rolled back')
    }
    expect(await partsOfSignUp(app, 'acme')).to.deep.equal(nothing)
  })

  it('takes the end of a body for no commit', async () => {
    const { store } = await instance()
    const text = onSqlite
      ? 'create trigger noted after insert on projects begin select 1; select case when 1 then 2 end; end'
      : 'create function noted() returns integer language sql begin atomic select 1; select 2; end'
    expect(await store.transaction((transaction) => transaction.query(text))).to.eql([])
  })

  it('takes no quoted text or comment for a commit', async () => {
    const { store } = await instance()
    const text = `select '; commit' as "; rollback" /* ; commit */ -- ; commit`
    expect(await store.transaction((transaction) => transaction.query(text))).to.eql([{ '; rollback': '; commit' }])
  })

  it('refuses its connection after the end, also while another transaction has it', async () => {
    const { store } = await instance()
    const late = kyselyOn(await store.transaction(({ connection }) => connection))
    await store.transaction(() =>
      rejects(late.insertInto('projects').values({ tenant_id: 'acme' }).execute(), 'invalid-value', 'has ended'),
    )
    expect(await database.count('projects')).to.equal(0)
  })

  it('tells another instance of every write in it, and of none that was rolled back', async () => {
    const [writer, reader] = [await instance(), await instance()]
    const ids = ['acme', 'globex', 'initech']
    const answers = () => Promise.all([...ids, 'hooli'].map((id) => mayRead(reader, id)))
    const grantIn = (tenants) => async (transaction) => {
      for (const tenantId of tenants) await writer.grants.grant({ tenantId, role: 'editor' }, 'read', { transaction })
    }
    await polls(4)
    await answers()
    await failureOf(
      writer.store.transaction((transaction) =>
        grantIn(['hooli'])(transaction).then(() => Promise.reject(new Error())),
      ),
    )
    expect(await database.count(`tenantry_changes where holders like '%hooli%'`)).to.equal(0)
    await writer.store.transaction(grantIn(ids))
    await until(async () => (await answers()).join() === 'true,true,true,false')
  })

  it('tells another instance of more holders than an entry of the log has room for', async () => {
    const [writer, reader] = [await instance(), await instance()]
    await polls(4)
    expect(await mayRead(reader)).to.equal(false)
    await writer.store.transaction(async (transaction) => {
      for (const role of [...namesUpTo(70).map((name) => name.padEnd(250, '.')), 'editor']) {
        await writer.grants.grant({ tenantId: 'acme', role }, 'read', { transaction })
      }
    })
    await until(() => mayRead(reader))
    expect(await database.count('tenantry_changes where length(holders) > 16384')).to.equal(0)
  })

  it('serves twelve at once that each make a check', async () => {
    const app = await instance()
    const webhook = (id) =>
      app.store.transaction(async (transaction) => {
        await signUp(app, id, transaction)
        return mayRead(app, id)
      })
    expect(await Promise.all(namesUpTo(12).map(webhook))).to.deep.equal(Array(12).fill(false))
  })

  for (const [what, forgetful] of Object.entries({
    write: (app) => app.roles.assign({ tenantId: 'acme', userId: 'bob' }, 'editor'),
    count: (app) => app.quota.consume(userIn('acme')),
  })) {
    it(`names the cause when a ${what} forgets it`, async () => {
      const app = await hasty()
      const work = (transaction) => signUp(app, 'acme', transaction).then(() => forgetful(app))
      await rejects(app.store.transaction(work), 'store-unavailable', 'timed out', 'needs { transaction }')
      expect(await partsOfSignUp(await instance(), 'acme')).to.deep.equal(nothing)
    })
  }
})

describe('A transaction on SQLite alone', () => {
  const open = opener(useCleanup())

  it("fails a check on ':memory:' and does not hang", async () => {
    const app = appOn(await open({ file: ':memory:' }, { timeoutMs: 100 }))
    await app.store.transaction(async (transaction) => {
      await signUp(app, 'acme', transaction)
      await rejects(mayRead(app), 'store-unavailable', 'open transaction')
    })
    expect(await partsOfSignUp(app, 'acme')).to.deep.equal(whole)
  })

  it("fails a write on ':memory:' whose own resolver reads the store, and does not hang", async () => {
    const store = await open({ file: ':memory:' }, { timeoutMs: 100 })
    const seats = numberFeature('seats', { default: 5 })
    const contracted = { name: 'X', resolve: async () => (await tenantry.tenants.find('parent'), { _tag: 'None' }) }
    const resolvers = { features: [addBefore('T', contracted)] }
    const tenantry = createTenantry({ store, features: [seats], members: { seats }, resolvers })
    await tenantry.tenants.save({ id: 'acme' })
    const { message, cause } = await failureOf(tenantry.members.add({ tenantId: 'acme', userId: 'ann' }, ['editor']))
    expect(`${message} ${cause?.message}`).to.include('open transaction')
    await tenantry.tenants.save({ id: 'globex' })
  })

  it('does not hold up a write that committed before it began', async () => {
    const app = appOn(await open({ file: scratchFile() }))
    const holder = { area: 'grants', tenantId: 'acme', provider: 'R', key: 'editor' }
    expect(await mayRead(app)).to.equal(false)
    let next
    const apply = (writer) => {
      next = app.store.transaction(() => until(() => mayRead(app)))
      return writer.write([{ holder, name: 'read', value: 'allow' }])
    }
    await backendOf(app.store, 'test').run({ tenantId: 'acme', apply })
    await next
  }).timeout(15_000)

  it('refuses a value that SQLite has no type for', async () => {
    const store = await open({ file: ':memory:' })
    for (const value of [true, undefined, new Date(), {}]) {
      await rejects(
        store.transaction((transaction) => transaction.query('select ?', [value])),
        'invalid-value',
        'SQLite takes',
      )
    }
  })
})

describe('A transaction on PostgreSQL alone', () => {
  const later = useCleanup()
  const open = opener(later)
  let url, app
  beforeEach(async () => {
    url = await postgresUrl()
    app = appOn(await open({ url }))
  })

  /** Signs acme up on the edition `pro`, and commits when the result is called. */
  const beginSignUp = async () => {
    await app.editions.save({ id: 'pro' })
    const [written, finish] = [gate(), gate()]
    const done = app.store.transaction(async (transaction) => {
      await signUp(app, 'acme', transaction)
      await app.tenants.save({ id: 'acme', edition: 'pro' }, { transaction })
      written.open()
      await finish.opened
    })
    later(finish.open)
    await Promise.race([written.opened, done])
    return () => (finish.open(), done)
  }

  it("delays no other tenant's sign-up, and no write of the host", async () => {
    const commit = await beginSignUp()
    await app.store.transaction((transaction) => signUp(app, 'globex', transaction))
    await app.tenants.save({ id: 'globex', edition: 'pro' })
    await app.tenants.remove('initech')
    await app.settingManager.set('application', theme, 'dark')
    await commit()
    expect(await partsOfSignUp(app, 'acme')).to.deep.equal(whole)
  })

  it('keeps its edition from being removed', async () => {
    const commit = await beginSignUp()
    const removal = rejects(app.editions.remove('pro'), 'invalid-value', 'in use')
    const { sql } = backendOf(app.store, 'test')
    const waiting = `select 1 from pg_stat_activity where datname = current_database() and wait_event = 'advisory'`
    await until(async () => (await sql.query(waiting)).length > 0)
    await Promise.all([commit(), removal])
  })

  it('names a deadlock, runs no work twice, and lets the other one commit', async () => {
    const locked = [gate(), gate()]
    let runs = 0
    const inOrder = (ids, at) =>
      app.store.transaction(async (transaction) => {
        runs++
        await app.grants.grant({ tenantId: ids[0], role: 'editor' }, 'read', { transaction })
        locked[at].open()
        await locked[1 - at].opened
        await app.grants.grant({ tenantId: ids[1], role: 'editor' }, 'read', { transaction })
      })
    const outcomes = await Promise.allSettled([inOrder(['acme', 'globex'], 0), inOrder(['globex', 'acme'], 1)])
    const failures = outcomes.flatMap(({ reason }) => reason ?? [])
    expect([runs, failures.length]).to.deep.equal([2, 1])
    await rejects(Promise.reject(failures[0]), 'store-unavailable', 'deadlock', 'opposite orders')
    expect(await app.audit.listAll()).to.have.length(2)
  })

  it('names a pool that has run dry', async () => {
    const pool = new pg.Pool({ connectionString: url, max: 1 })
    later(() => pool.end())
    const small = appOn(await open({ pool }, { timeoutMs: 1000 }))
    await rejects(
      small.store.transaction(() => mayRead(small)),
      'store-unavailable',
      'run dry',
      'hold 1 of its 1',
    )
    await until(() =>
      mayRead(small).then(
        () => true,
        () => false,
      ),
    )
  })

  it('says why when the server has ended it', async () => {
    const work = async (transaction) => {
      const ended = once(transaction.connection, 'error')
      await transaction.query('set local idle_in_transaction_session_timeout = 1')
      await ended
    }
    await rejects(app.store.transaction(work), 'store-unavailable', 'rolled back', 'idle-in-transaction')
  })

  it('does not report a commit after a statement has ended it early', async () => {
    const work = async (transaction) => {
      await transaction.query('set local standard_conforming_strings = off')
      await transaction.query(String.raw`select '\''; commit; select ''`)
    }
    await rejects(app.store.transaction(work), 'store-unavailable', 'ended the transaction early')
  })
})
