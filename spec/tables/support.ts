import { expect } from 'chai'
import pg from 'pg'
import { createContext, createTenantry } from 'tenantry'
import { postgresStore } from 'tenantry/postgres'
import { openTenantDatabase, protectionSql } from 'tenantry/tables'
import { pgbouncer, startPgBouncer } from '../support/pgbouncer.js'
import { password, postgresUrl, query } from '../support/postgres.js'

export const helpDesk = {
  schema: `
    create table countries (code text primary key);
    create table tickets (id serial primary key, tenant_id text not null, title text not null, unique (tenant_id, title));
    create table comments (id serial primary key, ticket_id int not null references tickets, body text not null);
    create table invoices (id int);
    insert into countries values ('fr'), ('nl');
    insert into tickets (tenant_id, title) values ('acme', 'a1'), ('acme', 'a2'), ('globex', 'g1');
    insert into comments (ticket_id, body) values (1, 'on a1'), (3, 'on g1');`,
  tables: {
    tickets: { tenant: 'tenant_id' },
    comments: { parent: 'tickets', column: 'ticket_id' },
    countries: { shared: 'read' },
  },
}

export const as = (tenantId, userId?) => createContext({ tenantId, principal: userId && { userId } })
export const [acme, globex] = [as('acme'), as('globex')]

/** The first column of each row. */
export const column = async (queryable, text, values?) =>
  (await queryable.query({ text, values, rowMode: 'array' })).rows.map(([value]) => value)

export const titles = (queryable) => column(queryable, 'select title from tickets order by title')

/** Asserts that PostgreSQL refuses with this code, and returns its error. */
export const fails = (promise, code, ...fragments) =>
  promise.then(
    () => expect.fail(`expected a rejection with ${code}`),
    (error) => {
      expect(error.code, error.message).to.equal(code)
      for (const fragment of fragments) expect(error.message).to.include(fragment)
      return error
    },
  )

export const logins = ['superuser', 'owner', 'data-only']

/** Each way of connecting, for `connect`. */
export const connections = logins.flatMap((login) => [false, true].map((pooled) => ({ login, pooled })))

export const describeConnection = ({ login, pooled }, tests) => {
  const title = `as ${login}, ${pooled ? 'behind PgBouncer' : 'directly'}`
  if (pooled && pgbouncer === undefined) describe.skip(`${title} (PgBouncer is not installed)`, tests)
  else describe(title, tests)
}

/** Call it inside `describe`. What its `connect` and `open` make is closed after the suite. */
export const databases = () => {
  const closers = []
  after(async () => {
    for (const close of closers.reverse()) await close()
  })

  const poolAt = (url, options = {}) => {
    const pool = new pg.Pool({ connectionString: url, max: 2, idleTimeoutMillis: 500, ...options })
    closers.push(() => pool.end())
    return pool.on('error', () => undefined)
  }

  const tenantryAt = async (url, options, storeOptions = {}) => {
    const store = await postgresStore({
      pool: poolAt(url, { max: 3 }),
      schema: 'tenantry',
      listen: false,
      ...storeOptions,
    })
    closers.push(() => store.close())
    return createTenantry({ store, ...options })
  }

  /** A new database with the schema, not yet protected. `admin` runs statements as a superuser. */
  const connect = async ({
    schema = helpDesk.schema,
    login = 'superuser',
    pooled = false,
    poolOptions = {},
    ...rest
  } = {}) => {
    const options = { tables: helpDesk.tables, ...rest }
    const adminUrl = await postgresUrl()
    const name = new URL(adminUrl).pathname.slice(1)
    const urlAs = (username) => Object.assign(new URL(adminUrl), { username }).href
    const admin = (text, values?) => query(adminUrl, text, values)
    const [owner, user] = [`${name}_owner`, `${name}_user`]
    if (login !== 'superuser') {
      await admin(`create role ${owner} login createrole password '${password}';
        create role ${user} login password '${password}'; alter database ${name} owner to ${owner}`)
    }
    const ownerUrl = login === 'superuser' ? adminUrl : urlAs(owner)
    await query(ownerUrl, schema)
    if (login === 'data-only') {
      await tenantryAt(ownerUrl, {})
      await admin(`grant usage on schema tenantry to ${user};
        grant select, insert, update, delete on all tables in schema public, tenantry to ${user};
        grant usage on all sequences in schema public, tenantry to ${user}`)
    }
    let url = login === 'data-only' ? urlAs(user) : ownerUrl
    if (pooled) {
      const pooler = await startPgBouncer(url, 3)
      closers.push(pooler.stop)
      url = pooler.url
    }
    const tenantry = await tenantryAt(url, options)
    return { tenantry, pool: poolAt(url, poolOptions), admin, url, ownerUrl, role: `tenantry_${name}`, user }
  }

  /** The same, protected and opened. A role with data rights only has the owner run the migration. */
  const open = async (options = {}) => {
    const connected = await connect(options)
    const { tenantry, pool, ownerUrl } = connected
    if (options.login === 'data-only') await query(ownerUrl, await protectionSql({ tenantry, pool }))
    return { ...connected, database: await openTenantDatabase({ tenantry, pool }) }
  }

  return { connect, open, poolAt, tenantryAt }
}
