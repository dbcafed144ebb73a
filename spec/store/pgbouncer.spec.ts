import { expect } from 'chai'
import pg from 'pg'
import { rejects } from '../support/errors.js'
import { pgbouncer, startPgBouncer } from '../support/pgbouncer.js'
import { postgresUrl, query } from '../support/postgres.js'
import { appOn, namesUpTo, partsOfSignUp, signUp, userIn } from './support/app.js'
import { countAt, opener, useCleanup } from './support/databases.js'
import { until } from './support/waiting.js'

const editor = { tenantId: 'acme', role: 'editor' }
const mayRead = (app, tenantId = 'acme') => app.permissions.isGranted(userIn(tenantId), 'read')

const suite = pgbouncer ? describe : describe.skip
suite(`postgresStore behind PgBouncer${pgbouncer ? '' : ' (skipped: pgbouncer is not installed)'}`, () => {
  const later = useCleanup()
  const open = opener(later)
  let direct, url
  beforeEach(async () => {
    direct = await postgresUrl()
    const pooler = await startPgBouncer(direct, 80)
    later(pooler.stop)
    url = pooler.url
  })
  const instance = async (place, options = {}) =>
    appOn(await open(place, { listen: false, cache: { maxStaleMs: Infinity }, ...options }))

  it('migrates, commits transactions and passes revocations on', async () => {
    const [writer, reader] = [await instance({ url }), await instance({ url })]
    await Promise.all(
      namesUpTo(12).map((id) => writer.store.transaction((transaction) => signUp(writer, id, transaction))),
    )
    expect(await partsOfSignUp(reader, 'p11')).to.deep.equal([true, true, true])
    await writer.grants.grant(editor, 'read')
    expect(await mayRead(reader)).to.equal(true)
    await writer.grants.clear(editor, 'read')
    await until(async () => !(await mayRead(reader)))
  })

  it('counts exactly when it was not told of the pooler, which keeps no prepared statements', async () => {
    const { quota } = await instance({ url }, { listen: true })
    const tenants = namesUpTo(8).map((id) => userIn(id))
    const count = async (context) => {
      for (let used = 1; used <= 5; used++) expect((await quota.consume(context)).used).to.equal(used)
    }
    await Promise.all(tenants.map(count))
  })

  it('refuses to start when the search path of the URL is dropped, and finds the tables by schema', async () => {
    const path = '?options=-csearch_path%3Dtenantry'
    await query(direct, 'create schema tenantry')
    await (await instance({ url: direct + path })).grants.grant(editor, 'read')

    await rejects(instance({ url: url + path }), 'invalid-configuration', '"tenantry"', 'pooler', 'option schema')
    const pool = new pg.Pool({ connectionString: url, options: '-c search_path=tenantry' })
    later(() => pool.end())
    await rejects(instance({ pool }), 'invalid-configuration', '"tenantry"')
    expect(await countAt({ url: direct }, `pg_tables where schemaname = 'public'`)).to.equal(0)

    await instance({ url })
    await rejects(instance({ url: url + path }), 'invalid-configuration', '"tenantry"')
    expect(await mayRead(await instance({ url: url + path }, { schema: 'tenantry' }))).to.equal(true)
  })

  it('leaves no backend waiting after 60 reads have timed out through a pool of 3', async () => {
    await instance({ url })
    const [pool, blocker] = [new pg.Pool({ connectionString: url, max: 3 }), new pg.Client(direct)]
    later(() => pool.end())
    const app = await instance({ pool }, { timeoutMs: 1000 })
    await blocker.connect()
    later(() => blocker.end())
    await blocker.query('begin; lock table tenantry_values')

    const waiting = () =>
      countAt({ url: direct }, `pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`)
    for (const round of [1, 2, 3]) {
      const reads = namesUpTo(20).map((tenantId) => mayRead(app, tenantId + round))
      await Promise.all(reads.map((read) => rejects(read, 'store-unavailable', /timed out|timeout/)))
    }
    await until(async () => (await waiting()) === 0)
  })
})
