import { expect } from 'chai'
import fc from 'fast-check'
import { addBefore, createContext } from 'tenantry'
import { rejects, throws } from '../support/errors.js'
import { asking, caller, challengeOf, options, setUp } from './setup.js'

const names = (length) => Array.from({ length }, (_, at) => `scope${at}`)

describe('scopes in a permission check', () => {
  const { permissions } = setUp()
  const granted = async (context) => [...(await permissions.granted(context))]
  const refusal = (context, requirement) => rejects(permissions.ensure(context, requirement), 'permission-denied')

  it('set no limit when absent, and give nothing when empty or unknown', async () => {
    expect(await granted(caller())).to.include.members(['tickets:close', 'tenantry:roles'])
    for (const scopes of [[], ['openid'], ['*'], ['all'], ['tickets'], ['__proto__'], ['TICKETS:LIST']]) {
      expect(await granted(caller(scopes))).to.eql([])
    }
  })

  it('cover a permission by its name or a named scope, but not its children', async () => {
    expect(await granted(caller(['tickets:list']))).to.eql(['tickets:list'])
    expect(await granted(caller(['tickets.all']))).to.eql(['tickets:list', 'tickets:close'])
    expect(await granted(caller(['tickets.all'], { roles: ['viewer'] }))).to.eql(['tickets:list'])
    expect(await permissions.explain(caller(['tickets.read']), 'tickets:close')).to.eql({
      granted: false,
      decidedBy: null,
      reason: 'out-of-scope',
      steps: [],
    })
  })

  it('give what the user gets and the scopes cover, whoever asked before', async () => {
    const asked = ['tickets:list', 'tickets:export', 'tickets:close', 'tickets:report', 'tenantry:roles']
    const scopes = fc.tuple(fc.subarray([...asked, ...Object.keys(options.scopes)]), fc.constantFrom([], names(100)))
    const question = fc.tuple(fc.subarray(Object.keys(options.roles)), fc.option(scopes), fc.constantFrom(...asked))
    const holds = fc.asyncProperty(question, async ([roles, lists, name]) => {
      const scopes = lists?.flat()
      const isCovered = scopes?.flatMap((scope) => options.scopes[scope] ?? scope).includes(name) ?? true
      const isHeld =
        name !== 'tickets:report' && roles.some((role) => role === 'admin' || options.roles[role][0] === name)
      const context = caller(scopes, { roles })
      for (const each of [context, context, JSON.parse(JSON.stringify(context))]) {
        expect(await permissions.isGranted(each, name)).to.equal(isCovered && isHeld)
      }
    })
    await fc.assert(holds, { seed: 1, numRuns: 400 })
  })

  it("hide from resolvers and vetoes, so that they never lift the application's restriction", async () => {
    const seen = []
    const watching = {
      name: 'W',
      resolve: ({ context }) => {
        seen.push([context.principal.scopes, context.culture])
        return 'none'
      },
    }
    const { permissions } = setUp({
      resolvers: { permissions: [addBefore('R', watching)] },
      veto: ({ context, permission }) =>
        permission.name === 'tickets:close' && permissions.isGranted(context, 'on leave'),
    })
    const context = createContext({ ...caller(['tickets.all']), culture: 'tr' })
    expect(await permissions.isGranted(context, 'tickets:list')).to.equal(true)
    expect(seen).to.eql([[undefined, 'tr']])
    expect((await permissions.explain(context, 'tickets:close')).reason).to.equal('vetoed')
  })

  it('are asked for in a refusal: those held, then the narrowest that serve', async () => {
    const both = ['tickets:close', 'tickets:list']
    for (const [held, requirement, scope] of [
      [[], 'tickets:list', 'tickets.read'],
      [['openid', 'not a "token"'], 'tickets:close', 'openid tickets.all'],
      [[], 'tickets:export', 'tickets:export'],
      [[], { allOf: both }, 'tickets.all'],
      [['tickets:close'], { allOf: both }, 'tickets:close tickets.read'],
      [[], { anyOf: ['tickets:report', 'tickets:list'] }, 'tickets.read'],
      [names(1000), 'tickets:list', 'tickets.read'],
    ]) {
      expect(challengeOf(await refusal(caller(held), requirement))).to.equal(asking(scope))
    }
    expect(challengeOf(await refusal(caller([]), 'on leave'))).to.equal('Bearer error="insufficient_scope"')
  })

  it('are not asked for when more is lacking', async () => {
    const viewer = caller([], { roles: ['viewer'] })
    expect(challengeOf(await refusal(viewer, 'tickets:close'))).to.equal(undefined)
    expect(challengeOf(await refusal(viewer, { allOf: ['tickets:list', 'tickets:close'] }))).to.equal(undefined)
    expect(challengeOf(await refusal(caller([]), 'tickets:report'))).to.equal(undefined)
    const forPlan = await refusal(caller(['tickets:report']), 'tickets:report')
    expect([forPlan.feature, challengeOf(forPlan)]).to.eql(['reports', undefined])
  })

  it('and the actor are frozen copies that survive JSON', () => {
    const [scopes, actor] = [['tickets.read'], { userId: 'staff', clientId: 'desk' }]
    const context = caller(scopes, { actor })
    scopes.push('tickets.all')
    expect(context.principal).to.eql({ userId: 'u1', roles: ['admin'], scopes: ['tickets.read'], actor })
    expect([context.principal.scopes, context.principal.actor].map(Object.isFrozen)).to.eql([true, true])
    expect(createContext(JSON.parse(JSON.stringify(context)))).to.eql(context)
  })

  it('and the actor are refused when malformed', () => {
    for (const scopes of [null, '', 'tickets.read', {}]) throws(() => caller(scopes), 'invalid-context', 'an array')
    for (const scope of ['', 1, undefined, 'x'.repeat(257)]) throws(() => caller([scope]), 'invalid-context', 'A scope')
    throws(() => caller(names(1001)), 'invalid-context', 'up to 1000', 'has 1001')
    for (const actor of [null, 'staff', {}, { sub: 'staff' }, { userId: '' }, { clientId: 1 }]) {
      throws(() => caller([], { actor }), 'invalid-context', 'principal.actor')
    }
  })

  it('must be well named at set-up', () => {
    for (const [scopes, fragment] of [
      [{ read: ['tickets:lsit'] }, 'Did you mean "tickets:list"'],
      [{ 'tickets:list': ['tickets:close'] }, 'has the name of a permission'],
      [{ 'read all': ['tickets:list'] }, 'without spaces'],
      [{ read: 'all' }, 'The scope "read"'],
      [{ read: ['all'], all: ['tickets:list'] }, 'no permission or record action'],
      [['tickets:list'], 'must be an object'],
    ]) {
      throws(() => setUp({ scopes }), 'invalid-definition', fragment)
    }
  })
})
