import { expect } from 'chai'
import { createContext, createTenantry, permission, permissionGroup, toggleFeature } from 'tenantry'
import { recordType } from 'tenantry/records'
import { engineOf } from '../../lib/records/engine.js'
import { onEachDatabase } from './support/databases.js'
import { filtersOf } from './support/forms.js'
import { idsOf, membersOf, naiveAnswers, now, randomWorld } from './support/random-world.js'

// RECORD_SEEDS=100-2000 tries others.
const seedsFor = (dialect) => {
  const [first, last] = (process.env.RECORD_SEEDS ?? { sqlite: '1-10', postgres: '7-12' }[dialect])
    .split('-')
    .map(Number)
  return Array.from({ length: last - first + 1 }, (_, at) => first + at)
}
const tenants = ['acme', 'Acme']

/** SQLite has no type for times, so there `native` is its own form of text. */
const timeColumn = (dialect, format) => {
  const iso = (ms) => new Date(ms).toISOString()
  if (format === 'ms') return { type: 'bigint', format, write: (ms) => ms }
  if (format === 'seconds') return { type: 'bigint', format, write: (ms) => ms / 1000 }
  if (format === 'text') return { type: 'text', format, write: iso }
  if (dialect === 'postgres') return { type: 'timestamptz', write: iso }
  return { type: 'datetime', format: 'text', write: (ms) => iso(ms).slice(0, 19).replace('T', ' ') }
}

const definitionOf = (db, { name, hasTable, relations, timeFormat }) => {
  const { format } = timeColumn(db.dialect, timeFormat)
  const times = format && { due: format }
  const withTimes = (rule) => {
    if (rule.through) return { ...rule, through: { ...rule.through, times } }
    if (rule.allow) return { allow: withTimes(rule.allow), unless: withTimes(rule.unless) }
    const list = ['anyOf', 'allOf'].find((key) => rule[key])
    return list ? { [list]: rule[list].map(withTimes) } : rule
  }
  return recordType(name, {
    relations: Object.fromEntries(Object.entries(relations).map(([relation, rule]) => [relation, withTimes(rule)])),
    ...(hasTable && { table: { name, id: 'id', tenant: 'tenant', times } }),
  })
}

const setUp = (db, { types, strict }) =>
  createTenantry({
    store: db.store,
    permissions: [permissionGroup('all', [permission('p'), permission('q')])],
    roles: { owner: [], staff: ['p'], guest: [] },
    members: { ownerRole: 'owner' },
    features: [toggleFeature('f', { default: false })],
    records: types.map((type) => definitionOf(db, type)),
    now: () => now,
    strict,
  })

/** Shares go straight into their table, since the manager would refuse those that the rules do not admit. */
const fill = (db, { types, rows, joins, shares, ignoresCase }) =>
  db.store.transaction(async (transaction) => {
    const text = ignoresCase ? 'text collate nocase' : 'text'
    const sqlTypes = { text, integer: 'bigint', uuid: 'uuid' }
    const created = []
    for (const { name, kind, parentKind, hasTable, timeFormat } of types) {
      const time = timeColumn(db.dialect, timeFormat)
      const create = async (table, id, columns, own, valuesOf) => {
        await transaction.query(
          `create table ${table} (tenant ${text}, ${id} ${sqlTypes[kind]}, ${columns}, colour ${text}, rank integer, due ${time.type})`,
        )
        await transaction.query(`create index ${table}_id on ${table} (${id})`)
        const values = own.map((row) => [
          row.tenantId,
          row.id,
          ...valuesOf(row),
          row.colour,
          row.rank,
          row.due && time.write(row.due),
        ])
        await db.insert(table, values, transaction)
        created.push(table)
      }
      if (hasTable) {
        const own = rows.filter((row) => row.type === name)
        await create(name, 'id', `parent ${sqlTypes[parentKind]}, owner ${text}`, own, (row) => [row.parent, row.owner])
      }
      for (const [table, subjects] of [
        [`${name}_callers`, text],
        [`${name}_links`, sqlTypes[parentKind]],
      ]) {
        const own = joins.filter((join) => join.table === table)
        await create(table, 'record', `subject ${subjects}`, own, (row) => [row.subject])
      }
    }
    const stored = shares.map(({ tenantId, type, id, relation, kind, subject, until }) => {
      const subjectId = subject.userId ?? subject.clientId ?? subject.role ?? subject.id ?? ''
      return [tenantId ?? '', type, id, relation, kind, subjectId, until === null ? null : now.getTime() + until]
    })
    await db.insert('tenantry_shares', stored, transaction)
    // Without statistics, PostgreSQL takes these tiny tables for large ones, and spends seconds compiling each query.
    if (db.dialect === 'postgres') await transaction.query(`analyze tenantry_shares, ${created}`)
  })

/** Each step of a chain that grants must itself be true, and the last must rest on the caller or the row. */
const checkPath = (path, holds, world, { tenantId }) => {
  for (const { type, id, relation, rule, subject } of path) {
    expect(holds(type, id, relation), `${type} ${id} ${relation}`).to.equal(true)
    if (rule !== 'shared') continue
    const wanted = JSON.stringify([tenantId, type, id, relation, subject])
    const share = world.shares.find(
      (each) => JSON.stringify([each.tenantId, each.type, each.id, each.relation, each.subject]) === wanted,
    )
    expect(share?.until, wanted).to.be.oneOf([null, 1])
  }
  expect(path.map(({ rule }) => rule)).to.include.oneOf([
    'shared',
    'column',
    'through',
    'where',
    'permission',
    'feature',
  ])
}

onEachDatabase('random rules and data', (db) => {
  const seen = { granted: 0, refused: 0, mutual: 0, nonLinear: 0, blocked: 0, joined: 0, listed: 0 }

  before(async () => {
    const { members, permissionManager, featureManager } = setUp(db, { types: [] })
    for (const tenantId of [...tenants, null]) {
      for (const [userId, roles] of Object.entries(membersOf(tenantId))) await members.add({ tenantId, userId }, roles)
      await permissionManager.grant({ tenantId, userId: 'bob' }, ['q'])
    }
    await featureManager.set({ tenantId: 'acme' }, 'f', true)
    if (db.dialect === 'sqlite') return
    await db.execute(`create collation nocase (provider = icu, locale = 'und-u-ks-level2', deterministic = false)`)
  })

  for (const seed of seedsFor(db.dialect)) {
    it(`agree with a naive evaluator for the seed ${seed}`, async () => {
      const world = randomWorld(seed, tenants)
      await fill(db, world)
      const { records } = setUp(db, world)
      const { relations } = engineOf(records, 'the test').model
      seen.mutual += Number(relations.some(({ cycle }) => cycle.length > 1))
      seen.nonLinear += Number(relations.some(({ cycle, precomputed }) => precomputed && cycle.length > 0))

      for (const [turn, caller] of world.callers.entries()) {
        const [context, holds] = [createContext(caller), naiveAnswers(world, caller)]
        for (const { name, kind, hasTable } of world.types) {
          const ids = [...idsOf[kind], '01']
          const granted = await records.granted(context, name, ids)
          for (const [at, relation] of world.relations.entries()) {
            const action = `${name}:${relation}`
            const expected = ids.filter((id) => holds(name, id, relation)).sort()
            const about = `${action} for ${JSON.stringify(caller)}`
            expect(ids.filter((id) => granted.get(id).has(relation)).sort(), `granted: ${about}`).to.eql(expected)
            // Each relation is asked in the other ways by half of the callers.
            if ((turn + at) % 2 === 1) continue

            for (const id of ids) {
              expect(await records.isGranted(context, action, id), `isGranted: ${id} ${about}`).to.equal(
                expected.includes(id),
              )
              seen[expected.includes(id) ? 'granted' : 'refused']++
            }
            for (const id of [expected[0], ids.find((id) => !expected.includes(id))].filter(Boolean)) {
              const { granted, path } = await records.explain(context, action, id)
              expect(granted, `explain: ${id} ${about}`).to.equal(expected.includes(id))
              expect(path[0]).to.include({ type: name, id, relation })
              if (granted) checkPath(path, holds, world, caller)
              seen.joined += Number(path.some(({ rule }) => rule === 'through'))
              seen.blocked += Number(path.some(({ rule }) => rule === 'unless'))
            }
            if (!hasTable) continue
            const {
              chosen,
              index = chosen,
              sets = chosen,
              rows: byRow = chosen,
            } = await filtersOf(records, context, action)
            for (const [form, { text, values }] of Object.entries({ index, sets, byRow })) {
              // In the select list a NULL would show, and so would a row of another tenant.
              const rows = await db.query(
                `select tenant, cast(id as text) as id, ${text} as admitted from ${name}`,
                values,
              )
              const admitted = rows.filter((row) => row.admitted === null || row.admitted)
              expect(
                admitted.map((row) => [row.tenant, row.id, Boolean(row.admitted)]),
                `${form}: ${about}`,
              ).to.have.deep.members(expected.map((id) => [caller.tenantId, id, true]))
            }
          }
        }
      }

      const tenantId = [...tenants, null][Math.floor(seed / 3) % 3]
      const members = Object.entries(membersOf(tenantId)).map(([userId, roles]) => ({
        userId,
        holds: naiveAnswers(world, { tenantId, principal: { userId, roles } }),
      }))
      for (const { name: type, kind } of world.types) {
        for (const id of idsOf[kind]) {
          for (const relation of world.relations) {
            const expected = members.filter(({ holds }) => holds(type, id, relation)).map(({ userId }) => userId)
            const page = (options) => records.whoCan({ tenantId, type, id }, relation, options)
            const first = await page({ limit: 2 })
            const rest = first.length < 2 ? [] : await page({ after: first[1] })
            expect([...first, ...rest], `whoCan: ${type}:${relation} ${id} in ${tenantId}`).to.eql(expected)
            seen.listed += Number(expected.length > 0 && expected.length < members.length)
          }
        }
      }
    })
  }

  it('came upon grants, refusals, an unless, a join table, a partial list of members, mutual recursion and recursion through allOf', () => {
    for (const [what, count] of Object.entries(seen)) expect(count, what).to.be.above(1)
  })
})
