import assert from 'node:assert/strict'
import { createMongoAbility } from '@casl/ability'
import { AccessControl } from 'accesscontrol'
import { newEnforcer, newModelFromString } from 'casbin'
import {
  createContext,
  permission,
  permissionGroup,
  createPermissionChecker,
  permissionResolvers,
  memoryStore,
} from 'tenantry'
import { sqliteStore } from 'tenantry/sqlite'
import { checkerOver, contextsOf, grantRoles, type Policy } from '../policy/policy.js'
import { goal, interleave, liveBytes, ratio, report, timed } from './harness.js'
import { largePolicy, questionsFor, scratchDatabase, smallRolesPolicy } from './policies.js'

const casbinFor = async (policy: Policy) => {
  const sections = {
    request_definition: 'r = sub, act',
    policy_definition: 'p = sub, act',
    role_definition: 'g = _, _',
    policy_effect: 'e = some(where (p.eft == allow))',
    // The cheap test comes first.
    matchers: 'm = r.act == p.act && g(r.sub, p.sub)',
  }
  const model = Object.entries(sections).map(([name, line]) => `[${name}]\n${line}`)
  const enforcer = await newEnforcer(newModelFromString(model.join('\n')))
  const pairs = (lists: Policy['roles']) =>
    Object.entries(lists).flatMap(([key, items]) => items.map((item) => [key, item]))
  await enforcer.addPolicies(pairs(policy.roles))
  await enforcer.addGroupingPolicies(pairs(policy.users))
  return enforcer
}

/** What `build` leaves on the heap once it has answered every question, and how to ask it again. */
const weigh = async (build: () => Promise<() => unknown>) => {
  const before = await liveBytes()
  const askAll = await build()
  for (let pass = 0; pass < 2; pass++) await askAll()
  return { askAll, megabytes: ((await liveBytes()) - before) / 1e6 }
}

const compare = async (title: string, policy: Policy, speedUp: number, quick: boolean) => {
  const questions = questionsFor(policy, quick ? 20_000 : 200_000)
  const [users, roles] = [Object.keys(policy.users), Object.values(policy.users)]
  const store = await sqliteStore({ file: scratchDatabase() })
  await grantRoles(policy, checkerOver(policy, store), store)

  // Each contender has a loop of its own, so that none is slowed by a call site that has seen the others.
  const tenantry = await weigh(async () => {
    const [permissions, contexts] = [checkerOver(policy, store), contextsOf(policy)]
    return async () => {
      for (let at = 0; at < questions.length; at++) {
        const { user, name, right } = questions[at]
        if ((await permissions.isGranted(contexts[user], name)) !== right) assert.fail('Tenantry is wrong')
      }
    }
  })
  // The named scope covers every permission, so the answers are the same.
  const scoped = await weigh(async () => {
    const permissions = checkerOver(policy, store, { scopes: { api: policy.permissions } })
    const contexts = contextsOf(policy).map(({ tenantId, principal }) =>
      createContext({ tenantId, principal: { ...principal, scopes: ['openid', 'api'] } }),
    )
    return async () => {
      for (let at = 0; at < questions.length; at++) {
        const { user, name, right } = questions[at]
        if ((await permissions.isGranted(contexts[user], name)) !== right) assert.fail('Tenantry is wrong with scopes')
      }
    }
  })
  // CASL can hold a permission as an action or as a subject. The goals go by the better of the two.
  const byAction = await weigh(async () => {
    const abilities = users.map((user) => createMongoAbility([{ action: policy.expected[user], subject: 'all' }]))
    return () => {
      for (const { user, name, right } of questions)
        if (abilities[user].can(name, 'all') !== right) assert.fail('CASL is wrong')
    }
  })
  const bySubject = await weigh(async () => {
    const abilities = users.map((user) => createMongoAbility([{ action: 'use', subject: policy.expected[user] }]))
    return () => {
      for (const { user, name, right } of questions)
        if (abilities[user].can('use', name) !== right) assert.fail('CASL is wrong')
    }
  })

  const sets = users.map((user) => new Set(policy.expected[user]))
  const control = new AccessControl()
  for (const [role, names] of Object.entries(policy.roles)) for (const name of names) control.grant(role).readAny(name)
  control.lock()
  const casbin = await casbinFor(policy)
  const [some, few] = [questions.slice(0, 2000), questions.slice(0, 20)]

  const figures = await interleave(
    {
      Tenantry: timed(questions.length, tenantry.askAll),
      'Tenantry, with scopes': timed(questions.length, scoped.askAll),
      'CASL, built ahead, by action': timed(questions.length, byAction.askAll),
      'CASL, built ahead, by subject': timed(questions.length, bySubject.askAll),
      'CASL, built for each request': timed(some.length, () => {
        for (const { user, name, right } of some) {
          const rules = roles[user].map((role) => ({ action: policy.roles[role], subject: 'all' }))
          assert.equal(createMongoAbility(rules).can(name, 'all'), right)
        }
      }),
      accesscontrol: timed(some.length, () => {
        for (const { user, name, right } of some) assert.equal(control.can(roles[user]).readAny(name).granted, right)
      }),
      casbin: timed(few.length, () => {
        for (const { user, name, right } of few) assert.equal(casbin.enforceSync(users[user], name), right)
      }),
      'an awaited bare Set': timed(questions.length, async () => {
        for (let at = 0; at < questions.length; at++) {
          const { user, name, right } = questions[at]
          if ((await sets[user].has(name)) !== right) assert.fail('The set is wrong')
        }
      }),
    },
    { rounds: quick ? 5 : 21 },
  )
  await store.close()

  report(`Warm await isGranted: ${title}`, figures)
  const [casl] = [figures['CASL, built ahead, by action'], figures['CASL, built ahead, by subject']].sort(
    (a, b) => a.median - b.median,
  )
  goal("Tenantry's speed over CASL's", ratio(casl, figures.Tenantry), { atLeast: speedUp })
  goal('The time with scopes over that without', ratio(figures['Tenantry, with scopes'], figures.Tenantry), {
    atMost: 1.2,
  })
  const caslMegabytes = Math.min(byAction.megabytes, bySubject.megabytes)
  console.log(`  heap: Tenantry ${tenantry.megabytes.toFixed(1)} MB, CASL ${caslMegabytes.toFixed(1)} MB`)
  return tenantry.megabytes / caslMegabytes
}

const compareSetUp = async () => {
  const setUp = (length: number, times: number) =>
    timed(length * times, () => {
      for (let turn = 0; turn < times; turn++) {
        const items = Array.from({ length }, (_, at) => permission(`p${at}`))
        const resolvers = permissionResolvers({ store: memoryStore(), roleDefaults: { editor: items } })
        assert.equal(
          createPermissionChecker({ groups: [permissionGroup('all', items)], resolvers }).definitions.length,
          length,
        )
      }
    })
  const figures = await interleave({ '1,500': setUp(1500, 10), '15,000': setUp(15_000, 1) })
  report('Set-up time for each permission, by their number', figures)
  goal('the time at 15,000 over that at 1,500', ratio(figures['15,000'], figures['1,500']), { atMost: 1.5 })
}

export default async ({ quick, policyFile }) => {
  const heap = await compare(
    policyFile === undefined ? 'a seeded large policy' : 'the given policy',
    largePolicy(policyFile),
    3,
    quick,
  )
  goal("Tenantry's heap over CASL's", heap, { atMost: 1 / 3 })
  await compare('small roles', smallRolesPolicy(), 1, quick)
  await compareSetUp()
}
