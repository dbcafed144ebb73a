import { expect } from 'chai'
import pg from 'pg'
import { createTenantry, memoryStore } from 'tenantry'
import { sqliteStore } from 'tenantry/sqlite'
import { openTenantDatabase, protectionSql } from 'tenantry/tables'
import { rejects, throws } from '../support/errors.js'
import { password, query } from '../support/postgres.js'
import { acme, column, databases, fails, globex, helpDesk, titles } from './support.js'

const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms))

const protectionState = `select
  (select json_agg(xmin::text order by oid) from pg_policy) as policies,
  (select json_agg(concat(relname, relrowsecurity, relacl) order by oid) from pg_class where relnamespace = 'public'::regnamespace) as tables,
  (select count(*)::int from pg_attrdef) as defaults,
  (select count(*)::int from pg_roles where rolname ~ ('^tenantry_' || current_database() || '(_member)?$')) as roles`

describe('the option tables', () => {
  for (const [tables, ...fragments] of [
    [[], 'must be an object'],
    [{ a: 'tenant_id' }, '"a" takes an object'],
    [{ a: {} }, 'exactly one of'],
    [{ a: { tenant: 't', shared: 'read' } }, 'exactly one of'],
    [{ a: { tennant: 't' } }, 'Did you mean "tenant"?'],
    [{ a: { tenant: null } }, 'tenant must be a name'],
    [{ a: { tenant: 't', schema: '' } }, 'schema must be a name'],
    [{ a: { shared: true } }, "'read' or 'write'"],
    [{ tickets: { tenant: 't' }, a: { parent: 'tickets' } }, 'column must be a name'],
    [{ tickets: { tenant: 't' }, a: { parent: 'ticket', column: 'c' } }, 'not declared. Did you mean "tickets"?'],
    [{ a: { parent: 'b', column: 'c' }, b: { parent: 'a', column: 'c' } }, 'circle'],
    [{ a: { parent: 'b', column: 'c' }, b: { shared: 'read' } }, '"b", which is shared'],
  ]) {
    it(`refuses ${JSON.stringify(tables)}`, () => {
      throws(() => createTenantry({ store: memoryStore(), tables }), 'invalid-definition', ...fragments)
    })
  }
})

describe('openTenantDatabase', () => {
  const { connect, open, poolAt, tenantryAt } = databases()
  const reopen = ({ tenantry, pool }, options = {}) => openTenantDatabase({ tenantry, pool, ...options })

  it('refuses bad options, another database, and stores without row-level security', async () => {
    const [one, other] = [await connect(), await connect()]
    await rejects(reopen(one, { protects: false }), 'invalid-definition', 'Did you mean "protect"?')
    await rejects(reopen(one, { protect: 'no' }), 'invalid-definition', 'boolean')
    for (const role of ['', 'none', 'pg_read_all_data', 'r'.repeat(57), 1]) {
      await rejects(reopen(one, { role }), 'invalid-definition', 'role must be')
    }
    for (const pool of [one.url, new pg.Client(one.url)])
      await rejects(reopen(one, { pool }), 'invalid-definition', 'Pool')
    await rejects(reopen(one, { tenantry: one.tenantry.store }), 'invalid-definition', 'createTenantry')
    await rejects(reopen(one, { pool: other.pool }), 'invalid-configuration', 'Use one for both')
    for (const store of [memoryStore(), await sqliteStore({ file: ':memory:' })]) {
      await rejects(reopen(one, { tenantry: createTenantry({ store }) }), 'invalid-configuration', 'SQLite')
      await store.close()
    }
  })

  it('lets processes that start together take turns, and then changes nothing', async () => {
    const setUp = await connect({
      login: 'owner',
      poolOptions: { max: 4, options: '-c default_transaction_isolation=serializable' },
    })
    const opened = await Promise.all([1, 2, 3, 4].map(() => reopen(setUp)))
    for (const database of opened) expect(await titles(database.poolFor(globex))).to.deep.equal(['g1'])
    const before = await setUp.admin(protectionState)
    await reopen(setUp)
    expect(await setUp.admin(protectionState)).to.deep.equal(before)
  })

  it('gives no other role a row or a right, and takes none away', async () => {
    const { pool, admin, user, role } = await open({ login: 'data-only' })
    expect(await titles(pool)).to.deep.equal(['a1', 'a2', 'g1'])
    await pool.query(`insert into tickets (tenant_id, title) values ('initech', 'i1')`)
    await fails(pool.query(`insert into tickets (title) values ('nobody')`), '23502')
    await admin(`revoke all on tickets from ${user}`)
    await fails(titles(pool), '42501')
    expect(await admin('select rolcanlogin from pg_roles where rolname = $1', [role])).to.deep.equal([
      { rolcanlogin: false },
    ])
  })

  it("keeps a table's own policies", async () => {
    const { database, admin, user, url, ownerUrl } = await open({
      login: 'owner',
      schema: `${helpDesk.schema} alter table tickets enable row level security;
        create policy first_only on tickets using (title like '%1')`,
    })
    expect(await titles(database.poolFor(acme))).to.deep.equal(['a1'])
    await admin(`grant select on tickets to ${user}`)
    expect(await titles(poolAt(Object.assign(new URL(url), { username: user }).href))).to.deep.equal(['a1', 'g1'])
    expect(await query(ownerUrl, 'select from tickets')).to.have.length(3)
  })

  it('takes any names, other schemas, partitions, chains of parents and views', async () => {
    const odd = `it's "$$ \\ odd`
    const quoted = pg.escapeIdentifier(odd)
    const setUp = await connect({
      login: 'owner',
      schema: `create schema ${quoted};
        create table ${quoted}.${quoted} (${quoted} text, id int generated always as identity, primary key (${quoted}, id)) partition by hash (${quoted});
        create table part partition of ${quoted}.${quoted} for values with (modulus 1, remainder 0);
        create table child (id text collate "C" primary key, up int, owner text, foreign key (owner, up) references ${quoted}.${quoted});
        create table grandchild (child text collate "POSIX" references child);
        create view summary with (security_invoker = on) as select owner from child`,
      tables: {
        grandchild: { parent: 'child', column: 'child' },
        child: { parent: odd, column: 'up' },
        [odd]: { schema: odd, tenant: odd },
        summary: { tenant: 'owner' },
      },
    })
    const database = await reopen(setUp, { role: `${setUp.role} ${odd}` })
    await database.poolFor(acme).query(`insert into ${quoted}.${quoted} default values;
      insert into child values ('c', 1, 'acme'); insert into grandchild values ('c')`)
    for (const table of [`${quoted}.${quoted}`, 'child', 'grandchild', 'summary']) {
      const count = async (context) => (await database.poolFor(context).query(`select from ${table}`)).rowCount
      expect([await count(acme), await count(globex)], table).to.deep.equal([1, 0])
    }
    await fails(database.poolFor(globex).query('select from part'), '42501')
  })

  it('finds tables in the schema that is named after the login', async () => {
    const { database, admin } = await open({
      login: 'owner',
      schema: `create schema authorization current_user; ${helpDesk.schema}`,
    })
    expect(await admin(`select from pg_tables where schemaname = 'public'`)).to.deep.equal([])
    expect(await column(database.poolFor(globex), 'select body from comments')).to.deep.equal(['on g1'])
  })

  it('opens for an older version, after a newer one has protected more tables', async () => {
    const newer = await open()
    const { countries } = helpDesk.tables
    const older = { ...newer, tenantry: await tenantryAt(newer.url, { tables: { countries } }) }
    expect(await column((await reopen(older)).poolFor(globex), 'select body from comments')).to.deep.equal(['on g1'])
    await newer.admin(`alter policy ${newer.role} on tickets using (tenant_id is not null)`)
    await rejects(reopen(older), 'invalid-configuration', 'public.tickets', 'altered')
  })

  describe('changes nothing, and names the table and the remedy, for', () => {
    const refuses = (what, schema, tables, ...fragments) =>
      it(what, async () => {
        const setUp = await connect({ schema: helpDesk.schema + schema, tables: { ...helpDesk.tables, ...tables } })
        const before = await setUp.admin(protectionState)
        const { errors } = await rejects(reopen(setUp), 'invalid-configuration', ...fragments)
        expect(errors.map(({ path }) => JSON.stringify(path))).to.deep.equal([fragments[0]])
        expect(await setUp.admin(protectionState)).to.deep.equal(before)
      })
    const view = 'create view every as select * from tickets;'
    const child = { notes: { parent: 'tickets', column: 'ticket' } }

    refuses('a missing table', '', { notes: { tenant: 't' } }, '"notes"', 'Run your migrations')
    refuses('a missing column', '', { invoices: { tenant: 'ids' } }, '"invoices"', 'Did you mean "id"?')
    refuses(
      'a column that holds no ids',
      'create table notes (t date)',
      { notes: { tenant: 't' } },
      '"notes"',
      'is date',
    )
    refuses('a parent without a key', 'create table notes (ticket int)', child, '"notes"', 'no validated foreign key')
    refuses(
      'a key that is not validated',
      'create table notes (ticket int); alter table notes add foreign key (ticket) references tickets not valid',
      child,
      '"notes"',
      'validate',
    )
    refuses(
      'a key that sets a default',
      'create table notes (ticket int default 3 references tickets on delete set default)',
      child,
      '"notes"',
      'set default',
    )
    refuses(
      'a table that is open to all',
      'grant select (id) on invoices to public',
      {},
      '"public.invoices"',
      'revoke all on public.invoices',
    )
    refuses(
      'a view that is open to all',
      `${view} grant select on every to public`,
      {},
      '"public.every"',
      'security_invoker',
    )
    refuses('a declared view', view, { every: { tenant: 'tenant_id' } }, '"every"', 'security_invoker')
    refuses(
      "a shared view of tenants' rows",
      `${view} create view outer_one as table every`,
      { outer_one: { shared: 'read' } },
      '"outer_one"',
      'public.tickets',
    )
    refuses(
      'a materialized view',
      'create materialized view every as table tickets; grant select on every to public',
      {},
      '"public.every"',
      'materialized view',
    )
    refuses(
      'a partition',
      `create table logs (t text) partition by list (t); create table logs_1 partition of logs default; grant select on logs_1 to public`,
      { logs: { tenant: 't' } },
      '"public.logs_1"',
    )
    refuses(
      'a shared table that others inherit from',
      'create table notes (t text) inherits (invoices)',
      { invoices: { shared: 'read' }, notes: { tenant: 't' } },
      '"invoices"',
      'public.notes',
    )
    refuses('a right to truncate', 'grant truncate on comments to public', {}, '"comments"', 'revoke truncate')
    refuses(
      'a right to write a table that is shared for reading',
      'grant update on countries to public',
      {},
      '"countries"',
      'revoke update',
    )
    refuses(
      'a cascade from a shared table',
      'alter table tickets add country text references countries on delete set null',
      { countries: { shared: 'write' } },
      '"countries"',
      'public.tickets',
    )
    refuses(
      'a rule',
      'create rule wipe as on insert to comments do also delete from tickets',
      {},
      '"comments"',
      'trigger',
    )
    refuses(
      'a policy that would wake up',
      'create policy hide on tickets as restrictive using (false)',
      {},
      '"tickets"',
      '"hide"',
    )

    it('a table that the login does not own', async () => {
      const setUp = await connect({ login: 'owner' })
      await setUp.admin('alter table comments owner to postgres')
      const before = await setUp.admin(protectionState)
      await rejects(reopen(setUp), 'invalid-configuration', '"comments"', 'protectionSql')
      expect(await setUp.admin(protectionState)).to.deep.equal(before)
    })

    it('a grant that PostgreSQL only warns about', async () => {
      const setUp = await connect({ login: 'owner' })
      await setUp.admin(
        `alter table countries owner to postgres; grant select on countries to ${new URL(setUp.url).username}`,
      )
      await rejects(reopen(setUp), 'invalid-configuration', '"countries"', 'protectionSql')
    })
  })

  describe('rejects protection that was weakened by', () => {
    let setUp, script
    before(async () => {
      setUp = await open()
      script = await protectionSql({ tenantry: setUp.tenantry, pool: setUp.pool })
    })
    const own = `tenant_id = nullif(current_setting('tenantry.tenant', true), '')`
    const replaced = (how) => `drop policy ROLE on tickets; create policy ROLE on tickets ${how} using (${own})`
    for (const [change, undo, ...fragments] of [
      [`alter policy ROLE on tickets using (${own} or true)`, '', '"tickets"', 'drop policy'],
      ['alter policy ROLE on tickets with check (true)', '', '"tickets"', 'altered'],
      ['alter policy ROLE on tickets to postgres', '', '"tickets"', 'altered'],
      ['alter policy ROLE on comments using (exists (select from tickets))', '', '"comments"', 'altered'],
      ['alter policy ROLE on comments using (exists (select from invoices))', '', '"comments"', 'altered'],
      ['alter policy ROLE on tenantry.tenantry_shares using (true)', '', 'tenantry_shares', 'altered'],
      [replaced('to ROLE'), '', '"tickets"', 'altered'],
      [replaced('as restrictive for select to ROLE'), '', '"tickets"', 'altered'],
      ['alter role ROLE bypassrls', 'alter role ROLE nobypassrls', 'bypasses'],
      ['alter table tickets owner to ROLE', 'alter table tickets owner to postgres', '"tickets"', 'another owner'],
      [`create role ROLE_heir login password '${password}' in role ROLE`, 'drop role ROLE_heir', 'no rows'],
    ]) {
      it(change, async () => {
        await setUp.admin(change.replaceAll('ROLE', setUp.role))
        try {
          await rejects(reopen(setUp), 'invalid-configuration', ...fragments)
        } finally {
          await setUp.admin(`${undo.replaceAll('ROLE', setUp.role)}; ${script}`)
        }
        await reopen(setUp, { protect: false })
      })
    }
  })

  describe('with protect: false', () => {
    it('only verifies, and accepts the statements of protectionSql, on another database too', async () => {
      const [first, second] = [await connect(), await connect()]
      const role = `${first.role}_everywhere`
      const before = await first.admin(protectionState)
      await rejects(reopen(first, { role, protect: false }), 'invalid-configuration', '"tickets"', 'protectionSql')
      expect(await first.admin(protectionState)).to.deep.equal(before)
      await reopen(first, { role })
      const script = await protectionSql({ tenantry: first.tenantry, pool: first.pool, role })
      await second.admin(script + script)
      const database = await reopen(second, { role, protect: false })
      expect(await titles(database.poolFor(globex))).to.deep.equal(['g1'])
    })
  })

  describe('once protection is lost', () => {
    for (const loss of ['alter table tickets disable row level security', 'drop policy ROLE on tickets']) {
      it(`fails statements within a second of ${loss}, until it is back`, async () => {
        const setUp = await open({ login: 'owner' })
        const pool = setUp.database.poolFor(acme)
        const client = await pool.connect()
        await client.query('begin isolation level repeatable read; select 1')
        await setUp.admin(loss.replace('ROLE', setUp.role))
        await pause(600)
        // Its old snapshot must not vouch for anyone else.
        await client.query('select 1').catch(() => undefined)
        client.release()
        await rejects(pool.query('delete from comments'), 'invalid-configuration', 'public.tickets', 'drizzle-kit')
        await rejects(titles(pool), 'invalid-configuration')
        expect(await setUp.admin('select from comments')).to.have.length(2)
        await reopen(setUp)
        expect(await titles(pool)).to.deep.equal(['a1', 'a2'])
      })
    }

    it('fails statements once a view is replaced by one that reads as its owner', async () => {
      const { database, admin } = await open({
        schema: `${helpDesk.schema} create view every with (security_invoker) as table tickets`,
        tables: { ...helpDesk.tables, every: { tenant: 'tenant_id' } },
      })
      await admin('create or replace view every as table tickets')
      await rejects(database.poolFor(acme).query('table every'), 'invalid-configuration', 'public.every')
    })

    it('takes up tables that were made and protected anew', async () => {
      const setUp = await open()
      await setUp.admin(`drop table comments, tickets, countries, invoices; ${helpDesk.schema}`)
      await reopen(setUp)
      await pause(600)
      const read = () => titles(setUp.database.poolFor(acme))
      for (let tries = 0; tries < 1000 && !(await read().catch(() => false)); tries++) await pause(20)
      expect(await read()).to.deep.equal(['a1', 'a2'])
    })
  })

  describe('warns', () => {
    it('of nothing in a schema whose keys hold the tenant', async () => {
      const { database } = await open({
        schema: `${helpDesk.schema} alter table tickets add unique (tenant_id, id), add country text references countries;
          create table links (id uuid primary key default gen_random_uuid(), tenant text, ticket int,
            foreign key (tenant, ticket) references tickets (tenant_id, id))`,
        tables: { ...helpDesk.tables, links: { tenant: 'tenant' } },
      })
      expect(database.warnings).to.deep.equal([])
    })

    it('of keys without the tenant, and of functions with the rights of their owner', async () => {
      const { database } = await open({
        schema: `${helpDesk.schema} alter table tickets add duplicate_of int references tickets;
          create unique index one_title on tickets (lower(title)) include (tenant_id);
          create function count_all() returns bigint security definer return (select count(*) from tickets);
          create function closed() returns int security definer return 1; revoke all on function closed from public;
          create function touch() returns trigger language plpgsql security definer as 'begin return new; end';
          create trigger touch before insert on comments for each row execute function touch()`,
      })
      expect(database.warnings.map(({ table, code }) => `${table} ${code}`)).to.deep.equal([
        'tickets foreign-key',
        'tickets unique-index',
        'count_all() security-definer',
        'comments security-definer',
      ])
      expect(database.warnings[1].message).to.include('one_title').and.include('tenant_id')
    })
  })
})
