// What most requests do: the first page for a caller never seen before. Then counts, join tables and `whoCan`.
import { deepStrictEqual, strictEqual } from 'node:assert'
import { createTenantry, permission, permissionGroup } from 'tenantry'
import { createRecordChecker, recordType } from 'tenantry/records'
import { goal, interleave, ratio, report } from './harness.js'
import { compare, contextOf, dialects, inMicroseconds, numbered, open } from './record-harness.js'

const table = (name) => ({ name, id: 'id', tenant: 'tenant_id' })
const through = { name: 'project_members', tenant: 'tenant_id', record: 'project_id', subject: 'user_id' }

const types = [
  recordType('project', {
    table: table('projects'),
    relations: {
      view: { anyOf: [{ column: 'owner_id', is: 'user' }, { shared: ['user'] }] },
      member: { through, is: 'user' },
    },
  }),
  recordType('task', {
    table: table('tasks'),
    relations: {
      project: { column: 'project_id', is: 'project' },
      view: { from: 'project', relation: 'view' },
      work: { from: 'project', relation: 'member' },
      audit: { anyOf: ['view', 'work', { permission: 'tasks:audit' }] },
    },
  }),
]

const each = (count, columns, where = 'true') =>
  `with recursive n (i) as (select cast(0 as bigint) union all select i + 1 from n where i < ${count - 1})
    select ${columns} from n where ${where}`

const share = (project, user) =>
  `'acme', 'project', cast(${project} as text), 'view', 'user', ${user}, cast(null as bigint)`

/** 500 users each own ten of 5,000 projects, are shared four, and are joined to fourteen. `most` is shared nine in ten. */
const seed = [
  'create table projects (id integer primary key, tenant_id text, owner_id text)',
  'create table tasks (id integer primary key, tenant_id text, project_id integer, created integer, title text)',
  'create table project_members (tenant_id text, project_id integer, user_id text, primary key (tenant_id, project_id, user_id))',
  `insert into projects ${each(5000, `i, 'acme', 'u' || (i % 500)`)}`,
  `insert into tasks ${each(300_000, `i, 'acme', (i * 7919) % 5000, i, 'Task ' || i`)}`,
  `insert into project_members ${each(7000, `'acme', i % 5000, 'u' || (i / 14)`)}`,
  `insert into tenantry_shares ${each(2000, share('(i * 37 + 11) % 5000', `'u' || (i % 500)`))}`,
  `insert into tenantry_shares ${each(5000, share('i', `'most'`), 'i % 10 < 9')}`,
  'create index projects_owner on projects (tenant_id, owner_id)',
  'create index project_members_user on project_members (tenant_id, user_id, project_id)',
  'create index tasks_project on tasks (tenant_id, project_id)',
  'create index tasks_created on tasks (tenant_id, created)',
]

const viewed = `select id from projects where tenant_id = :tenant and owner_id = :user union all
  select cast(record as integer) from tenantry_shares where tenant = :tenant and type = 'project' and relation = 'view'
    and kind = 'user' and subject = :user and (until is null or until > :now)`
const joined = 'select project_id from project_members where tenant_id = :tenant and user_id = :user'

const page = (where) => `select * from tasks where ${where} order by created desc limit 50`
const count = (where) => `select cast(count(*) as integer) as count from tasks where ${where}`

/** The ways to name the tasks of some projects by hand. The last keeps each planner from reading all tasks in order. */
const inProjects = (dialect, projects) => [
  `tenant_id = :tenant and project_id in (${projects})`,
  dialect === 'postgres'
    ? `tenant_id = :tenant and project_id = any (array(${projects})) and coalesce(id, id) = id`
    : `id in (select id from tasks where tenant_id = :tenant and project_id in (${projects}))`,
]

const besideSql = async (db, newChecker, rounds) => {
  const [{ dialect }, records] = [db, newChecker()]
  const filtered = async (checker, statement, user, action, options?) => {
    const { text, values } = await checker.filter(contextOf(user), action, options)
    return db.query(statement(text), values)
  }
  /** Each sample asks for the next twenty users, so that none of the 500 comes twice. `before` is not timed. */
  const inTurn = (work, before = async (_user) => {}) => {
    let next = 0
    return async () => {
      const users = Array.from({ length: 20 }, () => `u${next++}`)
      strictEqual(next <= 500, true)
      for (const user of users) await before(user)
      return inMicroseconds(users.length, (at) => work(users[at]))()
    }
  }

  for (const [title, action, projects] of [
    ['the first page for a caller never seen before', 'task:view', viewed],
    ['the same through a join table', 'task:work', joined],
  ]) {
    const byHand = inProjects(dialect, projects).map((where) => {
      const { text, valuesFor } = numbered(dialect, page(where))
      return (user) => db.query(text, valuesFor(user))
    })
    for (let at = 0; at < 60; at++) {
      deepStrictEqual(await filtered(records, page, `u${at % 30}`, action), await byHand[at % 2](`u${at % 30}`))
    }
    const [first, second] = [newChecker(), newChecker()]
    const figures = await interleave(
      {
        Tenantry: inTurn((user) => filtered(first, page, user, action)),
        'by hand': inTurn(byHand[0]),
        'by hand, with a hint': inTurn(byHand[1]),
        'Tenantry, their second page': inTurn(
          (user) => filtered(second, page, user, action),
          (user) => second.filter(contextOf(user), action),
        ),
      },
      { rounds },
    )
    report(`${dialect}: ${title}`, figures, 'µs')
    const [best] = [figures['by hand'], figures['by hand, with a hint']].sort((a, b) => a.median - b.median)
    goal('Tenantry / by hand', ratio(figures.Tenantry, best), { atMost: 1.5 })
  }

  /** The page that a caller who sees nearly all gets after `earlier` pages, when eleven who see few came before them. */
  const unlikePeers = (earlier) => async () => {
    const checker = newChecker()
    const users = [...Array.from({ length: 11 }, (_, at) => `u${at}`), ...Array(earlier).fill('most')]
    for (const user of users) await checker.filter(contextOf(user), 'task:view')
    return inMicroseconds(1, () => filtered(checker, page, 'most', 'task:view'))()
  }
  const pages = { 'first page': unlikePeers(0), 'later pages': unlikePeers(1) }
  report(`${dialect}: a new caller who is unlike their peers`, await interleave(pages, { rounds: 5, warmUp: 0 }), 'µs')

  const check = numbered(
    dialect,
    `select 1 from tasks t join projects p on p.id = t.project_id and p.tenant_id = :tenant
      join project_members m on m.tenant_id = :tenant and m.project_id = p.id and m.user_id = :user
      where t.id = :id and t.tenant_id = :tenant`,
  )
  const [run, contexts] = [db.prepare(check.text), [contextOf('u0'), contextOf('u1')]]
  await compare(`${dialect}: one check through a join table`, {
    ours: (at) => records.isGranted(contexts[at % 2], 'task:work', String(at * 1250)),
    byHand: [async (at) => (await run(check.valuesFor(`u${at % 2}`, at * 1250))).length > 0],
    count: dialect === 'sqlite' ? 200 : 40,
    atMost: 1.5,
    rounds,
  })

  strictEqual((await filtered(records, count, 'most', 'task:view'))[0].count, 270_000)
  const counts = await interleave(
    {
      Tenantry: inMicroseconds(1, () => filtered(records, count, 'most', 'task:view')),
      'with everyRow': inMicroseconds(1, () => filtered(records, count, 'most', 'task:view', { everyRow: true })),
    },
    { rounds: 5, warmUp: 0 },
  )
  report(`${dialect}: a count for a caller who was shared 4,500 projects one by one`, counts, 'µs')
  goal('Tenantry / with everyRow', ratio(counts.Tenantry, counts['with everyRow']), { atMost: 2 })
}

/** Three of each tenant's members have a role that may audit, and each task has two or three more by its project. */
const whoCan = async (db, { records, members, store }, rounds) => {
  const sizes = { '1,000 members': 1000, '10,000 members': 10_000 }
  const pages = {}
  for (const [at, [name, size]] of Object.entries(sizes).entries()) {
    const [tenantId, id] = [`of${size}`, 1_000_000 + at]
    await members.add({ tenantId, userId: 'u0' }, ['agent'])
    for (const userId of ['u997', 'u998', 'u999']) await members.add({ tenantId, userId }, ['auditor'])
    await store.transaction(async ({ query }) => {
      await query(`insert into tenantry_values select tenant, area, provider, 'u' || (i + 1), name_hash, name, value
        from tenantry_values, (${each(size - 1, 'i')}) as n where tenant = '${tenantId}' and area = 'roles' and holder = 'u0'`)
      await query(`insert into projects values (${id}, '${tenantId}', 'u5')`)
      await query(`insert into tasks values (${id}, '${tenantId}', ${id}, 0, 'Task')`)
      await query(`insert into project_members values ('${tenantId}', ${id}, 'u7')`)
    })
    const ask = () => records.whoCan({ tenantId, type: 'task', id: String(id) }, 'audit')
    strictEqual(await members.count(tenantId), size)
    deepStrictEqual(await ask(), ['u5', 'u7', 'u997', 'u998', 'u999'])
    pages[name] = inMicroseconds(10, ask)
  }
  await db.query('analyze tenantry_values')
  const figures = await interleave(pages, { rounds })
  report(`${db.dialect}: a page of whoCan, where five members can`, figures, 'µs')
  goal('10,000 members / 1,000', ratio(figures['10,000 members'], figures['1,000 members']), { atMost: 1.2 })
}

export default async ({ quick }) => {
  const rounds = quick ? 9 : 15
  for (const dialect of dialects) {
    const db = { ...(await open[dialect]()), dialect }
    await db.seed(seed)
    const tenantry = createTenantry({
      store: db.store,
      permissions: [permissionGroup('tasks', [permission('tasks:audit')])],
      roles: { auditor: 'all', agent: [] },
      records: types,
    })
    await besideSql(
      db,
      () => createRecordChecker({ store: db.store, types, permissions: tenantry.permissions }),
      rounds,
    )
    await whoCan(db, tenantry, rounds)
    await db.store.close().then(db.close)
  }
}
