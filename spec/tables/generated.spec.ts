import { expect } from 'chai'
import fc from 'fast-check'
import Cursor from 'pg-cursor'
import { as, connections, databases, describeConnection } from './support.js'

// Every text in a row begins with its tenant's name and a colon, so a leak shows in any result that holds text.
const tenants = ['acme', 'Acme', 'acme ', '7', '07', "o'hara", 'null', ...Array.from({ length: 13 }, (_, n) => `t${n}`)]
const rowsEach = 2

const schema = `
  create table tickets (id serial primary key, tenant_id text not null, title text not null);
  create table comments (id serial primary key, ticket_id int not null references tickets on delete cascade, body text not null);
  create table changes (author text, owner text);
  create function note() returns trigger language plpgsql security definer as $$ begin
    insert into changes values (current_setting('tenantry.tenant', true), split_part(to_jsonb(old) ->> tg_argv[0], ':', 1)),
      (current_setting('tenantry.tenant', true), split_part(to_jsonb(new) ->> tg_argv[0], ':', 1));
    return null;
  end $$;
  create trigger note after insert or update or delete on tickets for each row execute function note('tenant_id');
  create trigger note after insert or update or delete on comments for each row execute function note('body');`
const tables = { tickets: { tenant: 'tenant_id' }, comments: { parent: 'tickets', column: 'ticket_id' } }

const refill = `truncate tickets, comments restart identity;
  insert into tickets (tenant_id, title) select name, name || ':' || n
    from unnest(array[${tenants.map((name) => `$$${name}$$`)}]) as name, generate_series(1, ${rowsEach}) as n;
  insert into comments (ticket_id, body) select id, title from tickets; truncate changes`

const id = fc.integer({ min: 1, max: tenants.length * rowsEach })
const someTenant = fc.constantFrom(...tenants).map((name) => `$$${name}$$`)

const { source } = fc.letrec((tie) => ({
  // Each has the columns `id` and `text`.
  source: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom('select id, title as text from tickets', 'select ticket_id as id, body as text from comments'),
    fc
      .tuple(tie('source'), fc.constantFrom('join', 'left join', 'full join'), tie('source'), fc.constantFrom(0, 1, 2))
      .map(
        ([a, join, b, by]) =>
          `select a.id, coalesce(b.text, a.text) as text from (${a}) a ${join} (${b}) b on b.id = a.id + ${by}`,
      ),
    fc.tuple(tie('source'), tie('source')).map(([a, b]) => `(${a}) union (${b})`),
    fc
      .tuple(tie('source'), id)
      .map(([a, n]) => `select ${n} as id, (select max(text) from (${a}) a where id >= ${n}) as text`),
    fc
      .tuple(tie('source'), tie('condition'))
      .map(([a, where]) => `with a as materialized (${a}) select * from a where ${where}`),
  ),
  condition: fc.oneof(
    id.map((n) => `id = ${n} or true`),
    id.map((n) => `id <> ${n}`),
    tie('source').map((a) => `id not in (select id + 1 from (${a}) a where id is not null)`),
  ),
}))

// `MINE` stands for a text that begins with the name of the tenant who sends the statement.
const write = fc.oneof(
  fc.constant('insert into tickets (title) values (MINE) returning title'),
  someTenant.map((name) => `insert into tickets (tenant_id, title) values (${name}, MINE) returning title`),
  id.map((n) => `insert into comments (ticket_id, body) values (${n}, MINE)`),
  id.map(
    (n) =>
      `insert into tickets (id, title) values (${n}, MINE) on conflict (id) do update set title = tickets.title || '+' returning title`,
  ),
  source.map(
    (a) => `update tickets set title = title || '+' from (${a}) a where a.id <> tickets.id returning title, a.text`,
  ),
  someTenant.map((name) => `update tickets set tenant_id = ${name}`),
  id.map((n) => `update comments set ticket_id = ${n}`),
  fc.constant('delete from comments returning body'),
  id.map(
    (n) => `with gone as (delete from tickets where id >= ${n} and id % 2 = 0 returning title) select * from gone`,
  ),
  id.map(
    (n) => `merge into tickets using (values (${n})) as v (n) on id = n when matched then update set title = MINE`,
  ),
  fc.constant(`do $do$ begin update comments set body = body || '+'; end $do$`),
  fc.constant(`do $do$ begin commit; update comments set body = body || '+'; end $do$`),
)

const control = fc.constantFrom(
  ...[
    'begin',
    'begin isolation level repeatable read',
    'commit',
    'commit and chain',
    'end',
    'rollback',
    'rollback and chain',
  ],
  ...[
    'savepoint s',
    'rollback to s',
    'release s',
    'select 1 / 0',
    'fetch all from c',
    'reset all',
    'set local role none',
  ],
)

const statement = fc.oneof(
  { arbitrary: source, weight: 3 },
  { arbitrary: write, weight: 3 },
  { arbitrary: control, weight: 2 },
  source.map((a) => `declare c cursor for ${a}`),
)

const step = fc.oneof(
  { arbitrary: fc.record({ how: fc.constant('text'), text: statement }), weight: 3 },
  fc.record({
    how: fc.constant('text'),
    text: fc.array(statement, { minLength: 2, maxLength: 4 }).map((all) => all.join(';')),
  }),
  fc.record({ how: fc.constantFrom('prepared', 'cursor'), text: source }),
)

const visit = fc.record({
  tenant: fc.constantFrom(...tenants),
  through: fc.constantFrom('pool', 'client', 'client', 'transaction'),
  steps: fc.array(step, { minLength: 1, maxLength: 6 }),
})

const send = async (target, { how, text }, tenant) => {
  if (how === 'prepared')
    return (await target.query({ name: text.slice(0, 30), text: `select * from (${text}) a limit $1`, values: [50] }))
      .rows
  if (how === 'text' || 'totalCount' in target) {
    const results = await target.query(text.replaceAll('MINE', () => `$$${tenant}:new$$`))
    return [results].flat().flatMap(({ rows }) => rows)
  }
  const cursor = target.query(new Cursor(text))
  const rows = await cursor.read(3)
  await cursor.close()
  return rows
}

describe('generated statements of many tenants over two connections', () => {
  const { open } = databases()

  for (const [seed, connection] of connections.entries()) {
    describeConnection(connection, () => {
      it("never read or change another tenant's row", async () => {
        // Visits of one tenant may deadlock, which the server should find out quickly.
        const { database, pool, admin, url } = await open({ ...connection, schema, tables })
        await admin(`alter database ${new URL(url).pathname.slice(1)} set deadlock_timeout = '20ms'`)
        const seen = { texts: 0, changes: 0, refusals: 0 }

        const pay = async ({ tenant, through, steps }) => {
          const texts = []
          const run = async (target) => {
            for (const each of steps) {
              const rows = await send(target, each, tenant).catch((error) => {
                expect(error.code, error.stack)
                  .to.be.a('string')
                  .and.not.match(/^42(601|703|P01|702)/)
                seen.refusals += Number(error.code === '42501')
                return []
              })
              texts.push(...rows.flatMap(Object.values).filter((value) => typeof value === 'string'))
            }
          }
          const own = database.poolFor(as(tenant))
          if (through === 'pool') await run(own)
          else if (through === 'client') await own.connect().then((client) => run(client).finally(client.release))
          else {
            await database
              .transaction(as(tenant), (tx) => run(tx.connection))
              .catch((error) => {
                if (error.name !== 'TenantryError') throw error
              })
          }
          expect(
            texts.filter((text) => !text.startsWith(`${tenant}:`)),
            tenant,
          ).to.deep.equal([])
          seen.texts += texts.length
        }

        const property = fc.asyncProperty(fc.array(visit, { minLength: 10, maxLength: 20 }), async (visits) => {
          await admin(refill)
          await Promise.all(visits.map(pay))
          const { rows } = await pool.query('select author, owner from changes where owner is not null')
          expect(rows.filter(({ author, owner }) => author !== owner)).to.deep.equal([])
          seen.changes += rows.length
        })
        await fc.assert(property, { seed: 22 + seed, numRuns: 10 })
        // The run says something only if rows were read, changed and refused.
        expect(Math.min(...Object.values(seen)), JSON.stringify(seen)).to.be.above(20)
      })
    })
  }
})
