import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { expect } from 'chai'
import { transformSync } from 'esbuild'
import knex from 'knex'
import pg from 'pg'
import Cursor from 'pg-cursor'
import { rawQuery } from '../../lib/store/sql/database.js'
import { postgresDatabase } from '../../lib/store/sql/postgres/database.js'
import { sqliteDatabase } from '../../lib/store/sql/sqlite/database.js'
import { rejects, throws } from '../support/errors.js'
import { postgresUrl } from '../support/postgres.js'
import { appOn, partsOfSignUp, signUp } from './support/app.js'
import { opener, scratchFile, useCleanup } from './support/databases.js'
import { drivers } from './support/drivers.js'
import { gate } from './support/waiting.js'

const require = createRequire(import.meta.url)
const page = readFileSync(new URL('../../docs/transactions.md', import.meta.url), 'utf8')

/** A function of the manual, as it is printed there. `drizzle` is the package to load for drizzle-orm. */
const recipe = (name, drizzle = 'drizzle-orm') => {
  const blocks = [...page.matchAll(/```ts\n(.*?)```/gs)].filter(([, code]) => code.includes(`export const ${name} `))
  const [, block] = blocks.at(drizzle === 'drizzle-orm-1' ? -1 : 0)
  const module = { exports: {} }
  const { code } = transformSync(block, { loader: 'ts', format: 'cjs' })
  new Function('require', 'module', code)((id) => require(id.replace('drizzle-orm', drizzle)), module)
  return module.exports[name]
}

const failureOf = (promise) =>
  Promise.resolve(promise).then(
    () => expect.fail('it succeeded'),
    (error) => error,
  )

/** Each ORM as `use(transaction, work)`, whose work gets `insert`, `names` and the ORM's own `transaction`. */
const ormsOn = (kind) => {
  const kysely = (db) => ({
    insert: (name) => db.insertInto('projects').values({ name }).execute(),
    names: () => db.selectFrom('projects').select('name').where('name', '<>', '').execute(),
    transaction: (work) =>
      db.isTransaction ? work(kysely(db)) : db.transaction().execute((inner) => work(kysely(inner))),
  })
  const drizzleOf = (version) => (transaction, work) => {
    const core = require(`${version}/${kind === 'Sqlite' ? 'sqlite' : 'pg'}-core`)
    const projects = (core.sqliteTable ?? core.pgTable)('projects', { name: core.text() })
    const drizzle = (db) => ({
      insert: async (name) => void (await db.insert(projects).values({ name })),
      names: async () => {
        const all = await db.select().from(projects)
        if (kind === 'Sqlite') expect(await db.select().from(projects).get()).to.eql(all[0])
        return all
      },
      transaction: (inner) => db.transaction((nested) => inner(drizzle(nested))),
    })
    return work(drizzle(recipe(`drizzleOn${kind}`, version)(transaction)))
  }
  const onKnex = (db) => ({
    insert: async (name) => void (await db('projects').insert({ name })),
    names: async () => db('projects').select('name').whereNot('name', ''),
    transaction: (work) => db.transaction((inner) => work(onKnex(inner))),
  })
  const knexOptions = { client: kind === 'Sqlite' ? 'better-sqlite3' : 'pg', useNullAsDefault: true }
  return {
    Kysely: (transaction, work) => work(kysely(recipe(`kyselyOn${kind}`)(transaction))),
    'Drizzle 0.45': drizzleOf('drizzle-orm'),
    'Drizzle 1.0': drizzleOf('drizzle-orm-1'),
    Knex: (transaction, work) => recipe('withKnex')(knex(knexOptions), transaction, (db) => work(onKnex(db))),
  }
}

const targets = [
  {
    title: 'PostgreSQL',
    kind: 'Postgres',
    create: async () => ({ url: await postgresUrl() }),
    connect: (place) => postgresDatabase({ ...place, listen: false, timeoutMs: 25_000 }),
  },
  ...drivers.map(([title, driver, reason]) => ({
    title,
    kind: 'Sqlite',
    skipped: !driver && reason,
    create: async () => ({ file: scratchFile(), driver }),
    connect: ({ file }) => sqliteDatabase(file, 25_000, driver),
  })),
]

for (const { title, kind, skipped, create, connect } of targets) {
  const suite = skipped ? describe.skip : describe
  suite(`The application's SQL in a transaction on ${title}${skipped ? ` (skipped: ${skipped})` : ''}`, () => {
    const later = useCleanup()
    const onSqlite = kind === 'Sqlite'
    let place, database
    before(async () => {
      database = connect((place = await create()))
      await database.change(rawQuery('create table projects (name text primary key)'))
    })
    beforeEach(() => database.change(rawQuery('delete from projects')))
    after(() => database.close())

    const stored = async () =>
      (await database.read(rawQuery('select name from projects order by 1'))).map((row) => row.name)

    /** `add` inserts a row as the store would, with an undo. It resolves to the rows whose undo was called. */
    const undoneBy = async (work) => {
      const undone = []
      const withControl = (run, { driver, nested, onRollback }) =>
        work({
          nested,
          query: (text, values = []) => driver.query(text, values),
          connection: driver.connection(),
          note: (name) => onRollback(() => undone.push(name)),
          add: async (name) => {
            await run(rawQuery(`insert into projects values ('${name}')`))
            onRollback(() => undone.push(name))
          },
        })
      await database.transaction([], withControl, 'application')
      return undone
    }

    for (const [orm, use] of Object.entries(ormsOn(kind))) {
      it(`runs the recipe for ${orm}, whose own transactions nest`, async () => {
        const app = appOn(await opener(later)(place))
        const id = (name) => `${orm} ${name}`.replace(/\W/g, '-').toLowerCase()
        await app.store.transaction((transaction) =>
          use(transaction, async (db) => {
            const attempt = (name, last) =>
              db.transaction(async (inner) => {
                await inner.insert(name)
                await signUp(app, id(name), transaction)
                await inner.transaction(last)
              })
            await attempt('kept', (inner) => inner.insert('nested'))
            const mine = new Error('declined')
            expect(await failureOf(attempt('declined', () => Promise.reject(mine)))).to.equal(mine)
            await failureOf(attempt('duplicate', (inner) => inner.insert('kept')))
            await db.insert('last')
            expect((await db.names()).map(({ name }) => name)).to.have.members(['kept', 'nested', 'last'])
            expect(await stored()).to.eql([])
          }),
        )
        expect(await stored()).to.eql(['kept', 'last', 'nested'])
        const parts = await Promise.all(['kept', 'declined', 'duplicate'].map((name) => partsOfSignUp(app, id(name))))
        expect(parts).to.eql([true, false, false].map((each) => [each, each, each]))
      })

      it(`rolls back a transaction of ${orm} in which a failure was caught, and goes on`, async () => {
        await undoneBy(async (transaction) => {
          await transaction.add('first')
          const swallowing = async (db) => {
            await db.insert('lost')
            await failureOf(db.insert('first'))
          }
          await failureOf(use(transaction, orm === 'Knex' ? swallowing : (db) => db.transaction(swallowing)))
          await transaction.add('last')
        })
        expect(await stored()).to.eql(['first', 'last'])
      })
    }

    it('undoes what came after a savepoint, the latest first and once', async () => {
      const undone = await undoneBy(async ({ query, add }) => {
        await add('a')
        await query('savepoint one')
        await add('b')
        await query('SAVEPOINT two')
        await add('c')
        await query('release two')
        await query('rollback to one')
        await add('d')
        await query('rollback transaction to savepoint one')
        await add('e')
      })
      expect([undone, await stored()]).to.eql([
        ['c', 'b', 'd'],
        ['a', 'e'],
      ])
    })

    const long = 'é'.repeat(31)
    // Savepoints are made with the first two names, and the third is rolled back to. The last says which of them it is.
    const names = [
      ['one', 'two', 'ONE', 'first'],
      ['one', 'ONE', 'one', 'second'],
      ['One', '"One"', 'One', onSqlite ? 'second' : 'first'],
      ['É', 'é', '"É"', 'first'],
      ['"a;""b"', '"a;b"', '/* c */ "a;""b" -- d', 'first'],
      ['savepoint', 'other', 'savepoint', 'first'],
      [`${long}é`, `${long}ü`, `${long}é`, onSqlite ? 'first' : 'second'],
      ...(onSqlite ? [['[a b]', '`c`', "'A B'", 'first']] : []),
    ]
    it('tells savepoints apart by name as the database does', async () => {
      for (const [first, second, target, meant] of names) {
        const undone = await undoneBy(async ({ query, note }) => {
          await query(`savepoint ${first}`)
          note('first')
          await query(`savepoint ${second}`)
          note('second')
          await query(`rollback to savepoint ${target}`)
        })
        expect(undone.at(-1), target).to.equal(meant)
      }
    })

    it('follows several statements in one text, up to the one that fails', async () => {
      const undone = await undoneBy(async ({ query, add, connection }) => {
        const script = async (text) => (onSqlite ? connection.exec(text) : connection.query(text))
        await query(`insert into projects values ('a'); savepoint one; insert into projects values ('; commit')`)
        await add('b')
        await failureOf(script(`savepoint two; insert into projects values ('a'); release one`))
        await script(`rollback to two; rollback to one; begin; insert into projects values ('c'); commit;`)
      })
      expect([undone, await stored()]).to.eql([['b'], ['a', 'c']])
    })

    it('refuses what a savepoint cannot do, and then stores nothing', async () => {
      const refused = {
        'begin isolation level serializable': 'isolation level',
        'BEGIN READ ONLY': 'read-only',
        'start transaction isolation level repeatable read': 'isolation level',
        'SET TRANSACTION READ ONLY;': 'read-only',
        'begin; commit and chain': 'in this form',
        "prepare transaction 'x'": 'in this form',
        'begin; commit; commit': 'no begin',
        'savepoint a; rollback': 'no begin',
        'savepoint a; begin; release a': 'no savepoint named "a"',
        'rollback to tenantry_1': 'no savepoint',
        'create table t ("begin" int, atomic int); end': 'no begin',
        ...(onSqlite
          ? { '/* /* */ commit': 'no begin', "select 1 as [']; commit; --'": 'no begin' }
          : { '/* /* */ */ commit': 'no begin', "select E'\\''; commit; select ''": 'no begin' }),
      }
      for (const [text, reason] of Object.entries(refused)) {
        const work = async ({ query, add }) => {
          await add('a')
          await rejects(query(text), 'invalid-value', reason)
        }
        await rejects(undoneBy(work), 'store-unavailable', 'rolled back')
      }
      await rejects(
        undoneBy(({ query }) => query('savepoint a; select 1', [1])),
        'invalid-value',
        'stand alone',
      )
      await rejects(
        undoneBy(({ query }) => query(`begin; insert into projects values ('a')`)),
        'invalid-value',
        'still open',
      )
      expect(await stored()).to.eql([])
    })

    it("nests the store's own savepoints, which the application cannot end", async () => {
      const undone = await undoneBy(async ({ query, add, nested }) => {
        const failing = (name, last) => nested(() => add(name).then(last))
        expect(await nested(() => add('a').then(() => 1))).to.equal(1)
        await failureOf(failing('b', () => Promise.reject(new Error())))
        await rejects(
          failing('c', () => failureOf(add('a'))),
          'store-unavailable',
          'rolled back',
        )
        await query('begin; savepoint outside')
        for (const text of ['commit', 'rollback', 'rollback to outside', 'begin']) {
          await rejects(
            failing(text, () => query(text)),
            'invalid-value',
          )
        }
        await query('commit')
        await add('d')
      })
      expect(undone).to.eql(['b', 'c', 'commit', 'rollback', 'rollback to outside', 'begin'])
      expect(await stored()).to.eql(['a', 'd'])
    })

    it('stores nothing when two nested transactions overlap', async () => {
      const work = async ({ add, nested }) => {
        const [begun, finish] = [gate(), gate()]
        const first = nested(() => begun.opened.then(() => add('a')))
        const second = failureOf(nested(() => (begun.open(), finish.opened).then(() => Promise.reject(new Error()))))
        await rejects(first, 'invalid-value', 'await each one')
        finish.open()
        await second
      }
      await rejects(undoneBy(work), 'invalid-value', 'await each one')
      expect(await stored()).to.eql([])
    })

    if (!onSqlite) {
      it('refuses an isolation level that an ORM asks for', async () => {
        const isolationLevel = 'serializable'
        const attempts = [
          (tx) => recipe('kyselyOnPostgres')(tx).transaction().setIsolationLevel(isolationLevel).execute(expect.fail),
          (tx) => recipe('drizzleOnPostgres')(tx).transaction(expect.fail, { isolationLevel }),
          ({ connection }) => knex({ client: 'pg' }).transaction(expect.fail, { connection, isolationLevel }),
        ]
        for (const attempt of attempts) {
          const { message, cause } = await failureOf(undoneBy(attempt))
          expect(`${message} ${cause?.message}`).to.include('cannot have an isolation level')
        }
      })

      it('keeps callbacks, cursors and statements that were not awaited in their order', async () => {
        const undone = await undoneBy(async ({ connection, add }) => {
          const called = (query) => new Promise((done) => connection.query(query, (...answer) => done(answer)))
          expect((await called('begin'))[1].command).to.equal('BEGIN')
          await add('a')
          expect((await called({ text: 'select name from projects' }))[1].rows).to.eql([{ name: 'a' }])
          const cursor = new Cursor('select name from projects')
          void connection.query('rollback')
          expect(connection.query(cursor)).to.equal(cursor)
          expect(await cursor.read(5)).to.eql([])
          await connection.query('begin')
          expect((await called(new pg.Query('commit')))[0].code).to.equal('invalid-value')
          expect((await called('select 1'))[0].code).to.equal('store-unavailable')
          await connection.query('rollback')
        })
        expect(undone).to.eql(['a'])
      })
      return
    }

    it("nests the driver's own transaction, and prepared statements each time that they run", async () => {
      const undone = await undoneBy(async ({ connection, note }) => {
        const insert = connection.prepare('insert into projects values (?)')
        const insertAll = connection.transaction((...all) => all.map((name) => (insert.run(name), note(name))).length)
        expect(insertAll.immediate('a', 'b')).to.equal(2)
        expect(() => insertAll('c', 'a')).to.throw('UNIQUE')
        throws(
          connection.transaction(async () => insertAll('d')),
          'invalid-value',
          'promise',
        )
        const [begin, commit, rollback] = ['begin immediate', 'end', 'rollback'].map((text) => connection.prepare(text))
        for (const [name, end] of Object.entries({ e: rollback, f: commit, g: rollback })) {
          begin.run()
          insertAll(name)
          end.run()
        }
      })
      expect([undone, await stored()]).to.eql([
        ['c', 'd', 'e', 'g'],
        ['a', 'b', 'f'],
      ])
    })

    it('refuses values that SQLite has no type for, and takes all others', () =>
      undoneBy(async ({ connection, nested }) => {
        const select = (text, method, ...values) => nested(async () => connection.prepare(text)[method](...values))
        for (const method of ['run', 'get', 'all', 'iterate']) {
          for (const values of [[true], [[false]], [new Date()], [{ a: true }]]) {
            // node:sqlite takes any object for a set of named values, and finds none in a date.
            if (title === 'node:sqlite' && values[0] instanceof Date) continue
            await failureOf(select('select ? as a', method, ...values))
          }
          await failureOf(select('select :a as a', method, { a: true }))
        }
        expect((await select('select :a as a', 'get', { a: 1 })).a).to.equal(1)
        expect((await select('select length(?) as a', 'get', Buffer.alloc(3))).a).to.equal(3)
        expect((await select('select ? as a', 'get', null)).a).to.equal(null)
      }))
  })
}
