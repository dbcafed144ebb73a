import { expect } from 'chai'
import fc from 'fast-check'
import * as O from 'fp-ts/lib/Option.js'
import * as t from 'io-ts'
import { createContext, createStore, loadConfiguration, memoryStore, setting } from 'tenantry'
import { memoryAdapter } from '../support/adapters.js'
import { everyScope, keyOf, setUp } from './setup.js'

const tenantIds = [null, 'acme', 'host', 'acme:ann']
const userIds = ['ann', 'acme']
const callers = tenantIds.flatMap((tenantId) => [undefined, ...userIds].map((userId) => ({ tenantId, userId })))

const shape = fc.record({
  scopes: fc.oneof(fc.constant(everyScope), fc.subarray(everyScope, { minLength: 1 })),
  providers: fc.oneof(fc.constant([]), fc.subarray([...'UTACM'], { minLength: 2 })),
  inherited: fc.boolean(),
  encrypted: fc.boolean(),
  default: fc.constantFrom(-1, undefined),
  configured: fc.constantFrom(-2, undefined),
})
const write = fc.record({
  scope: fc.oneof(
    fc.constant('application'),
    fc.record({ tenantId: fc.constantFrom(...tenantIds.slice(1)) }),
    fc.record({ tenantId: fc.constantFrom(...tenantIds), userId: fc.constantFrom(...userIds) }),
  ),
  at: fc.nat(1),
  value: fc.option(fc.nat(99), { nil: undefined, freq: 4 }),
})

const keyIn = (scope, at) => JSON.stringify([at, scope === 'application' ? scope : [scope.tenantId, scope.userId]])
const allows = ({ providers }, provider) => providers.length === 0 || providers.includes(provider)

/** The first layer with a value, as `[provider, value]`. */
const model = (stored, shape, at, { tenantId, userId }) => {
  const layers = [
    ['U', 'user', stored.get(keyIn({ tenantId, userId }, at))],
    ['T', 'tenant', stored.get(keyIn({ tenantId }, at))],
    ['A', 'application', stored.get(keyIn('application', at))],
    ['C', 'application', shape.configured],
  ]
  const shared = [userId && 'user', tenantId && 'tenant', 'application'].filter((scope) => shape.scopes.includes(scope))
  const read = layers.filter(([provider, scope]) =>
    shape.inherited ? provider === 'C' || shared.includes(scope) : scope === shared[0],
  )
  const found = [...read, ['M', '', shape.default]].find(
    ([provider, , value]) => allows(shape, provider) && value !== undefined,
  )
  return found === undefined ? [null, undefined] : [found[0], found[2]]
}

const lateStore = () => {
  const adapter = memoryAdapter()
  return createStore({ ...adapter, read: async (holders) => adapter.read(holders) }, { cache: { maxEntries: 4 } })
}

describe('the setting resolver, over random definitions and writes', () => {
  it("agrees with a naive model by every method, and no tenant's write reaches another", () =>
    fc.assert(
      fc.asyncProperty(
        fc.tuple(shape, shape),
        fc.array(write, { minLength: 6, maxLength: 12 }),
        fc.boolean(),
        async (shapes, writes, late) => {
          const definitions = shapes.map(({ configured, ...options }, at) => setting(`s${at}`, t.number, options))
          const configuration = await loadConfiguration({
            env: {},
            values: { s0: shapes[0].configured, s1: shapes[1].configured },
          })
          const { settings, manager } = setUp(definitions, {
            configuration,
            keys: [keyOf('k')],
            store: late ? lateStore() : memoryStore(),
          })
          const contexts = callers.map(({ tenantId, userId }) =>
            createContext({ tenantId, principal: userId && { userId } }),
          )
          const [stored, previous] = [new Map(), new Map()]

          for (const { scope, at, value } of writes) {
            const [name, provider] =
              scope === 'application' ? [scope, 'A'] : scope.userId ? ['user', 'U'] : ['tenant', 'T']
            const allowed = value === undefined || (shapes[at].scopes.includes(name) && allows(shapes[at], provider))
            const written = value === undefined ? manager.clear(scope, `s${at}`) : manager.set(scope, `s${at}`, value)
            expect(await written.catch(({ code }) => code)).to.equal(allowed ? undefined : 'invalid-value')
            if (allowed) stored.set(keyIn(scope, at), value)
            expect(await manager.find(scope, `s${at}`)).to.deep.equal(O.fromNullable(stored.get(keyIn(scope, at))))

            for (const [index, context] of contexts.entries()) {
              const all = await settings.all(context)
              if (previous.has(context) && scope !== 'application' && scope.tenantId !== context.tenantId) {
                expect(all).to.deep.equal(previous.get(context))
              }
              previous.set(context, all)
              for (const [at, definition] of definitions.entries()) {
                const [decidedBy, value] = model(stored, shapes[at], at, callers[index])
                const explained = await settings.explain(context, definition)
                expect([
                  await settings.get(context, definition).catch(({ code }) => code),
                  O.toUndefined(await settings.find(context, definition)),
                  all.get(definition.name),
                  explained.value,
                  explained.decidedBy,
                ]).to.deep.equal([
                  value ?? 'setting-not-set',
                  value,
                  value,
                  definition.encrypted ? undefined : value,
                  decidedBy,
                ])
              }
            }
          }
        },
      ),
      { seed: 7, numRuns: 100 },
    ))
})
