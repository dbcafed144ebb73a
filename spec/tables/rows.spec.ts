import { expect } from 'chai'
import { createTenantry, memoryStore } from 'tenantry'
import {
  defineModule,
  startApplication,
  storeKey,
  tenantryKey,
  tenantryModule,
  tenantryOptions,
  value,
} from 'tenantry/modules'
import { recordType } from 'tenantry/records'
import { sqliteStore } from 'tenantry/sqlite'
import { rejects } from '../support/errors.js'
import { connections, databases, describeConnection, helpDesk } from './support.js'

const exported = async (tenantry, id) => {
  const rows = {}
  for await (const { kind, table, row } of tenantry.exportTenant(id)) if (kind === 'row') (rows[table] ??= []).push(row)
  return rows
}

const counts = async (tenantry, ...tables) =>
  Object.values(
    (
      await tenantry.transaction((tx) =>
        tx.query(`select ${tables.map((table) => `(select count(*) from ${table}) as ${table}`)}`),
      )
    )[0],
  ).map(Number)

const numbersTo = (last) =>
  `with recursive numbers (n) as (select 1 union all select n + 1 from numbers where n < ${last})`

describe("a tenant's rows in the application's tables", () => {
  const { connect, open } = databases()
  const stores = []
  after(() => Promise.all(stores.map((store) => store.close())))

  const setUps = {
    PostgreSQL: async (schema, options) =>
      (await connect({ schema: `create extension citext; ${schema}`, ...options })).tenantry,
    SQLite: async (schema, options) => {
      const store = await sqliteStore({ file: ':memory:' })
      stores.push(store)
      const own = schema
        .replaceAll('citext', 'text collate nocase')
        .replace(/alter table \w+ add foreign key[^;]*;/g, '')
      for (const statement of own.split(';')) await store.transaction((tx) => tx.query(statement))
      return createTenantry({ store, ...options })
    },
  }

  for (const [name, setUp] of Object.entries(setUps)) {
    describe(`on ${name}`, () => {
      const schema = `
        create table countries (code text primary key);
        create table tickets (id int primary key, tenant citext, country text references countries);
        create table comments (id int primary key, ticket int references tickets);
        create table reactions (comment int references comments, face text);
        create table bills (tenant int);
        create table docs (id int primary key, tenant text);
        insert into countries values ('fr');
        insert into tickets values (1, 'acme', 'fr'), (2, 'Acme', 'fr');
        insert into comments values (1, 1), (2, 2);
        insert into reactions values (1, 'smile'), (1, 'smile'), (2, 'frown');
        insert into bills values (7);
        insert into docs values (1, 'acme')`
      const options = {
        tables: {
          tickets: { tenant: 'tenant' },
          reactions: { parent: 'comments', column: 'comment' },
          comments: { parent: 'tickets', column: 'ticket' },
          bills: { tenant: 'tenant' },
          countries: { shared: 'write' },
        },
        records: [
          recordType('doc', {
            table: { name: 'docs', id: 'id', tenant: 'tenant' },
            relations: { read: { shared: ['user'] } },
          }),
        ],
      }

      it('are exported and erased, through their parents and by the exact id', async () => {
        const tenantry = await setUp(schema, options)
        expect(await exported(tenantry, 'acme')).to.deep.equal({
          tickets: [{ id: 1, tenant: 'acme', country: 'fr' }],
          comments: [{ id: 1, ticket: 1 }],
          reactions: Array(2).fill({ comment: 1, face: 'smile' }),
        })
        expect(await exported(tenantry, '7')).to.deep.equal({ bills: [{ tenant: 7 }] })
        await rejects(exported(tenantry, '07'), 'tenant-not-found')
        for (const id of ['acme', 'acme', '07', 'ACME']) await tenantry.eraseTenant(id)
        expect(await counts(tenantry, 'tickets', 'comments', 'reactions', 'bills', 'countries', 'docs')).to.deep.equal([
          1, 1, 1, 1, 1, 1,
        ])
        expect((await exported(tenantry, 'Acme')).reactions).to.deep.equal([{ comment: 2, face: 'frown' }])
      })

      it('come in pages, each row once, with or without a key', async () => {
        const tenantry = await setUp(
          `create table keyed (tenant text, name text, n int, primary key (name, n))${name === 'SQLite' ? ' without rowid' : ''};
           create table heap (tenant text, n int);
           ${numbersTo(2002)} insert into keyed select 't' || (n % 2), 'o''\\' || (n % 7), n from numbers;
           insert into heap select tenant, n from keyed`,
          { tables: { keyed: { tenant: 'tenant' }, heap: { tenant: 'tenant' } } },
        )
        const odd = Array.from({ length: 1001 }, (_, at) => 2 * at + 1)
        const { keyed, heap } = await exported(tenantry, 't1')
        for (const rows of [keyed, heap]) expect(rows.map(({ n }) => n).sort((a, b) => a - b)).to.deep.equal(odd)
        await tenantry.eraseTenant('t1')
        expect(await counts(tenantry, 'keyed', 'heap')).to.deep.equal([1001, 1001])
        await rejects(exported(tenantry, 't1'), 'tenant-not-found')
      })

      it('lose no digit and no byte', async () => {
        const [type, bytes] = name === 'SQLite' ? ['blob', `x'00ff'`] : ['bytea', String.raw`'\x00ff'`]
        const tenantry = await setUp(
          `create table odd (own text, fields bigint, "a""b" ${type}, "__proto__" text);
           insert into odd values ('acme', 9007199254740993, ${bytes}, null)`,
          { tables: { odd: { tenant: 'own' } } },
        )
        expect(JSON.stringify((await exported(tenantry, 'acme')).odd)).to.equal(
          String.raw`[{"own":"acme","fields":"9007199254740993","a\"b":"\\x00ff","__proto__":null}]`,
        )
      })

      it('are erased from tables that refer to themselves and to each other', async () => {
        const tenantry = await setUp(
          `create table folders (id int primary key, tenant text, up int references folders, cover int${name === 'SQLite' ? ' references files' : ''});
           create table files (id int primary key, folder int references folders);
           alter table folders add foreign key (cover) references files;
           insert into folders values (1, 'acme', null, null), (2, 'acme', 1, null), (3, 'globex', null, null);
           insert into files values (1, 2), (3, 3); update folders set cover = 1 where id = 1`,
          { tables: { folders: { tenant: 'tenant' }, files: { parent: 'folders', column: 'folder' } } },
        )
        await tenantry.eraseTenant('acme')
        expect(await counts(tenantry, 'folders', 'files')).to.deep.equal([1, 1])
      })

      it('are erased up to one that an undeclared table refers to, and the rest the next time', async () => {
        const tenantry = await setUp(
          `${schema}; create table pins (ticket int references tickets); insert into pins values (1)`,
          options,
        )
        await rejects(tenantry.eraseTenant('acme'), 'invalid-configuration', /foreign key/i, 'Declare its table')
        expect(await counts(tenantry, 'tickets', 'comments', 'reactions')).to.deep.equal([2, 1, 1])
        await tenantry.transaction((tx) => tx.query('delete from pins'))
        await tenantry.eraseTenant('acme')
        expect(await counts(tenantry, 'tickets')).to.deep.equal([1])
      })

      // The pin fails the statement that reaches its row, so what is gone went in earlier transactions.
      for (const [shape, up, pinned, left] of [
        ['a plain table', undefined, 1200, 200],
        ['a tree', 'nullif(n / 10, 0)', 1, 1],
      ]) {
        it(`are erased from ${shape} in batches, each of which commits`, async () => {
          const tenantry = await setUp(
            `create table notes (id int primary key, tenant text, up int ${up ? 'references notes' : ''});
             create table pins (note int references notes);
             ${numbersTo(1200)} insert into notes select n, 'acme', ${up ?? 'null'} from numbers;
             insert into pins values (${pinned})`,
            { tables: { notes: { tenant: 'tenant' } } },
          )
          await rejects(tenantry.eraseTenant('acme'), 'invalid-configuration')
          expect(await counts(tenantry, 'notes')).to.deep.equal([left])
        })
      }

      it('are erased from a long chain', async () => {
        const tenantry = await setUp(
          `create table notes (id int primary key, tenant text, up int references notes);
           ${numbersTo(600)} insert into notes select n, 'acme', nullif(n - 1, 0) from numbers`,
          { tables: { notes: { tenant: 'tenant' } } },
        )
        await tenantry.eraseTenant('acme')
        expect(await counts(tenantry, 'notes')).to.deep.equal([0])
      })

      it('are refused, with the tenant kept, when a declaration does not fit', async () => {
        const tenantry = await setUp(schema, { tables: { tickets: { tenant: 'tenants' } } })
        await tenantry.tenants.create({ id: 'acme' })
        await rejects(exported(tenantry, 'acme'), 'invalid-configuration', '"tickets"', 'Did you mean "tenant"?')
        await rejects(tenantry.eraseTenant('acme'), 'invalid-configuration', '"tickets"')
        expect((await tenantry.tenants.find('acme'))._tag).to.equal('Some')
      })
    })
  }

  for (const connection of connections) {
    describeConnection(connection, () => {
      it('are exported and erased under protection', async () => {
        const { tenantry } = await open(connection)
        expect(Object.values(await exported(tenantry, 'acme')).map((rows) => rows.length)).to.deep.equal([2, 1])
        await tenantry.eraseTenant('acme')
        expect(await counts(tenantry, 'tickets', 'comments')).to.deep.equal([1, 1])
      })
    })
  }

  it('are refused where a policy hides some from the store', async () => {
    const { tenantry, admin } = await open({ login: 'data-only' })
    await admin(`create policy keep on tickets as restrictive for delete using (title <> 'a2')`)
    expect((await exported(tenantry, 'acme')).tickets).to.have.length(2)
    await rejects(tenantry.eraseTenant('acme'), 'invalid-configuration', '"tickets"', 'hides rows')
    await admin(`create policy hide on comments as restrictive for select using (false)`)
    await rejects(exported(tenantry, 'acme'), 'invalid-configuration', '"comments"', 'hides rows')
    expect(await admin('select from tickets')).to.have.length(3)
  })

  it('may be declared by modules', async () => {
    const { tenantry } = await connect()
    const { tickets, comments } = helpDesk.tables
    const application = await startApplication(
      defineModule({
        name: 'root',
        dependsOn: [tenantryModule],
        prepare: () => tenantryOptions.add({ tables: [{ comments }, { tickets }] }),
        buildServices: () => value(storeKey, tenantry.store),
      }),
    )
    expect(await exported(await application.resolve(tenantryKey), 'acme')).to.have.keys('tickets', 'comments')
    await application.stop()
  })

  it('are none in a store that has no SQL', async () => {
    const tenantry = createTenantry({ store: memoryStore(), tables: helpDesk.tables })
    await tenantry.tenants.create({ id: 'acme' })
    expect(await exported(tenantry, 'acme')).to.deep.equal({})
    await tenantry.eraseTenant('acme')
  })
})
