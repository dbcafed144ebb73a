import { strictEqual } from 'node:assert'
import { createTenantry, permission, permissionGroup } from 'tenantry'
import { countAt, scratchFile, sqlAt, storeAt } from '../store/support/databases.js'
import { startPostgres } from '../support/postgres.js'
import { figureOf, goal, interleave, ratio, report, timed } from './harness.js'

const namesUpTo = (count, prefix) => Array.from({ length: count }, (_, at) => `${prefix}${at}`)
const numbersUpTo = (count) =>
  `with recursive numbers (n) as (select 1 union all select n + 1 from numbers where n < ${count})`

/** The longest time, in ms, for which `work` keeps the event loop from turning. */
const longestStall = async (work) => {
  let [last, longest] = [performance.now(), 0]
  const turn = () => {
    longest = Math.max(longest, performance.now() - last)
    last = performance.now()
  }
  const timer = setInterval(turn, 1)
  await work().finally(() => clearInterval(timer))
  turn()
  return longest
}

/** The caller lacks half of the permissions, so that each role must be tried against those. Each write is by a new caller. */
const withAs = async (database, place, [permissionCount, roleCount], rounds) => {
  const [names, roles] = [namesUpTo(permissionCount, 'p'), namesUpTo(roleCount, 'r')]
  const held = names.slice(0, names.length / 2)
  const tenantry = createTenantry({
    store: await storeAt(place),
    permissions: [
      permissionGroup(
        'all',
        names.map((name) => permission(name)),
      ),
    ],
    roles: { deputy: held },
  })
  await tenantry.transaction(async (tx) => {
    await tx.tenants.create({ id: 'acme' })
    for (const [at, role] of roles.entries())
      await tx.permissionManager.grant({ tenantId: 'acme', role }, held[at % held.length])
  })
  const stalls = []
  for (let round = 0; round < rounds; round++) {
    const [deputy, member] = ['deputy', 'member'].map((name) => ({ tenantId: 'acme', userId: name + round }))
    await tenantry.members.add(deputy, ['deputy', ...roles.slice(1)])
    const as = await tenantry.contextFor(deputy)
    stalls.push(await longestStall(() => tenantry.members.add(member, roles, { as })))
    strictEqual((await tenantry.roleDirectory.rolesOf(member)).length, roleCount)
  }
  const size = `${permissionCount} permissions and ${roleCount} roles`
  goal(`${size} on ${database}, in ms,`, figureOf(stalls), { atMost: 50 })
  await tenantry.close()
}

const erasingBesideLog = async (database, newPlace, sizes) => {
  const [contenders, setUps] = [{}, []]
  for (const entries of sizes) {
    const place = await newPlace()
    const tenantry = createTenantry({ store: await storeAt(place) })
    await sqlAt(
      place,
      `${numbersUpTo(entries)} insert into tenantry_audit (at, actor, tenant, area, provider, holder, name, action, secret)
       select n, '{"tenantId":"t' || (n % 1000) || '","userId":"u"}', 't' || (n % 1000), 'roles', 'U', 'u', 'admin', 'set', 0 from numbers`,
    )
    if ('url' in place) await sqlAt(place, 'vacuum analyze')
    let made = 0
    contenders[`${entries} entries`] = async () => {
      const id = `tiny${made++}`
      await tenantry.tenants.create({ id })
      await tenantry.members.add({ tenantId: id, userId: 'u1' }, ['admin'])
      return timed(1e6, () => tenantry.eraseTenant(id))()
    }
    setUps.push(tenantry)
  }
  const figures = await interleave(contenders, { rounds: 9 })
  report(`Erasing a tiny tenant beside others' audit entries, on ${database}`, figures, 'ms')
  const [few, many] = Object.values(figures)
  goal('the time with ten times the entries', ratio(many, few), { atMost: 1.5 })
  for (const tenantry of setUps) await tenantry.close()
}

const revokingDuringErasure = async (database, place, shares) => {
  const options = { permissions: [permissionGroup('all', [permission('read')])] }
  const tenantry = createTenantry({ store: await storeAt(place), ...options })
  await sqlAt(
    place,
    `${numbersUpTo(shares)} insert into tenantry_shares (tenant, type, record, relation, kind, subject)
     select 'large', 'note', 'r' || n, 'reader', 'user', 'u' || (n % 1000) from numbers`,
  )
  let [erased, longest] = [false, 0]
  const erasing = tenantry.eraseTenant('large').finally(() => (erased = true))
  while (!erased) {
    const revoke = () => tenantry.permissionManager.deny({ tenantId: 'acme', userId: 'u1' }, 'read')
    longest = Math.max(longest, await timed(1e6, revoke)())
  }
  await erasing
  strictEqual(await countAt(place, 'tenantry_shares'), 0)
  goal(`another tenant's slowest revocation while ${shares} shares are erased on ${database}, in ms,`, longest, {
    atMost: 500,
  })
  await tenantry.close()
}

export default async ({ quick }) => {
  const server = await startPostgres()
  const places = {
    SQLite: async () => ({ file: scratchFile() }),
    PostgreSQL: async () => ({ url: await server.createDatabase() }),
  }
  for (const [database, newPlace] of Object.entries(places)) {
    console.log(`\nThe event loop's longest stall in a write with as, on ${database}`)
    for (const size of [
      [15_000, 5],
      [100, 1000],
      [15_000, 1000],
    ])
      await withAs(database, await newPlace(), size, quick ? 3 : 7)
    await erasingBesideLog(database, newPlace, quick ? [5000, 50_000] : [50_000, 500_000])
    await revokingDuringErasure(database, await newPlace(), quick ? 50_000 : 300_000)
  }
  await server.stop()
}
