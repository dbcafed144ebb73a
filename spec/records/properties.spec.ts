import { expect } from 'chai'
import {
  createContext,
  createFeatureChecker,
  createPermissionChecker,
  featureResolvers,
  permission,
  toggleFeature,
  permissionGroup,
} from 'tenantry'
import { createRecordChecker, recordType } from 'tenantry/records'
import { engineOf } from '../../lib/records/engine.js'
import { onEachDatabase } from './support/databases.js'
import { filtersOf } from './support/forms.js'
import { idsOf, naiveAnswers, now, randomWorld } from './support/random-world.js'

// RECORD_SEEDS=100-2000 tries others.
const [firstSeed, lastSeed] = (process.env.RECORD_SEEDS ?? '1-12').split('-').map(Number)
const seeds = Array.from({ length: lastSeed - firstSeed + 1 }, (_, at) => firstSeed + at)
const tenants = ['acme', 'Acme']

const claimsOf = (context) => context.principal.claims
const permissions = createPermissionChecker({
  groups: [permissionGroup('all', [permission('p'), permission('q')])],
  resolvers: [
    { name: 'claims', resolve: ({ context, permission }) => (claimsOf(context)[permission.name] ? 'allow' : 'none') },
  ],
})
const features = {
  ...createFeatureChecker({ definitions: [toggleFeature('f', { default: false })], resolvers: featureResolvers({}) }),
  isEnabled: async (context) => claimsOf(context).f,
}

const checkerOf = (db, { types }) =>
  createRecordChecker({
    store: db.store,
    permissions,
    features,
    now: () => now,
    types: types.map(({ name, hasTable, relations }) =>
      recordType(name, { relations, ...(hasTable && { table: { name, id: 'id', tenant: 'tenant' } }) }),
    ),
  })

/** Shares go straight into their table, since the manager would refuse those that the rules do not admit. */
const fill = (db, { types, rows, shares }, seed) =>
  db.store.transaction(async (transaction) => {
    const text = seed % 2 === 0 ? 'text' : 'text collate nocase'
    const sqlTypes = { text, integer: 'bigint', uuid: 'uuid' }
    const created = []
    for (const { name, kind, parentKind } of types.filter((type) => type.hasTable)) {
      await transaction.query(
        `create table ${name} (tenant ${text}, id ${sqlTypes[kind]}, parent ${sqlTypes[parentKind]}, owner ${text}, colour ${text}, rank integer)`,
      )
      await transaction.query(`create index ${name}_id on ${name} (id)`)
      created.push(name)
      const own = rows.filter((row) => row.type === name)
      await db.insert(
        name,
        own.map((row) => [row.tenantId, row.id, row.parent, row.owner, row.colour, row.rank]),
        transaction,
      )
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
  expect(path.map(({ rule }) => rule)).to.include.oneOf(['shared', 'column', 'where', 'permission', 'feature'])
}

onEachDatabase('random rules and data', (db) => {
  const seen = { granted: 0, refused: 0, mutual: 0, nonLinear: 0, blocked: 0 }

  before(async () => {
    if (db.dialect === 'sqlite') return
    await db.execute(`create collation nocase (provider = icu, locale = 'und-u-ks-level2', deterministic = false)`)
  })

  for (const seed of seeds) {
    it(`agree with a naive evaluator for the seed ${seed}`, async () => {
      const world = randomWorld(seed, tenants)
      await fill(db, world, seed)
      const records = checkerOf(db, world)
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
              seen.blocked += Number(path.some(({ rule }) => rule === 'unless'))
            }
            if (!hasTable) continue
            const { index, sets, rows: byRow } = await filtersOf(records, context, action)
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
    })
  }

  it('came upon grants, refusals, an unless, mutual recursion and recursion through allOf', () => {
    for (const [what, count] of Object.entries(seen)) expect(count, what).to.be.above(1)
  })
})
