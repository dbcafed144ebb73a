import { expect } from 'chai'
import { recordType } from 'tenantry/records'
import { openTenantDatabase, protectionSql } from 'tenantry/tables'
import { rejects } from '../support/errors.js'
import { query } from '../support/postgres.js'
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
