import { expect } from 'chai'
import { createRecordChecker, createRecordManager, recordType } from 'tenantry/records'
import { rejects } from '../support/errors.js'
import { onEachDatabase, user } from './support/databases.js'
import { filtersOf } from './support/forms.js'

const [ann, bob] = [user('ann'), user('bob')]
const range = (count) => Array.from({ length: count }, (_, at) => at)
const tooDeep = 'nest more than 100 deep'

onEachDatabase('the limits of records', (db) => {
  const table = { name: 'nodes', id: 'id', tenant: 'tenant' }
  const owner = { column: 'owner', is: 'user' }
  const from = (link, relation) => ({ from: link, relation })
  const checker = (...types) => createRecordChecker({ store: db.store, types })
  const node = (relations) =>
    recordType('node', { table, relations: { parent: { column: 'parent', is: 'node' }, ...relations } })
  const share = (type, id, relation, kind, subject) => ['acme', type, String(id), relation, kind, String(subject), null]

  before(() =>
    db.execute(
      'create table nodes (id integer primary key, tenant text, parent integer, owner text, mark integer)',
      'create index nodes_parent on nodes (tenant, parent)',
    ),
  )

  /** Node 0 is Ann's, and each next one is below it: by its column, by a stored link, and as a group. */
  const chain = async (last, loop = false) => {
    // PostgreSQL would go on reading past the 100,000 shares of one test, had they only been deleted.
    await db.execute('delete from nodes', `${db.dialect === 'postgres' ? 'truncate' : 'delete from'} tenantry_shares`)
    const parentOf = (id) => (id > 0 ? id - 1 : loop ? last : null)
    await db.insert(
      'nodes',
      range(last + 1).map((id) => [id, 'acme', parentOf(id), id === 0 ? 'ann' : null, 0]),
    )
    const linked = range(last + 1).filter((id) => parentOf(id) !== null)
    const shares = linked.flatMap((id) => [
      share('node', id, 'link', 'node', parentOf(id)),
      share('node', id, 'view', 'node#view', parentOf(id)),
    ])
    await db.insert('tenantry_shares', shares)
  }

  const listsOf = async (records, context, action) => {
    const lists = []
    for (const filter of Object.values(await filtersOf(records, context, action)))
      lists.push(await db.list('nodes', filter))
    return lists
  }

  const recursions = {
    parents: { view: { anyOf: [owner, from('parent', 'view')] } },
    'stored links': { link: { shared: ['node'] }, view: { anyOf: [owner, from('link', 'view')] } },
    groups: { view: { anyOf: [owner, { shared: ['node#view'] }] } },
    allOf: {
      link: { shared: ['node'] },
      view: { anyOf: [owner, { allOf: [from('parent', 'view'), from('link', 'view')] }] },
    },
  }

  for (const [name, relations] of Object.entries(recursions)) {
    it(`follows recursion through ${name} for 100 steps, also round a loop`, async () => {
      await chain(100, true)
      const records = checker(node(relations))
      expect([
        await records.isGranted(ann, 'node:view', '100'),
        await records.isGranted(bob, 'node:view', '100'),
      ]).to.eql([true, false])
      expect((await records.explain(ann, 'node:view', '100')).granted).to.equal(true)
      for (const list of await listsOf(records, ann, 'node:view')) expect(list).to.have.length(101)
    })

    if (name === 'allOf') continue
    it(`follows recursion through ${name} to any depth, with the same answer in every way of asking`, async () => {
      const last = db.dialect === 'sqlite' ? 3000 : 300
      await chain(last)
      const records = checker(node(relations))
      for (const [context, expected] of [
        [ann, true],
        [bob, false],
      ]) {
        expect(await records.isGranted(context, 'node:view', String(last))).to.equal(expected)
        expect((await records.granted(context, 'node', [String(last)])).get(String(last)).has('view')).to.equal(
          expected,
        )
        expect((await records.explain(context, 'node:view', String(last))).granted).to.equal(expected)
        expect(await db.list('nodes', await records.filter(context, 'node:view'))).to.have.length(
          expected ? last + 1 : 0,
        )
      }
    })
  }

  it('refuses recursion through allOf at 101 steps, and gives no shorter list', async () => {
    await chain(101)
    const records = checker(node(recursions.allOf))
    await rejects(records.isGranted(ann, 'node:view', '101'), 'invalid-value', tooDeep)
    await rejects(records.granted(ann, 'node', ['1', '101']), 'invalid-value', tooDeep)
    await rejects(records.explain(ann, 'node:view', '101'), 'invalid-value', tooDeep)
    await rejects(records.filter(ann, 'node:view'), 'invalid-value', tooDeep)
    expect(await records.isGranted(bob, 'node:view', '101')).to.equal(false)
  })

  describe('a share that would nest groups too deep', () => {
    const team = recordType('team', { relations: { member: { shared: ['user', 'team#member'] } } })
    const teams = (from, to) =>
      range(to - from).map((at) => share('team', from + at, 'member', 'team#member', from + at + 1))
    const nest = (outer, inner) =>
      createRecordManager({ records: checker(team), store: db.store }).share(
        { tenantId: 'acme', type: 'team', id: String(outer) },
        'member',
        { type: 'team', id: String(inner), relation: 'member' },
      )
    beforeEach(() => chain(0))

    it('is refused at either end of a chain, and nothing is stored', async () => {
      await db.insert('tenantry_shares', teams(0, 99))
      await nest(99, 100)
      await rejects(nest(100, 101), 'invalid-value', '"team:member"', tooDeep)
      await rejects(nest('top', 0), 'invalid-value', tooDeep)
      expect(await db.query('select subject from tenantry_shares')).to.have.length(100)
    })

    it('is refused where it joins two chains, but not where it closes a loop or branches off', async () => {
      await db.insert('tenantry_shares', [...teams(0, 60), ...teams(100, 160)])
      await rejects(nest(60, 100), 'invalid-value', tooDeep)
      await nest(10, 100)
      await nest(160, 100)
    })

    it('breaks no answer for a colleague, if it was stored by an earlier release', async () => {
      await db.insert('tenantry_shares', [
        ...teams(0, 103),
        share('team', 103, 'member', 'user', 'bob'),
        share('node', 0, 'view', 'team#member', 0),
      ])
      const records = checker(team, node({ view: { shared: ['team#member'] } }))
      expect(await records.isGranted(bob, 'node:view', '0')).to.equal(true)
      expect((await records.granted(bob, 'node', ['0'])).get('0')).to.include('view')
      for (const list of await listsOf(records, bob, 'node:view')) expect(list).to.eql(['0'])
    })
  })

  it('lifts no block on a group that lies deep, behind groups of another kind', async () => {
    await chain(0)
    const member = { shared: ['user', 'team#member', 'club#member'] }
    const records = checker(
      ...['team', 'club'].map((name) => recordType(name, { relations: { member } })),
      node({ blocked: { shared: ['club#member'] }, view: { allow: owner, unless: 'blocked' } }),
    )
    await db.insert('tenantry_shares', [
      share('team', 0, 'member', 'user', 'ann'),
      ...range(105).map((at) => share('team', at + 1, 'member', 'team#member', at)),
      share('club', 0, 'member', 'team#member', 105),
      share('node', 0, 'blocked', 'club#member', 0),
    ])
    expect(await records.isGranted(ann, 'node:view', '0')).to.equal(false)
    for (const list of await listsOf(records, ann, 'node:view')) expect(list).to.eql([])
  })

  it('lists a tree whose table has each row twice, without taking each way down', async () => {
    await chain(60)
    await db.execute('create table twins as select * from nodes union all select * from nodes')
    const relations = { parent: { column: 'parent', is: 'twin' }, ...recursions.parents }
    const records = checker(recordType('twin', { table: { ...table, name: 'twins' }, relations }))
    expect(await db.list('twins', await records.filter(ann, 'twin:view'))).to.have.length(122)
  })

  it('refuses more than 1,000 ids, and to explain a record with over 100,000 links, which spoils no other answer', async () => {
    await chain(2)
    const records = checker(
      node({ view: { shared: ['user', 'team#member'] } }),
      recordType('team', { relations: { member: { shared: ['user'] } } }),
    )
    await rejects(records.granted(ann, 'node', range(1001).map(String)), 'invalid-value', '1000 ids')
    await db.execute(`insert into tenantry_shares with recursive n (i) as (select 0 union all select i + 1 from n where i < 100000)
      select 'acme', 'node', '0', 'view', 'team#member', cast(i as text), cast(null as bigint) from n`)
    await rejects(records.explain(ann, 'node:view', '0'), 'invalid-value', '100000 links')
    await db.insert('tenantry_shares', [
      share('node', 1, 'view', 'user', 'ann'),
      share('team', 7, 'member', 'user', 'ann'),
    ])
    const granted = await records.granted(ann, 'node', ['0', '1', '2', '9'])
    expect([...granted.values()].map((relations) => [...relations])).to.eql([['view'], ['view'], [], []])
  })

  describe('the largest rules that set-up takes', () => {
    const expectOnly = async (records, action, id) => {
      const type = action.split(':')[0]
      expect([await records.isGranted(ann, action, id), await records.isGranted(bob, action, id)]).to.eql([true, false])
      expect((await records.granted(ann, type, [id])).get(id)).to.include(action.split(':')[1])
      for (const { text, values } of Object.values(await filtersOf(records, ann, action))) {
        // An application's query takes some of the parser's depth too.
        const rows = await db.query(
          `select * from (select id from nodes where id >= 0 and (1 = 0 or ${text})) as page`,
          values,
        )
        expect(rows.map((row) => String(row.id))).to.include(id)
      }
    }
    const nested = (levels, rule) =>
      range(levels).reduce(
        (inner, at) =>
          at % 2 ? { allOf: [{ where: { mark: [0, at] } }, inner] } : { anyOf: [{ where: { mark: -1 - at } }, inner] },
        rule,
      )
    before(() => chain(40))

    it('run with 256 conditions', () =>
      expectOnly(
        checker(node({ view: { anyOf: [...range(255).map((mark) => ({ where: { mark: mark + 1 } })), owner] } })),
        'node:view',
        '0',
      ))

    it('run when nested 12 deep, with recursion or another such rule at the bottom', async () => {
      const group = { shared: ['node#view', 'role'] }
      await expectOnly(
        checker(node({ view: nested(11, { anyOf: [owner, group, from('parent', 'view')] }) })),
        'node:view',
        '9',
      )
      for (const levels of [1, 3, 6, 9, 12]) {
        const relations = {
          view: nested(levels, { anyOf: [owner, group] }),
          near: nested(levels, from('parent', 'view')),
          tree: nested(levels, { anyOf: [from('parent', 'tree'), from('parent', 'view')] }),
          top: nested(12 - levels, from('parent', 'tree')),
        }
        for (const action of ['near', 'tree', 'top']) await expectOnly(checker(node(relations)), `node:${action}`, '3')
      }
    })

    it('run with nested groups at any depth, also in a tree', async () => {
      const team = recordType('team', { relations: { member: { shared: ['user', 'team#member'] } } })
      await db.insert('tenantry_shares', [
        share('team', 'inner', 'member', 'user', 'ann'),
        share('team', 'outer', 'member', 'team#member', 'inner'),
        share('node', 2, 'reader', 'team#member', 'outer'),
      ])
      for (const levels of range(13)) {
        const relations = {
          reader: { shared: ['team#member'] },
          plain: nested(levels, 'reader'),
          above: nested(12 - levels, from('parent', 'plain')),
          tree: { anyOf: ['reader', from('parent', 'tree')] },
          below: nested(levels, from('parent', 'tree')),
        }
        const records = checker(team, node(relations))
        await expectOnly(records, 'node:plain', '2')
        for (const action of ['above', 'below']) await expectOnly(records, `node:${action}`, '3')
      }
    })

    it('run along a chain of 30 relations that each name the next twice', async () => {
      const step = (at) => ({ allOf: [from('parent', `r${at}`), from('link', `r${at}`)] })
      const relations = Object.fromEntries(range(30).map((at) => [`r${at + 1}`, step(at)]))
      await expectOnly(checker(node({ link: { shared: ['node'] }, r0: owner, ...relations })), 'node:r30', '30')
    })
  })
})
