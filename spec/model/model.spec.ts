// Random writes on two instances, in and out of transactions and savepoints, must do just what a plain model says.
// TENANTRY_MODEL_SEEDS=100 tries more seeds.
import { expect } from 'chai'
import { createContext, memoryStore } from 'tenantry'
import { seededRandom } from '../bench/harness.js'
import { describeOnSql } from '../store/support/databases.js'
import { until } from '../store/support/waiting.js'
import { call, instanceOn, routes, send } from './instance.js'
import * as model from './model.js'

const tenantIds = ['acme', 'globex']
const seeds = Array.from({ length: Number(process.env.TENANTRY_MODEL_SEEDS ?? 4) }, (_, at) => at + 1)
const steps = 70

const expected = (tenant, hasRecords) => ({
  users: model.users.map((user) => ({
    roles: model.rolesOf(tenant, user),
    held: model.permissions.filter((name) => model.holds(tenant, { user }, name)),
    reads: hasRecords && model.reads(tenant, user),
  })),
  roles: model.roleNames.filter((role) => model.exists(tenant, role)).sort(),
  rolesThatRead: model.roleNames.filter((role) => tenant.shares.includes(`role:${role}`)),
  keys: Object.keys(tenant.keys).sort(),
  seats: model.seatsUsed(tenant),
  used: tenant.used,
})

const filter = async (items, test) => {
  const passes = await Promise.all(items.map(test))
  return items.filter((_, at) => passes[at])
}

const observed = async (parts, tenantId, hasRecords) => {
  const holding = (userId, roles) => createContext({ tenantId, principal: { userId, roles } })
  const reads = async (context) => hasRecords && parts.records.isGranted(context, 'document:reader', '1')
  const userOf = async (userId) => {
    const roles = await parts.roleDirectory.rolesOf({ tenantId, userId })
    const context = holding(userId, roles)
    const held = await filter(model.permissions, (name) => parts.permissions.isGranted(context, name))
    return { roles, held, reads: await reads(context) }
  }
  return {
    users: await Promise.all(model.users.map(userOf)),
    roles: await parts.roleDirectory.list(tenantId),
    rolesThatRead: await filter(model.roleNames, (role) => reads(holding('someone', [role]))),
    keys: (await parts.apiKeys.list(tenantId)).map(({ name }) => name).sort(),
    seats: await parts.members.seatsUsed(tenantId),
    used: (await parts.quotas.calls.usage(createContext({ tenantId }))).used,
  }
}

/** Draws writes. It leans towards those that may succeed, and also names keys, invitations and charges that were rolled back. */
const writesFrom = (random, hasRecords, made) => {
  const pick = (items) => items[random(items.length)]
  const some = (items, most) => [...new Set(Array.from({ length: 1 + random(most) }, () => pick(items)))]
  const kinds = `add add add setRoles remove createRole removeRole renameRole grant grant grant consume consume
    createKey revokeKey invite invite accept accept ${hasRecords ? 'share share share unshare' : ''}`.match(/\w+/g)
  const drawn = []

  return (tenantId, tenant, inTransaction) => {
    const earlier = (kind) =>
      pick(drawn.filter((one) => one.kind === kind && one.tenantId === tenantId && made[one.id]).slice(-3))
    const [key, invitation, charge] = ['createKey', 'invite', 'consume'].map(earlier)
    const scopes = () => (random(3) === 0 ? some(model.permissions, 6) : undefined)
    const customRole = () => pick(['red', 'blue', pick(model.roleNames)])
    const kind = charge && !inTransaction && random(6) === 0 ? 'refund' : pick(kinds)
    const callers = [
      undefined,
      { user: pick(Object.keys(tenant.members)) },
      { user: 'ann', scopes: scopes() },
      { user: pick(model.users) },
      key && { key: key.id },
    ]
    const as = ['share', 'unshare', 'consume', 'refund', 'accept'].includes(kind) ? undefined : pick(callers)
    const [user, roles] = [pick(model.users), some(model.roleNames, 2)]
    const holder = pick([`user:${user}`, `role:${customRole()}`])
    const fields = {
      add: { user, roles },
      setRoles: { user, roles },
      remove: { user },
      createRole: { role: customRole() },
      removeRole: { role: customRole() },
      renameRole: { role: customRole(), name: customRole() },
      grant: { holder, permission: pick(model.permissions), status: pick(['allow', 'allow', 'deny', 'none']) },
      share: { holder },
      unshare: { holder },
      consume: { amount: 1 + random(30) },
      refund: { charge: charge?.id },
      createKey: { user: pick([user, as?.user ?? user]), scopes: scopes() },
      revokeKey: key && { key: key.id },
      invite: { user, roles },
      accept: invitation && { invitation: invitation.id, user: pick([user, invitation.user, invitation.user]) },
    }[kind]
    const write = {
      id: `w${drawn.length}`,
      tenantId,
      ...(fields ? { kind, as, ...fields } : { kind: 'add', user, roles }),
    }
    drawn.push(write)
    return write
  }
}

const undo = new Error('undo')
const unlessUndone = (error) => (error === undo ? undefined : Promise.reject(error))

const play = async (seed, stores, isSql) => {
  const random = seededRandom(seed)
  const veto = seed % 2 === 0 ? () => false : undefined
  const instances = stores.map((store) => instanceOn(store, { veto, hasRecords: isSql }))
  const [made, log, outcomes] = [{}, [], new Set()]
  const draw = writesFrom(random, isSql, made)
  let tenants = Object.fromEntries(tenantIds.map((id) => [id, { ...model.newTenant(), hasVeto: Boolean(veto) }]))
  let [current, other] = instances

  const history = () => `seed ${seed}, after\n${log.slice(-25).join('\n')}\n`
  const compare = async (parts, tenantId) =>
    expect(await observed(parts, tenantId, isSql), history()).to.deep.equal(expected(tenants[tenantId], isSql))

  const write = async (tenantId, tx?) => {
    const { tenantry, app } = current
    const next = draw(tenantId, tenants[tenantId], tx !== undefined)
    const { outcome, tenant } = model.apply(tenants[tenantId], next)
    const way = random(2) === 0 ? 'call' : tx ? 'option' : next.as && next.kind in routes ? 'route' : 'call'
    log.push(`${way} ${JSON.stringify(next)}: ${outcome}`)
    const writing = way === 'option' ? { parts: tenantry, options: { transaction: tx } } : { parts: tx ?? tenantry }
    const actual = way === 'route' ? send(app, next, made) : call({ reading: tx ?? tenantry, ...writing }, next, made)
    expect(await actual, history()).to.equal(outcome)
    tenants = { ...tenants, [tenantId]: tenant }
    outcomes.add(outcome)
  }

  const savepoint = async (tx, name, work) => {
    await tx.query(`savepoint ${name}`)
    await work(tx).catch(async (error) => (await unlessUndone(error), tx.query(`rollback to savepoint ${name}`)))
    await tx.query(`release savepoint ${name}`)
  }

  const transaction = async (tenantId, outer, depth) => {
    const before = tenants
    const work = async (tx) => {
      for (let left = 1 + random(4); left > 0; left--)
        await (depth < 2 && random(3) === 0 ? transaction(tenantId, tx, depth + 1) : write(tenantId, tx))
      if (random(3) === 0) await compare(tx, tenantId)
      const commits = random(depth === 0 ? 4 : 2) > 0
      log.push(commits ? 'commit' : 'rollback')
      if (commits) return
      tenants = before
      throw undo
    }
    const bySql = isSql && depth > 0 && random(2) === 0
    log.push(bySql ? 'savepoint' : 'begin')
    await (bySql ? savepoint(outer, `level_${depth}`, work) : outer.transaction(work).catch(unlessUndone))
  }

  /** Changes arrive in order, so the other instance has heard of all once it has heard of one more. */
  const changeInstance = async (step) => {
    const marker = { tenantId: null, userId: `marker${step}` }
    await other.tenantry.permissionManager.list(marker)
    await current.tenantry.permissionManager.grant(marker, 'read')
    await until(async () => (await other.tenantry.permissionManager.list(marker)).length > 0)
    ;[current, other] = [other, current]
    log.push('the other instance')
    for (const tenantId of tenantIds) await compare(current.tenantry, tenantId)
  }

  for (const tenantId of tenantIds) {
    await current.tenantry.tenants.create({ id: tenantId })
    await current.tenantry.members.add({ tenantId, userId: 'ann' }, ['owner'])
  }
  for (let step = 1; step <= steps; step++) {
    const tenantId = tenantIds[random(5) === 0 ? 1 : 0]
    await (random(3) === 0 ? transaction(tenantId, current.tenantry, 0) : write(tenantId))
    await compare(current.tenantry, tenantId)
    if (step % 10 === 0) await changeInstance(step)
  }
  expect([...outcomes]).to.include.members(['ok', 'permission-denied', 'invalid-value'])
}

describe('The model in memory', () => {
  for (const seed of seeds) it(`holds for seed ${seed}`, () => play(seed, Array(2).fill(memoryStore()), false))
})

describeOnSql('The model', (database) => {
  // With no limit on age, only the change log can keep the second instance right.
  const open = () => database.open({ cache: { maxStaleMs: Infinity } })
  for (const seed of seeds) it(`holds for seed ${seed}`, async () => play(seed, [await open(), await open()], true))
})
