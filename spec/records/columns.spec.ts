import { expect } from 'chai'
import { createRecordChecker, createRecordManager, recordType } from 'tenantry/records'
import { rejects } from '../support/errors.js'
import { onEachDatabase, quoted, user } from './support/databases.js'
import { filtersOf } from './support/forms.js'

const uuid = (letter) => `${letter.repeat(8)}-0000-4000-8000-000000000000`

onEachDatabase('the application’s columns', (db) => {
  const postgres = db.dialect === 'postgres'
  let tables = 0

  before(async () => {
    if (!postgres) return
    await db.execute(
      `create collation nocase (provider = icu, locale = 'und-u-ks-level2', deterministic = false)`,
      'create extension citext',
      'create domain code as varchar(20)',
      `create type mood as enum ('calm', 'cross')`,
    )
  })

  const now = () => new Date('2030-01-31T12:00:00Z')
  const setUp = (...types) => {
    const records = createRecordChecker({ store: db.store, types, now })
    return { records, ...createRecordManager({ records, store: db.store }) }
  }

  /** Asserts that the check, `granted` and every form of the filter admit `expected` among `asked`. */
  const expectAdmitted = async (records, context, action, { from, id = 'id', asked, expected }) => {
    const [type, relation] = action.split(':')
    const granted = await records.granted(context, type, asked)
    for (const each of asked) {
      const answers = [await records.isGranted(context, action, each), granted.get(each).has(relation)]
      expect(answers, JSON.stringify(each)).to.eql([expected.includes(each), expected.includes(each)])
    }
    for (const [form, filter] of Object.entries(await filtersOf(records, context, action))) {
      expect(await db.list(from, filter, id), form).to.eql(expected.toSorted())
    }
  }

  const letters = { ids: ['a', 'b', 'c', 'd'], unlike: ['A', 'a ', 'á'] }
  const numbers = {
    ids: ['7', '0', '-3', '12'],
    unlike: ['07', '7.0', '+7', ' 7', '7e0', '-0', 'x', '18446744073709551623'],
    unfit: true,
  }
  const kinds = {
    text: letters,
    'text collate nocase': letters,
    'varchar(20)': { ids: [`'; drop table x; --`, '"', '$1 ? \\', '😀\u0001'], unlike: ['%', "'", '\0', '\ud83d'] },
    integer: numbers,
    bigint: { ...numbers, ids: ['9007199254740993', '9007199254740992', '-9223372036854775808', '7'] },
    uuid: {
      ids: [...'abcd'].map(uuid),
      unlike: [uuid('a').replaceAll('-', ''), `{${uuid('a')}}`, 'x'],
      unfit: postgres,
    },
    ...(postgres ? { citext: letters, 'char(3)': letters, code: letters, smallint: numbers } : { '': letters }),
  }

  for (const [sqlType, { ids, unlike, unfit }] of Object.entries(kinds)) {
    it(`compares ids, tenants, owners and links exactly in columns of the type "${sqlType}"`, async () => {
      const name = `items${++tables}`
      const [a, b, c, d] = ids
      await db.execute(
        `create table ${name} (tenant ${sqlType}, id ${sqlType}, owner ${sqlType}, parent ${sqlType}, unique (tenant, id))`,
      )
      await db.insert(name, [
        [a, a, a, null],
        [a, b, null, a],
        [a, c, null, null],
        [a, d, b, null],
        [b, d, a, a],
      ])
      const view = {
        anyOf: [{ column: 'owner', is: 'user' }, { shared: ['user'] }, { from: 'parent', relation: 'view' }],
      }
      const relations = { parent: { column: 'parent', is: name }, view }
      const { records, share } = setUp(recordType(name, { table: { name, id: 'id', tenant: 'tenant' }, relations }))
      await share({ tenantId: a, type: name, id: c }, 'view', { userId: a })

      const asked = [...ids, ...unlike]
      await expectAdmitted(records, user(a, a), `${name}:view`, { from: name, asked, expected: [a, b, c] })
      for (const near of unlike) {
        const sharing = () => share({ tenantId: a, type: name, id: near }, 'view', { userId: c })
        await (unfit || !near.isWellFormed() || near === '\0' ? rejects(sharing(), 'invalid-value') : sharing())
        for (const context of [user(near, a), user(a, near)]) {
          await expectAdmitted(records, context, `${name}:view`, { from: name, asked: [a], expected: [] })
        }
      }
      await expectAdmitted(records, user(c, a), `${name}:view`, { from: name, asked: ids, expected: [] })
    })
  }

  it('serves names that need quoting, in another schema where there are schemas', async () => {
    const [schema, name] = [postgres ? 'My "App"' : undefined, `order's "?" $1`]
    const [id, tenant, owner] = ['Id', 'ten ant', 'select']
    const from = `${schema ? `${quoted(schema)}.` : ''}${quoted(name)}`
    await db.execute(
      ...(schema ? [`create schema ${quoted(schema)}`, `create table ${quoted(name)} (decoy text)`] : []),
      `create table ${from} (${[id, tenant, owner].map((column) => `${quoted(column)} text`)})`,
    )
    await db.insert(from, [
      ['1', 'acme', 'ann'],
      ['2', 'acme', null],
      ['3', 'acme', null],
    ])
    const [type, relation] = [`it's \\ ?`, `__proto__`]
    const rule = { anyOf: [{ column: owner, is: 'user' }, { shared: ['user', `${type}#${relation}`] }] }
    const { records, share } = setUp(
      recordType(type, { table: { schema, name, id, tenant }, relations: { [relation]: rule } }),
    )
    await share({ tenantId: 'acme', type, id: '2' }, relation, { type, id: '1', relation })
    await expectAdmitted(records, user('ann'), `${type}:${relation}`, {
      from,
      id: quoted(id),
      asked: ['1', '2', '3'],
      expected: ['1', '2'],
    })
  })

  it('compares `where` with booleans, numbers, enums and NULL, on either side of `unless`', async () => {
    await db.execute(
      `create table notes (id text, tenant text, done boolean, price numeric, mood ${postgres ? 'mood' : 'text'})`,
      `insert into notes values ('1', 'acme', true, 1.5, 'calm'), ('2', 'acme', false, 2, 'cross'), ('3', 'acme', null, null, null)`,
    )
    const cases = [
      [{ done: true }, ['1']],
      [{ done: [false, null] }, ['2', '3']],
      [{ price: [1.5, 2], mood: 'cross' }, ['2']],
      [{ mood: null }, ['3']],
      [{ id: `1' or '1' = '1` }, []],
    ]
    const asked = ['1', '2', '3']
    for (const [where, expected] of cases) {
      const relations = { is: { where }, isNot: { allow: { where: { tenant: 'acme' } }, unless: 'is' } }
      const { records } = setUp(recordType('note', { table: { name: 'notes', id: 'id', tenant: 'tenant' }, relations }))
      await expectAdmitted(records, user('ann'), 'note:is', { from: 'notes', asked, expected })
      await expectAdmitted(records, user('ann'), 'note:isNot', {
        from: 'notes',
        asked,
        expected: asked.filter((id) => !expected.includes(id)),
      })
    }
  })

  /** A new table of the tenant's rows, with the ids 1, 2 and so on, whose column `value` has these values. */
  const tableOf = async (sqlType, values, times?) => {
    const name = `values${++tables}`
    await db.execute(`create table ${name} (id integer, tenant text, value ${sqlType})`)
    await db.insert(
      name,
      values.map((value, at) => [at + 1, 'acme', value]),
    )
    const asked = values.map((_, at) => String(at + 1))
    /** Asserts which rows a condition admits, and that under `unless` it blocks no others. */
    return async (value, ids) => {
      const relations = { is: { where: { value } }, isNot: { allow: { where: { tenant: 'acme' } }, unless: 'is' } }
      const { records } = setUp(recordType('row', { table: { name, id: 'id', tenant: 'tenant', times }, relations }))
      const expected = ids.map(String)
      await expectAdmitted(records, user('ann'), 'row:is', { from: name, asked, expected })
      const others = asked.filter((id) => !expected.includes(id))
      await expectAdmitted(records, user('ann'), 'row:isNot', { from: name, asked, expected: others })
    }
  }

  it('takes `where` to mean the column’s own equality, which may ignore case', async () => {
    const labels = ['secret', 'Secret', 'open', null]
    for (const sqlType of ['text collate nocase', ...(postgres ? ['citext'] : [])]) {
      await (
        await tableOf(sqlType, labels)
      )('secret', [1, 2])
    }
    await (
      await tableOf('text', labels)
    )('secret', [1])
  })

  it('compares numbers, and never NULL', async () => {
    for (const sqlType of ['integer', 'numeric', 'real']) {
      const admits = await tableOf(sqlType, [2, 3, 4, null])
      await admits({ gte: 3 }, [2, 3])
      await admits({ gt: 2, lte: 3.5 }, [2])
      await admits({ lt: 2.5 }, [1])
    }
  })

  describe('that hold times', () => {
    const cutOff = new Date('2030-01-01T12:00:00Z')
    const around = [-1000, 0, 1000].map((offset) => new Date(+cutOff + offset))
    const texts = around.map((date) => date.toISOString())
    const columns = [
      ['bigint', around.map(Number), 'ms'],
      ['integer', around.map((date) => date / 1000), 'seconds'],
      ['text', texts, 'text'],
      ['text', ['2030-01-01 11:59:59', '2030-01-01T14:00:00+02:00', '2030-01-02'], 'text'],
      ...(postgres
        ? [
            ['timestamptz', texts],
            ['timestamp', texts],
          ]
        : []),
    ]
    for (const [sqlType, values, format] of columns) {
      it(`compares ${sqlType} like ${values[0]} with a date, and with the set-up’s clock`, async () => {
        const admits = await tableOf(sqlType, [...values, null], format && { value: format })
        await admits({ lt: { fromNowMs: -30 * 86_400_000 } }, [1])
        await admits({ gte: cutOff, lte: cutOff }, [2])
      })
    }

    it('takes a text that is no time for NULL, and fails no list for it', async () => {
      const admits = await tableOf('text', ['now', '', '2030-13-45', '12', '2029-02-28'], { value: 'text' })
      await admits({ gt: new Date(0) }, [5])
    })

    it('refuses a time bound on a column that is not known to hold times', async () => {
      const admits = await tableOf('bigint', [1])
      await rejects(admits({ lt: cutOff }, []), 'invalid-definition', '"value"', 'times')
    })
  })

  it('takes the id of a `uuid` column in either case, also for a block', async () => {
    const [lower, upper] = [uuid('a'), uuid('a').toUpperCase()]
    await db.execute('create table files (id uuid, tenant text, owner text)')
    await db.insert('files', [[lower, 'acme', 'ann']])
    const relations = {
      blocked: { shared: ['user'] },
      view: { allow: { column: 'owner', is: 'user' }, unless: 'blocked' },
    }
    const { records, share, unshare, sharesOf } = setUp(
      recordType('file', { table: { name: 'files', id: 'id', tenant: 'tenant' }, relations }),
    )
    const answers = async () => [
      await records.isGranted(user('ann'), 'file:view', lower),
      await records.isGranted(user('ann'), 'file:view', upper),
      (await records.granted(user('ann'), 'file', [upper])).get(upper).has('view'),
      (await records.explain(user('ann'), 'file:view', upper)).granted,
    ]
    expect(await answers()).to.eql([true, true, true, true])
    await share({ tenantId: 'acme', type: 'file', id: upper }, 'blocked', { userId: 'ann' })
    expect(await answers()).to.eql([false, false, false, false])
    expect(await sharesOf({ tenantId: 'acme', type: 'file', id: lower })).to.have.length(1)
    await unshare({ tenantId: 'acme', type: 'file', id: upper }, 'blocked', { userId: 'ann' })
    expect(await answers()).to.eql([true, true, true, true])
  })

  describe('of a join table', () => {
    const through = { name: 'crew_members', record: 'crew_id', subject: 'user_id', where: { role: 'lead' } }
    const crewIn = (name) =>
      recordType('crew', { table: { name, id: 'id', tenant: 'tenant' }, relations: { lead: { through, is: 'user' } } })

    before(() =>
      db.execute(
        'create table crews (id integer primary key, tenant text)',
        'create table local_crews (id integer, tenant text, primary key (tenant, id))',
        'create table crew_members (crew_id integer, user_id text, role text)',
        `insert into crews values (1, 'acme'), (2, 'globex'), (3, 'acme')`,
        `insert into crew_members values (1, 'ann', 'lead'), (2, 'ann', 'lead'), (3, 'ann', 'guest'), (4, 'ann', 'lead')`,
      ),
    )

    it('follows the tenant of its record where it has none, and serves as a group', async () => {
      const { records, share } = setUp(
        crewIn('crews'),
        recordType('plan', { relations: { view: { shared: ['crew#lead'] } } }),
      )
      const asked = ['1', '2', '3', '4']
      await expectAdmitted(records, user('ann'), 'crew:lead', { from: 'crews', asked, expected: ['1'] })
      for (const id of asked)
        await share({ tenantId: 'acme', type: 'plan', id }, 'view', { type: 'crew', id, relation: 'lead' })
      const answers = await Promise.all(asked.map((id) => records.isGranted(user('ann'), 'plan:view', id)))
      expect(answers).to.eql([true, false, false, false])
    })

    it('needs its tenant where two tenants can have the same id', async () => {
      const noTable = recordType('crew', { relations: { lead: { through, is: 'user' } } })
      for (const type of [crewIn('local_crews'), noTable]) {
        await rejects(
          setUp(type).records.isGranted(user('ann'), 'crew:lead', '1'),
          'invalid-definition',
          'needs its tenant column',
        )
      }
    })
  })

  it('serves only the host from a table with no tenant column', async () => {
    await db.execute('create table memos (id integer primary key, owner text)', `insert into memos values (1, 'ann')`)
    const relations = { view: { anyOf: [{ column: 'owner', is: 'user' }, { shared: ['user'] }] } }
    const { records, share } = setUp(
      recordType('memo', { table: { name: 'memos', id: 'id', tenant: null }, relations }),
    )
    await expectAdmitted(records, user('ann', null), 'memo:view', { from: 'memos', asked: ['1'], expected: ['1'] })
    await expectAdmitted(records, user('ann'), 'memo:view', { from: 'memos', asked: ['1'], expected: [] })
    await rejects(
      share({ tenantId: 'acme', type: 'memo', id: '1' }, 'view', { userId: 'bob' }),
      'invalid-value',
      '"acme"',
    )
  })

  it('names a table or column that is missing or unfit, and recovers once it is there', async () => {
    const table = { name: 'late', id: 'id', tenant: 'tenant' }
    const checker = (rule) => setUp(recordType('late', { table, relations: { view: rule } })).records
    const ask = (records) => records.isGranted(user('ann'), 'late:view', '1')
    const records = checker({ column: 'owner', is: 'user' })
    await rejects(ask(records), 'invalid-definition', 'The table "late"', 'is not in')
    await db.execute(
      'create table late (id integer, tenant text, owners text, weight real)',
      `insert into late values (1, 'acme', 'ann', 1)`,
    )
    await rejects(ask(records), 'invalid-definition', 'no column "owner"', 'Did you mean "owners"?')
    await rejects(
      ask(checker({ column: 'weight', is: 'user' })),
      'invalid-definition',
      '"weight" must be text, UUID or integer',
    )
    await rejects(ask(checker({ where: { id: 'one' } })), 'invalid-definition', 'never equals "one"')
    await db.execute('alter table late rename column owners to owner')
    expect(await ask(records)).to.equal(true)
  })

  for (const [sqlType, idOf] of [
    ['integer', String],
    ['text collate nocase', String],
    ['uuid', (at) => uuid('a').replace(/0{6}$/, `${100000 + at}`)],
  ]) {
    it(`fetches the few rows of a caller through the indexes of "${sqlType}" columns`, async () => {
      const name = `indexed${++tables}`
      await db.execute(
        `create table ${name} (tenant ${sqlType}, id ${sqlType}, parent ${sqlType}, title text, primary key (tenant, id))`,
        `create index ${name}_parent on ${name} (tenant, parent)`,
        `create index ${name}_title on ${name} (tenant, title)`,
      )
      await db.insert(
        name,
        Array.from({ length: 4000 }, (_, at) => [idOf(0), idOf(at), idOf(at + 1), 'A title']),
      )
      // Few SQLite applications ever gather statistics.
      if (postgres) await db.execute(`analyze ${name}`)
      const relations = {
        parent: { column: 'parent', is: name },
        view: { anyOf: [{ shared: ['user'] }, { from: 'parent', relation: 'view' }] },
      }
      const { records } = setUp(recordType(name, { table: { name, id: 'id', tenant: 'tenant' }, relations }))
      const { text, values } = await records.filter(user('ann', idOf(0)), `${name}:view`)
      const rows = await db.query(
        `explain ${postgres ? '' : 'query plan'} select * from ${name} where ${text} order by title limit 20`,
        values,
      )
      const plan = rows.map((row) => row.detail ?? row['QUERY PLAN']).join('\n')
      expect(plan).to.include(`${name}_parent`, plan)
      expect(plan).not.to.match(new RegExp(`Seq Scan on ${name}|SCAN ${name}|${name}_title|\\(tenant=\\?\\)`), plan)
    })
  }
})
