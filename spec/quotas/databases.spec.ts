import { fork } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'chai'
import pg from 'pg'
import { describeOnSql, opener, useCleanup } from '../store/support/databases.js'
import { rejects } from '../support/errors.js'
import { postgresUrl } from '../support/postgres.js'
import { acme, globex, hourMs, outcomeOf, quotaOn, range } from './setup.js'

describeOnSql('Quotas on several instances', (database) => {
  it('count each key once, also when a process is killed', async () => {
    const { setLimit, used } = quotaOn(await database.open())
    await setLimit(1000)
    const children = range(4).map(() => {
      const child = fork(new URL('worker.ts', import.meta.url), [JSON.stringify(database.place)], {
        execArgv: ['--import=tsx'],
      })
      database.later(() => child.kill('SIGKILL'))
      return child
    })
    await Promise.all(children.map((child) => once(child, 'message')))
    const exits = Promise.all(children.map((child) => once(child, 'exit')))
    const counted = []
    for (const child of children) {
      child.on('message', (key) => counted.push(key) === 20 && child.kill('SIGKILL')).send('go')
    }
    expect((await exits).filter(([code]) => code === 0)).to.have.length.at.least(3)
    expect(new Set(counted).size).to.equal(counted.length)
    const keys = `tenantry_counter_keys where key_hash not like '%+'`
    expect([await used(), await database.count(keys)]).to.deep.equal([200, 200])
  }).timeout(120_000)

  it('leave no row for a tenant that another instance removes meanwhile', async () => {
    const [{ quota }, { tenants }] = [quotaOn(await database.open()), quotaOn(await database.open())]
    for (const round of range(20)) {
      const context = { tenantId: `t${round}` }
      await (round % 2 ? quota.consume(context) : quota.usage(context))
      const count = async (key) => outcomeOf(quota.consume(context, 1, { key }))
      const racing = sleep(round / 4).then(() => count('racing'))
      await tenants.remove(context.tenantId)
      expect([1, 2, 'tenant-not-found']).to.include(await racing)
      expect(await count('late')).to.equal('tenant-not-found')
    }
    expect([await database.count('tenantry_counters'), await database.count('tenantry_counter_keys')]).to.eql([0, 0])
  })

  it('store a refund that was under way when the store was closed', async () => {
    const { quota, store } = quotaOn(await database.open())
    const counts = [await quota.consume(acme, 2), await quota.consume(acme, 3, { key: 'k' }), await quota.consume(acme)]
    await Promise.all([counts[0].refund(), counts[1].refund(), store.close()])
    await rejects(counts[2].refund(), 'store-unavailable', 'closed')
    expect(await quotaOn(await database.open()).used()).to.equal(1)
  })

  it('prune expired keys unasked, however many', async () => {
    const { quota, clock, setLimit } = quotaOn(await database.open())
    await setLimit(Infinity)
    await Promise.all(range(1500).map((key) => quota.consume(acme, 1, { key: String(key) })))
    expect(await database.count('tenantry_counter_keys')).to.equal(1500)
    clock.time = +clock.time + 26 * hourMs
    await quota.consume(globex, 1, { key: 'new' })
    while ((await database.count('tenantry_counter_keys')) > 1) await sleep(10)
    expect((await quota.consume(globex, 1, { key: 'new' })).repeated).to.equal(true)
  })

  it('count on version 1 of the format, and refuse only keys there', async () => {
    await (await database.open()).close()
    await database.sql('drop table tenantry_counter_keys; delete from tenantry_migrations where version > 1')
    const { quota, tenants } = quotaOn(await database.open({ migrate: false }), { period: 'billing-month' })
    await rejects(quota.consume(acme, 1, { key: 'k' }), 'invalid-configuration', 'migrate')
    expect([await outcomeOf(quota.consume(acme)), await outcomeOf(quota.consume(acme))]).to.deep.equal([1, 2])
    expect(await quota.prune(new Date())).to.equal(0)
    await tenants.remove('acme')
    expect(await database.count('tenantry_counters')).to.equal(0)
  })

  it('refuse to count by a damaged anchor, until a new one is saved', async () => {
    await quotaOn(await database.open()).tenants.save({ id: 'acme', billingAnchor: new Date(0) })
    await database.sql(`update tenantry_values set value = '"soon"' where name = 'billingAnchor'`)
    const { quota, tenants } = quotaOn(await database.open(), { period: 'billing-month' })
    await rejects(quota.consume(acme), 'unreadable-value', 'billingAnchor')
    await tenants.update({ id: 'acme', billingAnchor: new Date(0) })
    expect((await quota.consume(acme)).used).to.equal(1)
  })

  it('name a forgotten transaction as a cause', async () => {
    const { store, quota, used } = quotaOn(await database.open({ timeoutMs: 1500 }))
    await quota.consume(acme)
    await store.transaction(async (transaction) => {
      await quota.consume(acme, 1, { transaction })
      await rejects(quota.consume(acme), 'store-unavailable', 'transaction')
    })
    expect(await used()).to.equal(2)
  })
})

describe('Quotas on PostgreSQL', () => {
  const later = useCleanup()
  const open = opener(later)

  const setUp = async (options = {}) => {
    const url = await postgresUrl()
    const pool = new pg.Pool({ connectionString: url, max: 4, ...options })
    later(() => pool.end())
    return { url, pool, ...quotaOn(await open({ pool })) }
  }

  it("take one connection for a tenant's 500 counts, and hold up no other tenant", async () => {
    const { url, pool, quota, setLimit } = await setUp()
    await setLimit(1000)
    await quota.consume(acme)
    const blocker = new pg.Client(url)
    await blocker.connect()
    later(() => blocker.end())
    await blocker.query('begin; select from tenantry_counters for update')

    const counts = []
    while (counts.length < 500) {
      counts.push(...range(50).map(() => quota.consume(acme)))
      await sleep(1)
    }
    expect((await quota.consume(globex)).used).to.equal(1)
    expect(pool.waitingCount).to.equal(0)
    await blocker.query('commit')
    expect((await Promise.all(counts)).map(({ used }) => used)).to.deep.equal(range(500).map((at) => at + 2))
  })

  it('wait for the disk although the database would not', async () => {
    const { pool, quota } = await setUp({ options: '-c synchronous_commit=off' })
    await pool.query(`create table seen (setting text);
      create function see() returns trigger language plpgsql as
        $$ begin insert into seen values (current_setting('synchronous_commit')); return null; end $$;
      create constraint trigger see after insert or update on tenantry_counters
        deferrable initially deferred for each row execute function see()`)
    for (const key of [undefined, undefined, 'k']) await quota.consume(acme, 1, { key })
    expect((await pool.query('select setting from seen')).rows).to.deep.equal(Array(3).fill({ setting: 'on' }))
    expect((await pool.query('show synchronous_commit')).rows).to.deep.equal([{ synchronous_commit: 'off' }])
  })

  it('stay exact when the database serializes by default', async () => {
    const { url, quota, setLimit } = await setUp({ options: '-c default_transaction_isolation=serializable' })
    await setLimit(100)
    const other = quotaOn(await open({ url })).quota
    const caller = async (_, at) => {
      const outcomes = []
      for (const turn of range(15))
        outcomes.push(await outcomeOf((at % 2 ? quota : other).consume(acme, 1, { key: `${at} ${turn}` })))
      return outcomes
    }
    const outcomes = (await Promise.all(range(8).map(caller))).flat()
    expect(outcomes).to.have.members(range(120).map((at) => (at < 100 ? at + 1 : 'quota-exceeded')))
  })
})
