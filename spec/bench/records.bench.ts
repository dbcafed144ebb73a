// Record checks and lists over a million rows, beside hand-written SQL on the driver itself, and beside casbin.
import { strictEqual } from 'node:assert'
import { DefaultRoleManager, newEnforcer, newModelFromString } from 'casbin'
import { createRecordChecker } from 'tenantry/records'
import { goal, interleave, ratio, report, seededRandom } from './harness.js'
import { seedStatements, types } from './record-data.js'
import { compare, contextOf, dialects, inMicroseconds, numbered, open } from './record-harness.js'
import { handWritten } from './record-sql.js'

const seeded = async (dialect, size) => {
  const db = await open[dialect]()
  await db.seed(seedStatements(size))
  return { ...db, ...size, dialect, records: createRecordChecker({ store: db.store, types }) }
}

/** Random tasks, asked about in turn by a user who sees nearly all and by one who sees nearly none. */
const questionsFor = ({ tasks }, count) => {
  const below = seededRandom(1)
  return Array.from({ length: count }, (_, at) => {
    const user = at % 2 === 0 ? 'most' : 'few'
    return { user, context: contextOf(user), id: String(below(tasks)) }
  })
}

const checksOn = (db, action, count) => {
  const questions = questionsFor(db, count)
  return (at) => db.records.isGranted(questions[at].context, action, questions[at].id)
}

const besideSql = async (db, rounds) => {
  for (const action of ['task:work', 'task:view']) {
    const [kind, atMost] = action === 'task:work' ? ['without recursion', 1.5] : ['with recursion', 2]
    const count = (db.dialect === 'sqlite' ? 400 : 40) / (action === 'task:work' ? 1 : 4)
    const questions = questionsFor(db, count)
    const byHand = handWritten(db.dialect, action, 'check').map((named) => {
      const { text, valuesFor } = numbered(db.dialect, named)
      const run = db.prepare(text)
      return async (at) => (await run(valuesFor(questions[at].user, questions[at].id))).length > 0
    })
    await compare(`${db.dialect}: one check ${kind}`, {
      ours: checksOn(db, action, count),
      byHand,
      count,
      atMost,
      rounds,
    })

    for (const [user, sees] of Object.entries({ few: 'ten rows', most: 'nearly all' })) {
      const context = contextOf(user)
      const page = async () => {
        const { text, values } = await db.records.filter(context, action)
        return db.query(`select * from tasks where ${text} order by due limit 50`, values)
      }
      strictEqual((await page()).length, user === 'few' ? 10 : 50)
      const byHand = handWritten(db.dialect, action, user).map((named) => {
        const { text, valuesFor } = numbered(db.dialect, named)
        return () => db.prepare(text)(valuesFor(user))
      })
      await compare(`${db.dialect}: the first page ${kind}, for a user who sees ${sees}`, {
        ours: page,
        byHand,
        count: 4,
        atMost,
        rounds,
      })
    }
  }
}

const flatness = async (small, larger, rounds) => {
  for (const action of ['task:work', 'task:view']) {
    const count = small.dialect === 'sqlite' ? 200 : 20
    const contenders = Object.entries({ small, ...larger }).map(([name, db]) => [
      name,
      inMicroseconds(count, checksOn(db, action, count)),
    ])
    const figures = await interleave(Object.fromEntries(contenders), { rounds })
    report(`${small.dialect}: a check of ${action} as the data grows`, figures, 'µs')
    for (const name of Object.keys(larger))
      goal(`${name} / small`, ratio(figures[name], figures.small), { atMost: 1.25 })
  }
}

const casbinModel = `
[request_definition]
r = sub, obj
[policy_definition]
p = sub, obj
[role_definition]
g = _, _
g2 = _, _
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = g(r.sub, p.sub) && g2(r.obj, p.obj)`

/** casbin holds one tenant's shares in memory, with copies of the projects' owners and of all parents. */
const besideCasbin = async (db) => {
  const rules = async (text) => (await db.query(text)).map(({ a, b }) => [a, b])
  const shares = (where) =>
    rules(`select case kind when 'user' then subject else 'team' || subject end as a, type || record as b
      from tenantry_shares where tenant = 'acme' and ${where}`)
  const acme = `where tenant_id = 'acme'`
  const enforcer = await newEnforcer(newModelFromString(casbinModel))
  for (const name of ['g', 'g2']) enforcer.setNamedRoleManager(name, new DefaultRoleManager(20))
  const policy = (section, name) => enforcer.getModel().model.get(section).get(name)
  policy('p', 'p').policy = [
    ...(await shares(`relation = 'viewer'`)),
    ...(await rules(`select owner_id as a, 'project' || id as b from projects ${acme}`)),
  ]
  policy('g', 'g').policy = await shares(`type = 'team'`)
  policy('g', 'g2').policy = await rules(`select 'project' || id as a, 'folder' || folder_id as b from projects ${acme}
    union all select 'folder' || id, 'folder' || parent_id from folders ${acme} and parent_id is not null`)
  await enforcer.buildRoleLinks()

  const questions = questionsFor({ tasks: db.tasks / 100 }, 4)
  const ours = (at) => db.records.isGranted(questions[at].context, 'project:viewer', questions[at].id)
  const theirs = (at) => enforcer.enforceSync(questions[at].user, `project${questions[at].id}`)
  for (const at of questions.keys()) strictEqual(await ours(at), theirs(at))
  const figures = await interleave(
    { Tenantry: inMicroseconds(4, ours), casbin: inMicroseconds(4, theirs) },
    { rounds: 5, warmUp: 1 },
  )
  report(
    `${db.dialect}: one check of a project, beside casbin with ${policy('p', 'p').policy.length} policies`,
    figures,
    'µs',
  )
}

export default async ({ quick }) => {
  const [tasks, rounds] = quick ? [100_000, 7] : [1_000_000, 15]
  for (const dialect of dialects) {
    const large = await seeded(dialect, { tasks, others: 10 })
    console.log(`\n${dialect}: ${tasks.toLocaleString('en')} tasks in ${(tasks / 100).toLocaleString('en')} projects`)
    await besideSql(large, rounds)
    const small = await seeded(dialect, { tasks: tasks / 10, others: 10 })
    const crowded = await seeded(dialect, { tasks: tasks / 10, others: 100 })
    await flatness(small, { 'ten times the rows': large, 'ten times the other tenants': crowded }, rounds)
    await besideCasbin(large)
    for (const db of [large, small, crowded]) await db.store.close().then(db.close)
  }
}
