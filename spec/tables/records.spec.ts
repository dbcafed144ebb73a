import { expect } from 'chai'
import { recordType } from 'tenantry/records'
import { openTenantDatabase, protectionSql } from 'tenantry/tables'
import { rejects } from '../support/errors.js'
import { query } from '../support/postgres.js'
import { blocksOf, projects } from './manual.js'
import { acme, as, column, databases, logins } from './support.js'

// The store spells this id differently in its own tables.
const escaped = 'in\x01itech'

const schema = `
  create table teams (id int primary key, tenant_id text not null);
  create table team_members (team_id int not null references teams, user_id text not null);
  create table docs (id int primary key, tenant_id text not null, owner text, blocked_team int);
  insert into teams values (1, 'acme'), (2, 'globex');
  insert into team_members values (1, 'u2'), (2, 'u1');
  insert into docs values (1, 'acme', 'u1', null), (2, 'acme', 'u2', 1), (3, 'acme', 'u1', 2), (4, 'globex', 'u1', 2),
    (5, 'globex', 'u2', null), (6, '${escaped}', null, null)`

const records = [
  recordType('team', {
    table: { name: 'teams', id: 'id', tenant: 'tenant_id' },
    relations: { member: { through: { name: 'team_members', record: 'team_id', subject: 'user_id' }, is: 'user' } },
  }),
  recordType('doc', {
    table: { name: 'docs', id: 'id', tenant: 'tenant_id' },
    relations: {
      owner: { column: 'owner', is: 'user' },
      viewer: { shared: ['user', 'team#member'] },
      blocked_team: { column: 'blocked_team', is: 'team' },
      read: { allow: { anyOf: ['owner', 'viewer'] }, unless: { from: 'blocked_team', relation: 'member' } },
    },
  }),
]

const expected = [
  ['acme', 'u1', ['1', '2', '3']],
  ['acme', 'u2', ['1']],
  ['globex', 'u1', ['5']],
  ['globex', 'u2', ['5']],
  [escaped, 'u1', ['6']],
  [escaped, 'u2', []],
]

describe('record rules on protected tables', () => {
  const { connect, open, tenantryAt } = databases()
  const project = projects()

  for (const login of logins) {
    it(`give the same answers with and without protection, to a store that connects as ${login}`, async () => {
      const { tenantry, pool, ownerUrl, url } = await connect({ login, schema, tables: {}, records })
      const share = (tenantId, id, subject) =>
        tenantry.recordManager.share({ tenantId, type: 'doc', id }, 'viewer', subject)
      await share('acme', '2', { userId: 'u1' })
      await share('acme', '1', { type: 'team', id: '1', relation: 'member' })
      await share('globex', '5', { userId: 'u1' })
      await share(escaped, '6', { userId: 'u1' })

      const ids = ['1', '2', '3', '4', '5', '6']
      const check = async (checker, poolFor, transaction?) => {
        for (const [tenantId, userId, granted] of expected) {
          const context = as(tenantId, userId)
          const isGranted = (options?) =>
            Promise.all(ids.map((id) => checker.isGranted(context, 'doc:read', id, options)))
          const { text, values } = await checker.filter(context, 'doc:read')
          const answers = [
            await column(poolFor(context), `select id::text from docs where ${text} order by 1`, values),
            (await isGranted()).flatMap((yes, at) => (yes ? ids[at] : [])),
          ]
          const inside = await transaction?.(context, (tx) => isGranted({ transaction: tx }))
          if (inside) answers.push(ids.filter((_, at) => inside[at]))
          for (const answer of answers) expect(answer, `${tenantId} ${userId}`).to.deep.equal(granted)
        }
      }

      await check(tenantry.records, () => pool)
      await query(ownerUrl, await protectionSql({ tenantry, pool }))
      const database = await openTenantDatabase({ tenantry, pool, protect: false })
      await check(tenantry.records, () => pool)
      await check(tenantry.records, database.poolFor, database.transaction)
      await check((await tenantryAt(url, { records })).records, database.poolFor)
      const shares = (context) =>
        column(database.poolFor(context), 'select record from tenantry.tenantry_shares order by 1')
      expect([await shares(acme), await shares(as(escaped))]).to.deep.equal([['1', '2'], ['6']])
    })
  }

  for (const table of ['teams', 'team_members', 'docs']) {
    it(`refuse while a policy of the application's hides ${table} from the store, except in a transaction`, async () => {
      const { tenantry, admin, user } = await connect({ login: 'data-only', schema, tables: {}, records })
      await admin(`alter table ${table} enable row level security;
        create policy own on ${table} using (current_setting('app.tenant', true) = 'acme')`)
      // The owner of document 2 is blocked through a team, and that of document 1 is not.
      const [blocked, owner] = [as('acme', 'u2'), as('acme', 'u1')]
      const answers = (options?) =>
        Promise.all([
          tenantry.records.isGranted(blocked, 'doc:read', '2', options),
          tenantry.records.isGranted(owner, 'doc:read', '1', options),
        ])
      const refused = (call) => rejects(call, 'invalid-configuration', `"${table}"`, 'using (true)')
      await refused(answers())
      await tenantry.transaction(async (transaction) => {
        await transaction.query(`set local app.tenant = 'acme'`)
        expect(await answers({ transaction })).to.deep.equal([false, true])
      })
      await refused(tenantry.records.filter(blocked, 'doc:read'))
      await refused(tenantry.records.granted(blocked, 'doc', ['2']))
      await refused(tenantry.records.explain(blocked, 'doc:read', '2'))
      await admin(`create policy store on ${table} to ${user} using (true)`)
      expect(await answers()).to.deep.equal([false, true])
    })
  }

  for (const [type, idOf] of [
    ['int', String],
    ['uuid', (n) => `00000000-0000-0000-0000-00000000000${n}`],
  ]) {
    it(`give Knex a filter over ids of type ${type}, times, and names and values with a question mark`, async () => {
      const { tenantry, database } = await open({
        schema: `create table pages (id ${type} primary key, tenant text, up ${type}, "open?" text, until text);
          insert into pages values ('${idOf(1)}', 'acme', null, null, null), ('${idOf(2)}', 'acme', '${idOf(1)}', null, null),
            ('${idOf(3)}', 'acme', null, 'why?', '2999-01-01'), ('${idOf(4)}', 'acme', null, 'why?', '2001-01-01')`,
        tables: {},
        records: [
          recordType('page', {
            table: { name: 'pages', id: 'id', tenant: 'tenant', times: { until: 'text' } },
            relations: {
              up: { column: 'up', is: 'page' },
              viewer: { shared: ['user'] },
              open: { where: { 'open?': 'why?', until: { gt: { fromNowMs: 0 } } } },
              read: { anyOf: ['viewer', 'open', { from: 'up', relation: 'read' }] },
            },
          }),
        ],
      })
      await tenantry.recordManager.share({ tenantId: 'acme', type: 'page', id: idOf(1) }, 'viewer', { userId: 'u1' })
      const { dbOn, toRaw } = await project({ 'recipe.ts': blocksOf('Knex')[0] }, { knex: 'knex' }).load('recipe.ts')
      const db = dbOn(database.poolFor(acme))
      for (const everyRow of [false, true]) {
        const filter = await tenantry.records.filter(as('acme', 'u1'), 'page:read', { everyRow })
        const ids = await db('pages').whereNot('tenant', '').where(toRaw(db, filter)).orderBy('id').pluck('id')
        expect(ids.map(String)).to.deep.equal([1, 2, 3].map(idOf))
      }
    })
  }

  it('confine the tables of record types, and a join table through its record', async () => {
    const { database } = await open({ schema, tables: {}, records })
    expect(await column(database.poolFor(acme), 'select id from docs order by 1')).to.deep.equal([1, 2, 3])
    expect(await column(database.poolFor(acme), 'select user_id from team_members')).to.deep.equal(['u2'])
  })

  it('refuse a declaration that contradicts a record type', async () => {
    for (const docs of [{ shared: 'read' }, { tenant: 'owner' }]) {
      await rejects(open({ schema, tables: { docs }, records }), 'invalid-configuration', '"docs"', 'agree')
    }
  })
})
