import { once } from 'node:events'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { expect } from 'chai'
import pg from 'pg'
import Cursor from 'pg-cursor'
import { rejects, throws } from '../support/errors.js'
import { acme, as, column, connections, databases, describeConnection, fails, globex, titles } from './support.js'

const withClient = async (pool, work) => {
  const client = await pool.connect()
  try {
    return await work(client)
  } finally {
    client.release()
  }
}

const sessionState = `select current_user = session_user as own, coalesce(current_setting('tenantry.tenant', true), '') as tenant,
  now() = statement_timestamp() as idle, (select count(*)::int from pg_prepared_statements where statement !~ '^select set_config') as prepared`
const untouched = [{ own: true, tenant: '', idle: true, prepared: 0 }]

describe("a tenant's pool", () => {
  const { open } = databases()

  for (const connection of connections) {
    describeConnection(connection, () => {
      let database, pool, own, admin
      before(async () => {
        ;({ database, pool: own, admin } = await open({ ...connection, poolOptions: { max: 1 } }))
        pool = database.poolFor(acme)
      })
      afterEach(async () => {
        expect((await own.query(sessionState)).rows).to.deep.equal(untouched)
        await own.query('delete from comments where id > 2; delete from tickets where id > 3')
      })

      it("reads the tenant's rows alone, and leaves the application's pool all of them", async () => {
        expect(await titles(pool)).to.deep.equal(['a1', 'a2'])
        expect(await titles(database.poolFor(globex))).to.deep.equal(['g1'])
        expect(await column(pool, 'select body from comments')).to.deep.equal(['on a1'])
        expect(await column(pool, 'select code from countries order by 1')).to.deep.equal(['fr', 'nl'])
        expect(await titles(own)).to.deep.equal(['a1', 'a2', 'g1'])
      })

      it('fills the tenant in, and writes for no other', async () => {
        const inserted = await pool.query('insert into tickets (title) values ($1) returning tenant_id', ['a3'])
        expect(inserted).to.deep.include({ command: 'INSERT', rowCount: 1, rows: [{ tenant_id: 'acme' }] })
        const remedy = "must belong to the context's tenant"
        await fails(
          pool.query(`insert into tickets (tenant_id, title) values ('globex', 'x')`),
          '42501',
          'tickets',
          remedy,
        )
        await fails(pool.query(`update tickets set tenant_id = 'globex'`), '42501', remedy)
        await fails(pool.query(`insert into comments (ticket_id, body) values (3, 'x')`), '42501', 'comments')
        await fails(pool.query('update comments set ticket_id = 3'), '42501', 'comments')
        expect((await pool.query('delete from comments where id = 2')).rowCount).to.equal(0)
      })

      it('refuses an undeclared table, a write to a shared one and the tables of the store', async () => {
        await fails(pool.query('select * from invoices'), '42501', 'invoices', 'Declare the table')
        await fails(pool.query('delete from countries'), '42501', 'countries')
        await fails(pool.query('select * from tenantry.tenantry_values'), '42501')
        await fails(pool.query('delete from tenantry.tenantry_shares'), '42501')
      })

      it('stays confined past a commit in the same text', async () => {
        const results = await pool.query('select 1; commit; select title from tickets order by 1')
        expect(results.map(({ command }) => command)).to.deep.equal(['SELECT', 'COMMIT', 'SELECT'])
        expect(results[2].rows).to.deep.equal([{ title: 'a1' }, { title: 'a2' }])
      })

      it('stays confined past a rollback to a savepoint and a chained commit', () =>
        withClient(pool, async (client) => {
          await client.query('begin')
          await client.query('savepoint first')
          await fails(client.query('select 1 / 0'), '22012')
          await fails(client.query('select 1'), '25P02')
          await client.query('rollback to savepoint first')
          expect(await titles(client)).to.deep.equal(['a1', 'a2'])
          await client.query('commit and chain')
          expect(await titles(client)).to.deep.equal(['a1', 'a2'])
        }))

      it('rolls back a client that is released inside a transaction', async () => {
        await withClient(pool, (client) => client.query(`begin; insert into tickets (title) values ('lost')`))
        expect(await titles(pool)).to.deep.equal(['a1', 'a2'])
      })

      it('serves a named statement to two tenants', async () => {
        const named = { name: 'titles', text: 'select title from tickets where id > $1', values: [1] }
        expect((await pool.query(named)).rows).to.deep.equal([{ title: 'a2' }])
        expect((await database.poolFor(globex).query(named)).rows).to.deep.equal([{ title: 'g1' }])
      })

      it('confines a cursor', () =>
        withClient(pool, async (client) => {
          const cursor = client.query(new Cursor('select title from tickets order by 1 desc'))
          expect(await cursor.read(1)).to.deep.equal([{ title: 'a2' }])
          expect(await cursor.read(5)).to.deep.equal([{ title: 'a1' }])
          await fails(client.query(new Cursor('select * from invoices')).read(1), '42501', 'invoices')
          expect(await titles(client)).to.deep.equal(['a1', 'a2'])
        }))

      it('runs a routine only inside a transaction, where it cannot commit', async () => {
        const escaping = `do $$ begin commit; update tickets set title = 'taken' where id = 3; end $$`
        await rejects(pool.query(escaping), 'invalid-value', 'Run it inside one')
        await fails(pool.query(`begin; ${escaping}`), '2D000')
        await pool.query(`begin; do $$ begin insert into tickets (title) values ('a3'); end $$; commit`)
        expect(await admin('select tenant_id, title from tickets where id >= 3 order by id')).to.deep.equal([
          { tenant_id: 'globex', title: 'g1' },
          { tenant_id: 'acme', title: 'a3' },
        ])
      })
    })
  }

  describe('in detail', () => {
    let database, pool, own, admin
    before(async () => {
      ;({ database, pool: own, admin } = await open({ poolOptions: { max: 1, idleTimeoutMillis: 0 } }))
      pool = database.poolFor(acme)
    })
    afterEach(async () => expect((await own.query(sessionState)).rows).to.deep.equal(untouched))

    it('is one pg.Pool for each tenant, which ends nothing', async () => {
      expect(pool)
        .to.be.instanceOf(pg.Pool)
        .and.equal(database.poolFor(as('acme', 'u1')))
      expect(pool).to.not.equal(database.poolFor(globex))
      await pool.end()
      expect(await titles(pool)).to.have.length(2)
      expect([pool.totalCount, pool.waitingCount]).to.deep.equal([1, 0])
    })

    it('is let go once nobody holds it', async () => {
      setFlagsFromString('--expose-gc')
      const held = new WeakRef(database.poolFor(as('passing')))
      await new Promise(setImmediate)
      runInNewContext('gc')()
      expect(held.deref()).to.equal(undefined)
    })

    it('refuses the host, and what is no context', () => {
      throws(() => database.poolFor(as(null)), 'tenant-required')
      for (const context of [undefined, {}, 'acme']) throws(() => database.poolFor(context), 'invalid-context')
    })

    it('cannot be taken for the options of an unconfined pool', async () => {
      const mistaken = new pg.Pool(pool)
      await rejects((async () => mistaken.query('select 1'))(), 'invalid-configuration', 'second copy')
    })

    it('takes one round trip, also when it checks the policies', async () => {
      const { connection } = await withClient(own, (client) => client)
      let trips = 0
      const count = () => trips++
      connection.on('readyForQuery', count)
      await new Promise((resolve) => setTimeout(resolve, 550))
      await titles(pool)
      await titles(pool)
      connection.off('readyForQuery', count)
      expect(trips).to.equal(2)
    })

    it('goes on after the application has discarded what was prepared', async () => {
      const prepared = () => column(own, 'select count(*)::int from pg_prepared_statements')
      for (let count = 0; count < 3; count++) await titles(pool)
      expect(await prepared()).to.deep.equal([1])
      await own.query('discard all')
      for (let count = 0; count < 3; count++) expect(await titles(pool)).to.deep.equal(['a1', 'a2'])
      expect(await prepared()).to.deep.equal([0])
    })

    it('keeps isolation levels', () =>
      withClient(pool, async (client) => {
        for (const opening of [
          'begin isolation level serializable',
          'begin; set transaction isolation level serializable',
        ]) {
          await client.query(opening)
          expect(await column(client, 'show transaction_isolation')).to.deep.equal(['serializable'])
          await client.query('commit')
        }
      }))

    it('runs several statements of one text together or not at all', async () => {
      await fails(pool.query(`insert into tickets (title) values ('half'); select 1 / 0`), '22012')
      await rejects(pool.query(`insert into tickets (title) values ('half'); reset role`), 'invalid-value')
      await rejects(pool.query('select $1; select 2', [1]), 'invalid-value', 'single statement')
      expect(await titles(pool)).to.deep.equal(['a1', 'a2'])
    })

    for (const [text, remedy] of [
      ['create temp table scratch as select * from tickets', 'what it creates'],
      ['select * into temp scratch from tickets', 'what it creates'],
      ['with t as (select 1) select * INTO pg_temp.scratch from t', 'what it creates'],
      ['explain analyze create temp table scratch as select 1', 'what it creates'],
      ['begin; declare c cursor with /* ! */ hold for select * from tickets', 'with hold'],
      ['set search_path = other', 'set local'],
      ['/* a /* nested */ comment */ SET SESSION timezone = 1', 'set local'],
      [`select set_config('timezone', 'UTC', false)`, 'set local'],
      [`select pg_catalog."set_config"('timezone', concat('U', 'TC', true), $1)`, 'set local'],
      ['set role postgres', 'come from the context'],
      ['begin; set local role postgres', 'come from the context'],
      [`begin; set local "tenantry.tenant" = 'globex'`, 'come from the context'],
      ['select pg_advisory_lock(1)', 'pg_advisory_xact_lock'],
      ['prepare p as select 1', 'with its values'],
      ['call anything()', 'inside one'],
      ['reset all', 'your own pool'],
      ['truncate tickets', 'your own pool'],
      ['listen news', 'your own pool'],
      ['copy tickets to stdout', 'your own pool'],
    ]) {
      it(`refuses ${text}`, () => rejects(pool.query(text), 'invalid-value', remedy))
    }

    it('refuses a routine that leaves a temporary table or a cursor', async () => {
      for (const body of ['create temp table tickets (id int)', `execute 'declare c cursor with hold for select 1'`]) {
        await fails(pool.query(`begin; do $$ begin ${body}; end $$; commit`), '22P02', 'the next tenant would find')
      }
      expect(await column(own, 'select count(*)::int from pg_cursors where is_holdable')).to.deep.equal([0])
    })

    it('takes no text, name or comment for a statement', async () => {
      for (const [text, value] of [
        [`select 'a; set role x'`, 'a; set role x'],
        [`select 'it''s; into'`, "it's; into"],
        [String.raw`select E'\'; create'`, "'; create"],
        [String.raw`select '\'; -- commit; into`, '\\'],
        ['select $a$ $$; reset all $a$;', ' $$; reset all '],
        ['select 1 as "a;""into" /* ; /* ; */ ; */', 1],
        ['select t.into from (select 1 as into) as t', 1],
        ['select 1 as a$b$;', 1],
        [`select set_config('timezone', 'UTC', true)`, 'UTC'],
      ]) {
        expect(await column(pool, text), text).to.deep.equal([value])
      }
      for (const empty of ['', ';', '-- nothing']) expect((await pool.query(empty)).rows).to.deep.equal([])
    })

    it('is refused by the server where it reads a text differently', () =>
      withClient(pool, async (client) => {
        await client.query('begin; set local standard_conforming_strings = off')
        await fails(client.query(String.raw`select '\''; commit; select * from tickets --'`), '42601')
      }))

    it('answers callbacks, and runs a pg.Query', async () => {
      const called = (start) => new Promise((resolve) => start((...args) => resolve(args)))
      const [, result] = await called((done) => pool.query('select $1::int as n', [1], done))
      expect(result.rows).to.deep.equal([{ n: 1 }])
      expect((await called((done) => pool.query('reset role', done)))[0].code).to.equal('invalid-value')
      const [error, client, release] = await called((done) => pool.connect(done))
      const [{ rows }] = await once(client.query(new pg.Query('select title from tickets')), 'end')
      release()
      expect([error, rows.length]).to.deep.equal([undefined, 2])
    })

    it('refuses a client that was released', async () => {
      const client = await withClient(pool, (each) => each)
      await rejects(client.query('select 1'), 'invalid-value', 'released')
      throws(() => client.release(), 'invalid-value', 'already released')
    })

    it('survives bad values, a failed commit, an abandoned cursor, a time-out and a lost connection', async () => {
      const circle = {}
      circle.self = circle
      await rejects(pool.query('select $1', 'text'), 'invalid-value', 'array')
      expect(await pool.query('select $1', [circle]).catch((error) => error)).to.be.instanceOf(TypeError)
      await withClient(pool, (client) => fails(client.query('begin; select 1; commit now'), '42601'))
      expect((await own.query(sessionState)).rows).to.deep.equal(untouched)
      await withClient(pool, (client) => client.query(new Cursor('select * from tickets')).read(1))
      const late = await pool.query({ text: 'select pg_sleep(0.3)', query_timeout: 20 }).catch((error) => error)
      expect(late.message).to.include('timeout')
      await withClient(pool, async (client) => {
        const ended = once(client, 'error')
        await admin('select pg_terminate_backend($1)', [client.processID])
        await ended
      })
      expect(await titles(pool)).to.deep.equal(['a1', 'a2'])
    })
  })

  describe('and the type of the tenant column', () => {
    const id = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'
    const cases = {
      integer: ['7', ['07', '+7', ' 7', '7.0', 'acme', '99999999999', '9'.repeat(30)]],
      bigint: ['9007199254740993', ['9007199254740992']],
      uuid: [id, [id.toUpperCase(), id.replaceAll('-', ''), 'acme']],
      citext: ['acme', ['Acme']],
      'text collate folded': ['acme', ['Acme']],
      'char(6)': ['acme', ['acme ']],
      'varchar(4)': ['acme', ['acme ', 'acmes']],
      tenant_name: ['\ufffd', ['\ud800', '\ufffd\0']],
    }
    const names = Object.keys(cases).map((_, at) => `t${at}`)
    let database
    before(async () => {
      const tables = Object.keys(cases).map(
        (type, at) => `create table t${at} (tenant ${type}); create index on t${at} (tenant)`,
      )
      ;({ database } = await open({
        schema: `create extension citext; create domain tenant_name as text;
          create collation folded (provider = icu, locale = 'und-u-ks-level2', deterministic = false); ${tables.join(';')}`,
        tables: Object.fromEntries(names.map((name) => [name, { tenant: 'tenant' }])),
      }))
    })

    for (const [at, [type, [tenant, others]]] of Object.entries(cases).entries()) {
      it(`compares ${type} exactly, by its index`, async () => {
        const pool = database.poolFor(as(tenant))
        await pool.query(`insert into t${at} default values`)
        for (const other of others) {
          const stranger = database.poolFor(as(other))
          expect(await column(stranger, `select * from t${at}`), other).to.deep.equal([])
          await stranger.query(`insert into t${at} default values`).catch(() => undefined)
        }
        expect(await column(pool, `select tenant::text from t${at}`)).to.deep.equal([tenant])
        const [, plan] = await pool.query(`set local enable_seqscan = off; explain select * from t${at}`)
        expect(JSON.stringify(plan.rows)).to.include('Index Cond')
      })
    }
  })
})
