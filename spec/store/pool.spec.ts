import { expect } from 'chai'
import { rejects } from '../support/errors.js'
import { postgresUrl, query, startPostgres } from '../support/postgres.js'
import { appOn, namesUpTo, userIn } from './support/app.js'
import { opener, useCleanup } from './support/databases.js'
import { gate, until } from './support/waiting.js'

describe("Transactions and PostgreSQL's default pool", () => {
  const later = useCleanup()
  const open = opener(later)
  let url, app
  beforeEach(async () => {
    url = await postgresUrl()
    app = appOn(await open({ url }))
  })

  const count = (transaction, tenantId = 'acme') => app.quota.consume(userIn(tenantId), 1, { transaction })
  const usedByAcme = async () => (await app.quota.usage(userIn('acme'))).used
  const waitingForLocks = async () => {
    const text = `select 1 from pg_stat_activity where datname = current_database() and wait_event = 'advisory'`
    return (await query(url, text)).length
  }

  /** Holds acme's lock until the result is called, and then runs `last`. */
  const beginSlowOne = async (last = async () => undefined) => {
    const [locked, finish] = [gate(), gate()]
    later(finish.open)
    const done = app.store.transaction(async (transaction) => {
      await count(transaction)
      locked.open()
      await finish.opened
      await last()
    })
    await Promise.race([locked.opened, done])
    return () => (finish.open(), done)
  }

  const ownSql = (transaction) => transaction.query('select 1')
  const coldCheck = (role) => app.permissions.isGranted(userIn('acme', role, [role]), 'read')

  for (const [what, first] of Object.entries({ 'a count': () => undefined, 'their own SQL': ownSql })) {
    it(`serves the checks of seven that begin with ${what}, beside a write to their tenant`, async () => {
      const finish = await beginSlowOne(() => coldCheck('first'))
      const others = namesUpTo(6).map((role) =>
        app.store.transaction(async (transaction) => {
          await first(transaction)
          await count(transaction)
          await coldCheck(role)
        }),
      )
      const write = app.grants.grant({ tenantId: 'acme', role: 'editor' }, 'read')
      await until(async () => (await waitingForLocks()) >= (first === ownSql ? 7 : 1))
      await Promise.all([finish(), write, ...others])
      expect(await usedByAcme()).to.equal(7)
    })
  }

  for (const [what, waiting, first] of [
    ['thirty that begin with a count', 30, (transaction) => transaction.connection],
    ['six that begin with their own SQL', 6, ownSql],
  ]) {
    it(`serves another tenant while ${what} wait behind a slow one`, async () => {
      const finish = await beginSlowOne()
      let begun = 0
      const others = namesUpTo(waiting).map(() =>
        app.store.transaction(async (transaction) => {
          await first(transaction)
          begun++
          const { used } = await count(transaction)
          // The connection is the transaction's, although it may be another one by now.
          const { rows } = await transaction.connection.query('select used::int from tenantry_counters order by tenant')
          expect(rows[0].used).to.equal(used)
        }),
      )
      await until(() => begun === waiting)
      await app.store.transaction((transaction) => count(transaction, 'globex'))
      await Promise.all([finish(), ...others])
      expect(await usedByAcme()).to.equal(waiting + 1)
    })
  }

  it('keeps what a transaction did before it had to wait', async () => {
    await query(url, 'create table projects (name text)')
    const finish = await beginSlowOne()
    const waiting = app.store.transaction(async (transaction) => {
      await transaction.connection.query(`insert into projects values ('kept')`)
      await count(transaction)
    })
    await until(waitingForLocks)
    await Promise.all([finish(), waiting])
    expect(await query(url, 'select name from projects')).to.eql([{ name: 'kept' }])
  })

  it('gives up waiting for its turn, and lets the next one have it', async () => {
    app = appOn(await open({ url }, { timeoutMs: 1000 }))
    const finish = await beginSlowOne()
    const caught = async (transaction) => {
      await rejects(count(transaction), 'store-unavailable', 'waiting for a lock')
      await rejects(ownSql(transaction), 'store-unavailable', 'rolled back')
    }
    await rejects(app.store.transaction(caught), 'store-unavailable', 'rolled back')
    await Promise.all([app.store.transaction(count), finish()])
    expect(await usedByAcme()).to.equal(2)
  })

  it('says that a query has timed out', async () => {
    const store = await open({ url }, { timeoutMs: 500 })
    for (const text of ['select pg_sleep(20)', 'set local statement_timeout = 0; select pg_sleep(20)']) {
      await rejects(
        store.transaction((transaction) => transaction.query(text)),
        'store-unavailable',
        'timed out',
        'within 500 ms',
      )
    }
  })

  it('says that a transaction has locked too many tenants, and stores nothing', async () => {
    const server = await startPostgres({ settings: { max_locks_per_transaction: 10, max_connections: 10 } })
    later(() => server.stop())
    app = appOn(await open({ url: await server.createDatabase() }))
    const everywhere = async (transaction) => {
      // Most of the server's room is filled beforehand, which is quicker than a write for each lock.
      await transaction.query(`do $$ begin for n in 1..100000 loop
        begin perform pg_advisory_xact_lock(n); exception when out_of_memory then exit; end; end loop; end $$`)
      for (const id of ['acme', ...namesUpTo(1000)]) await count(transaction, id)
    }
    await rejects(app.store.transaction(everywhere), 'store-unavailable', 'run out of locks', 'fewer tenants')
    expect(await usedByAcme()).to.equal(0)
  })
})
