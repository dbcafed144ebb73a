import { expect } from 'chai'
import { sql as kyselySql } from 'kysely'
import { recordType } from 'tenantry/records'
import { blocksOf, projects, toolsMissing } from './manual.js'
import { acme, as, connections, databases, describeConnection, globex, helpDesk } from './support.js'

const isolation = `select current_setting('transaction_isolation') as level`
const failure = new Error('undo this')
const undone = (promise) =>
  promise.then(
    () => expect.fail('it was kept'),
    (error) => expect(error).to.equal(failure),
  )

const ticket = recordType('ticket', {
  table: { name: 'tickets', id: 'id', tenant: 'tenant_id' },
  relations: { read: { shared: ['user'] } },
})

const drizzle = (installed) => ({
  load: async (project) => {
    const files = { 'recipe.ts': blocksOf('Drizzle')[0], 'sql.ts': `export { sql } from 'drizzle-orm'` }
    const { load } = project(files, { 'drizzle-orm': installed })
    return { ...(await load('recipe.ts')), ...(await load('sql.ts')) }
  },
  transaction: (db, work, serializable) => db.transaction(work, serializable && { isolationLevel: 'serializable' }),
  savepoint: (tx, work) => tx.transaction(work),
  insert: (db, title, { tickets }) => db.insert(tickets).values({ title }),
  raw: async (db, text) => (await db.execute(text)).rows,
  filtered: (db, filter, { tickets, sql }) => db.select().from(tickets).where(filter.into(sql)),
})

/** What the tests need beside each recipe of the manual, in each ORM's own words. */
const orms = {
  Kysely: {
    load: (project) => project({ 'recipe.ts': blocksOf('Kysely')[0] }, { kysely: 'kysely' }).load('recipe.ts'),
    transaction: (db, work, serializable) =>
      (serializable ? db.transaction().setIsolationLevel('serializable') : db.transaction()).execute(work),
    savepoint: async (tx, work) => {
      await kyselySql`savepoint inner_one`.execute(tx)
      await work(tx).finally(() => kyselySql`rollback to inner_one`.execute(tx))
    },
    insert: (db, title) => db.insertInto('tickets').values({ title }).execute(),
    raw: async (db, text) => (await kyselySql.raw(text).execute(db)).rows,
    filtered: (db, filter) => db.selectFrom('tickets').selectAll().where(filter.into(kyselySql)).execute(),
  },
  'Drizzle 0.45': drizzle('drizzle-orm'),
  'Drizzle 1.0': drizzle('drizzle-orm-1'),
  Knex: {
    load: (project) => project({ 'recipe.ts': blocksOf('Knex')[0] }, { knex: 'knex' }).load('recipe.ts'),
    transaction: (db, work, serializable) => db.transaction(work, serializable && { isolationLevel: 'serializable' }),
    savepoint: (tx, work) => tx.transaction(work),
    insert: (db, title) => db('tickets').insert({ title }),
    raw: async (db, text) => (await db.raw(text)).rows,
    filtered: (db, filter, { toRaw }) => db('tickets').where(toRaw(db, filter)),
  },
  Prisma: {
    skip: toolsMissing,
    load: async (project) => {
      const [model, recipe] = blocksOf('Prisma')
      const header = `generator client {\nprovider = "prisma-client"\noutput = "generated"\n}\ndatasource db {\nprovider = "postgresql"\n}`
      const packages = { '@prisma/client': '@prisma/client', '@prisma/adapter-pg': '@prisma/adapter-pg' }
      const { run, load } = project({ 'schema.prisma': `${header}\n${model}`, 'recipe.ts': recipe }, packages)
      await run('prisma/build/index.js', ['generate'])
      return { ...(await load('recipe.ts')), ...(await load('generated/client.ts')) }
    },
    transaction: (db, work, serializable) =>
      db.$transaction(work, { maxWait: 60_000, timeout: 60_000, isolationLevel: serializable && 'Serializable' }),
    savepoint: (tx, work) => tx.$transaction(work),
    insert: (db, title) => db.ticket.create({ data: { title } }),
    raw: (db, text) => db.$queryRawUnsafe(text),
    filtered: (db, filter, { Prisma }) => db.$queryRaw`select title from tickets where ${filter.into(Prisma.sql)}`,
  },
}

describe("the manual's ORM recipes", () => {
  const { open } = databases()
  const project = projects()
  const recipes = {}

  for (const connection of connections) {
    describeConnection(connection, () => {
      let database, tenantry, admin
      before(async () => {
        ;({ database, tenantry, admin } = await open({ ...connection, tables: helpDesk.tables, records: [ticket] }))
        for (const [tenantId, id] of [
          ['acme', '2'],
          ['acme', '3'],
          ['globex', '1'],
        ]) {
          await tenantry.recordManager.share({ tenantId, type: 'ticket', id }, 'read', { userId: 'u1' })
        }
      })
      afterEach(() => admin('delete from tickets where id > 3'))

      for (const [name, orm] of Object.entries(orms)) {
        ;(orm.skip ? describe.skip : describe)(orm.skip ? `${name} (${orm.skip})` : name, () => {
          let recipe
          before(async () => (recipe = await (recipes[name] ??= orm.load(project))))
          const titles = async (pool) => (await recipe.listTickets(pool)).map(({ title }) => title).sort()

          it('keeps two tenants apart on shared connections', async () => {
            const [first, second] = [database.poolFor(acme), database.poolFor(globex)]
            await Promise.all(
              [3, 4].flatMap((n) => [recipe.addTicket(first, `a${n}`), recipe.addTicket(second, `g${n}`)]),
            )
            expect(await Promise.all([first, second].map(titles))).to.deep.equal([
              ['a1', 'a2', 'a3', 'a4'],
              ['g1', 'g3', 'g4'],
            ])
          })

          it('has its transactions, savepoints and isolation levels', async () => {
            const pool = database.poolFor(globex)
            const db = recipe.dbOn(pool)
            const lost = async (tx) => {
              await orm.insert(tx, 'lost', recipe)
              throw failure
            }
            await undone(orm.transaction(db, lost))
            const work = async (tx) => {
              await undone(orm.savepoint(tx, lost))
              await orm.insert(tx, 'kept', recipe)
              expect(await orm.raw(tx, 'select title from tickets')).to.have.length(2)
              return orm.raw(tx, isolation)
            }
            expect(await orm.transaction(db, work, true)).to.deep.equal([{ level: 'serializable' }])
            expect(await titles(pool)).to.deep.equal(['g1', 'kept'])
          })

          it('takes a record filter', async () => {
            const context = as('acme', 'u1')
            const filter = await tenantry.records.filter(context, 'ticket:read')
            const rows = await orm.filtered(recipe.dbOn(database.poolFor(context)), filter, recipe)
            expect(rows.map(({ title }) => title)).to.deep.equal(['a2'])
          })

          it("joins the store's transaction, with its own as savepoints", async () => {
            await undone(
              database.transaction(globex, async (tx) => {
                const db = recipe.dbOn(tx.pool)
                await orm.transaction(db, (inner) => orm.insert(inner, 'kept for now', recipe))
                await undone(
                  orm.transaction(db, (inner) => orm.insert(inner, 'lost', recipe).then(() => Promise.reject(failure))),
                )
                expect(await titles(tx.pool)).to.deep.equal(['g1', 'kept for now'])
                throw failure
              }),
            )
            expect(await titles(database.poolFor(globex))).to.deep.equal(['g1'])
          })
        })
      }
    })
  }
})
