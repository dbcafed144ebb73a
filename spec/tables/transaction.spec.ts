import { expect } from 'chai'
import Cursor from 'pg-cursor'
import { numberFeature } from 'tenantry'
import { openTenantDatabase } from 'tenantry/tables'
import { rejects } from '../support/errors.js'
import { query } from '../support/postgres.js'
import { blocksOf, projects } from './manual.js'
import { acme, as, column, connections, databases, describeConnection, fails, globex, titles } from './support.js'

const metered = {
  features: [numberFeature('tickets', { default: 1 })],
  quotas: { tickets: { limit: 'tickets', period: 'total' } },
}

describe('database.transaction', () => {
  const { open, connect, poolAt, tenantryAt } = databases()
  const project = projects()

  for (const connection of connections) {
    describeConnection(connection, () => {
      let database, tenantry, pool
      before(async () => ({ database, tenantry, pool } = await open({ ...connection, ...metered })))
      afterEach(() => pool.query('delete from tickets where id > 3'))

      it("commits the tenant's rows with Tenantry's writes, or neither, as the manual shows", async () => {
        const [recipe] = blocksOf("One transaction for your rows and Tenantry's")
        const { openTicket } = await project({ 'recipe.ts': recipe }).load('recipe.ts')
        await openTicket(database, globex, 'g2')
        await rejects(openTicket(database, globex, 'g3'), 'quota-exceeded')
        expect(await titles(database.poolFor(globex))).to.deep.equal(['g1', 'g2'])
        expect((await tenantry.quotas.tickets.usage(globex)).used).to.equal(1)
      })

      it("confines pool, query and connection, while the store's writes run between them", () =>
        database.transaction(acme, async (tx) => {
          const add = (userId) => tx.members.add({ tenantId: 'acme', userId }, ['agent'])
          const byQuery = async () => (await tx.query('select title from tickets order by 1')).map(({ title }) => title)
          const rounds = ['u1', 'u2', 'u3'].map(async (userId) => {
            const [, ...seen] = await Promise.all([add(userId), titles(tx.pool), byQuery(), titles(tx.connection)])
            return seen
          })
          expect((await Promise.all(rounds)).flat()).to.deep.equal(Array(9).fill(['a1', 'a2']))
        }))
    })
  }

  describe('in detail', () => {
    let database, tenantry
    before(async () => ({ database, tenantry } = await open({ login: 'owner' })))
    const write = (transaction) => tenantry.members.add({ tenantId: 'acme', userId: 'u1' }, ['agent'], { transaction })

    it('refuses the host, and a call without work', async () => {
      await rejects(
        database.transaction(as(null), () => {}),
        'tenant-required',
      )
      await rejects(database.transaction(acme), 'invalid-value')
    })

    it('confines a nested transaction too', () =>
      database.transaction(globex, async (tx) => {
        const inner = (nested) =>
          nested.transaction(async (deepest) => {
            await deepest.query(`insert into tickets (title) values ('g2')`)
            expect([await titles(deepest.pool), await titles(deepest.connection)]).to.deep.equal(
              Array(2).fill(['g1', 'g2']),
            )
            await deepest.query('select * from invoices')
          })
        await fails(tx.transaction(inner), '42501', 'invoices')
        expect(await titles(tx.pool)).to.deep.equal(['g1'])
        await write(tx)
      }))

    it('gives the store its rights back after a cursor, a routine and a rollback to a savepoint', () =>
      database.transaction(acme, async (tx) => {
        for (const count of [1, 5]) {
          const cursor = tx.connection.query(new Cursor('select title from tickets'))
          expect(await cursor.read(count)).to.have.length(Math.min(count, 2))
          await cursor.close()
          await write(tx)
        }
        await tx.query('do $$ begin perform from tickets; end $$')
        await write(tx)
        await tx.query('savepoint s')
        await fails(tx.query('select * from invoices'), '42501')
        await tx.query('rollback to s')
        await write(tx)
      }))

    it('rolls everything back after a failed statement, even one that is caught', async () => {
      const work = async (tx) => {
        await tx.pool.query(`insert into tickets (title) values ('lost')`)
        await tx.pool.query('select * from invoices').catch(() => undefined)
      }
      await rejects(database.transaction(acme, work), 'store-unavailable')
      expect(await titles(database.poolFor(acme))).to.deep.equal(['a1', 'a2'])
    })

    it('refuses its pool and its connection once it has ended', async () => {
      const { pool, connection, query } = await database.transaction(acme, (tx) => ({
        pool: tx.pool,
        connection: tx.connection,
        query: tx.query,
      }))
      for (const late of [() => titles(pool), () => titles(connection), () => query('select 1')]) {
        await rejects(late(), 'invalid-value', 'has ended')
      }
    })

    it("keeps a role that the store's connections have set", async () => {
      const { url, role, admin } = await connect()
      await admin(`create role ${role}_store superuser`)
      const pool = poolAt(url, { options: `-c role=${role}_store` })
      const own = await tenantryAt(url, { tables: { tickets: { tenant: 'tenant_id' } } }, { pool })
      await admin(`create table writers (name text); create function note() returns trigger language plpgsql
        as 'begin insert into writers values (current_user); return null; end';
        create trigger note after insert on tenantry.tenantry_values execute function note()`)
      await (
        await openTenantDatabase({ tenantry: own, pool })
      ).transaction(acme, async (transaction) => {
        await titles(transaction.pool)
        await own.members.add({ tenantId: 'acme', userId: 'u1' }, ['agent'], { transaction })
      })
      expect(await column(pool, 'select distinct name from writers')).to.deep.equal([`${role}_store`])
    })
  })
})

describe("the manual's first example of tables", () => {
  const { connect } = databases()
  const project = projects()

  it('runs as it is printed', async () => {
    const [schema, program] = blocksOf('Your own tables')
    const { url } = await connect({ schema })
    await query(url, `insert into tickets (tenant_id, title) values ('globex', 'g1')`)
    const before = process.env.DATABASE_URL
    process.env.DATABASE_URL = url
    const loading = project({ 'first.ts': program }).load('first.ts')
    const { rows, tenantry, pool } = await loading.finally(() => {
      if (before === undefined) delete process.env.DATABASE_URL
      else process.env.DATABASE_URL = before
    })
    const [recipe] = blocksOf('What opening does')
    const { migration, open } = await project({ 'recipe.ts': recipe }).load('recipe.ts')
    try {
      expect(rows).to.deep.equal([{ tenant_id: 'acme', title: 'The printer is on fire' }])
      await query(url, await migration(tenantry, pool))
      expect(await titles((await open(tenantry, pool)).poolFor(globex))).to.deep.equal(['g1'])
    } finally {
      await tenantry.close()
      await pool.end()
    }
  })
})
