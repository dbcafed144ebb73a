import { randomUUID } from 'node:crypto'
import { expect } from 'chai'
import { createTenantry } from 'tenantry'
import { postgresStore } from 'tenantry/postgres'
import { recordType } from 'tenantry/records'
import { rejects } from '../support/errors.js'
import { password, postgresUrl, query } from '../support/postgres.js'
import { user } from './support/databases.js'

const table = (name) => ({ name, id: 'id', tenant: 'tenant' })
const types = [
  recordType('team', { table: table('teams'), relations: { lead: { column: 'lead', is: 'user' } } }),
  recordType('doc', {
    table: table('docs'),
    relations: {
      rival: { column: 'rival', is: 'team' },
      read: { allow: { column: 'owner', is: 'user' }, unless: { from: 'rival', relation: 'lead' } },
    },
  }),
]

describe('records under the application’s own row-level security', () => {
  const ann = user('ann')
  let store, adminUrl, login

  before(async () => {
    ;[adminUrl, login] = [await postgresUrl(), `records_${randomUUID().slice(0, 8)}`]
    await query(
      adminUrl,
      `create role ${login} login password '${password}';
      grant create on schema public to ${login};
      create table teams (id integer, tenant text, lead text);
      create table docs (id integer, tenant text, owner text, rival integer);
      insert into teams values (1, 'acme', 'ann');
      insert into docs values (1, 'acme', 'ann', 1), (2, 'acme', 'ann', null);
      grant select on teams, docs to ${login};
      alter table teams enable row level security;
      create policy own on teams using (tenant = current_setting('app.tenant', true))`,
    )
    store = await postgresStore({ url: Object.assign(new URL(adminUrl), { username: login, password }).href })
  })
  after(() => store?.close())

  const setUp = () => createTenantry({ store, records: types })
  const readable = (records) => Promise.all(['1', '2'].map((id) => records.isGranted(ann, 'doc:read', id)))

  it('refuses every way of asking, where a hidden row could hold a block', async () => {
    const { records } = setUp()
    for (const ask of [
      () => records.isGranted(ann, 'doc:read', '1'),
      () => records.granted(ann, 'doc', ['1']),
      () => records.explain(ann, 'doc:read', '1'),
      () => records.filter(ann, 'doc:read'),
      () => records.whoCan({ tenantId: 'acme', type: 'doc', id: '1' }, 'read'),
    ]) {
      await rejects(ask(), 'invalid-configuration', 'Row-level security', 'teams')
    }
  })

  it('answers in a transaction whose settings show the tenant’s rows', () =>
    setUp().transaction(async (tx) => {
      await tx.query(`select set_config('app.tenant', 'acme', true)`)
      expect(await readable(tx.records)).to.eql([false, true])
    }))

  it('answers once the store’s role may read every row', async () => {
    await query(adminUrl, `create policy store on teams to ${login} using (true)`)
    expect(await readable(setUp().records)).to.eql([false, true])
  })
})
