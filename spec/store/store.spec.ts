import { setTimeout as sleep } from 'node:timers/promises'
import { expect } from 'chai'
import fc from 'fast-check'
import {
  createAuditLog,
  createFeatureChecker,
  createQuota,
  createRoleDirectory,
  createStore,
  createTenantDirectory,
  featureResolvers,
  memoryStore,
} from 'tenantry'
import { memoryAdapter } from '../support/adapters.js'
import { rejects, throws } from '../support/errors.js'
import { namesUpTo, permissionsOn, seats, userIn } from './support/app.js'
import { useCleanup } from './support/databases.js'
import { gate, hear, polls, until } from './support/waiting.js'

const editor = { tenantId: 'acme', role: 'editor' }
const ann = userIn('acme')

describe('createStore', () => {
  const later = useCleanup()

  /** A store over the three required functions, which counts its reads. `hooks` can be changed as a test goes. */
  const setUp = (cache = {}, parts = {}) => {
    const inner = memoryAdapter()
    const reads = []
    const hooks = { read: (maps) => maps, write: (commit) => commit(), list: inner.list }
    const adapter = {
      read: async (holders) => (reads.push(holders.map(({ key }) => key)), hooks.read(inner.read(holders))),
      write: async (batch) => hooks.write(() => inner.write(batch)),
      list: async (query) => hooks.list(query),
      ...parts,
    }
    const store = createStore(adapter, { cache: { maxStaleMs: Infinity, ...cache } })
    later(() => store.close())
    const { permissions, grants } = permissionsOn(store)
    const other = permissionsOn(createStore(inner)).grants
    const may = (context = ann) => permissions.isGranted(context, 'read')
    const readsOf = async (work) => ((reads.length = 0), await work(), [...reads])
    return { store, inner, hooks, grants, other, may, reads, readsOf }
  }

  describe('its cache', () => {
    it('shares one read among concurrent misses, and keeps an empty result', async () => {
      const { may, readsOf } = setUp()
      expect(await readsOf(() => Promise.all([may(), may(), may()]))).to.deep.equal([['ann'], ['editor']])
      expect(await readsOf(may)).to.deep.equal([])
    })

    it('loads all missing roles in one read', async () => {
      const { may, readsOf } = setUp()
      await may()
      const roles = namesUpTo(998)
      expect(await readsOf(() => may(userIn('acme', 'ann', ['editor', ...roles, 'p0'])))).to.deep.equal([roles])
    })

    it('forgets only what a write touched', async () => {
      const { may, grants, readsOf } = setUp()
      const callers = [userIn('acme', 'ann', ['editor', 'viewer']), userIn('globex'), userIn(null)]
      await Promise.all(callers.map(may))
      await grants.grant(editor, 'read')
      expect(await readsOf(() => Promise.all(callers.map(may)))).to.deep.equal([['editor']])
      expect(await Promise.all(callers.map(may))).to.deep.equal([true, false, false])
    })

    it('stays within maxEntries under a flood, and keeps what is in use', async () => {
      const { may, readsOf } = setUp({ maxEntries: 10 })
      const flood = namesUpTo(200).map((id) => userIn(id, id, []))
      const reads = await readsOf(async () => {
        for (const stranger of flood) await Promise.all([may(userIn('acme')), may(stranger)])
      })
      expect(reads.filter(([key]) => key === 'ann')).to.have.length(1)
      const again = await readsOf(() => Promise.all(flood.toReversed().map(may)))
      expect(again.length).to.be.within(190, 199)
    })

    it('answers for more roles than it can hold', async () => {
      const { may, grants } = setUp({ maxEntries: 1 })
      await grants.grant({ tenantId: 'acme', role: 'p3' }, 'read')
      expect(await may(userIn('acme', 'ann', namesUpTo(9)))).to.equal(true)
    })

    it('is not refilled by a read that began before a write', async () => {
      const { may, grants, hooks, reads } = setUp()
      const holder = { tenantId: 'acme', userId: 'ann' }
      await grants.grant(holder, 'read')
      const slow = gate()
      hooks.read = (maps) => slow.opened.then(() => maps)
      const before = may()
      expect(reads.at(-1)).to.deep.equal(['ann'])
      hooks.read = (maps) => maps
      await grants.clear(holder, 'read')
      expect(await may()).to.equal(false)
      slow.open()
      expect([await before, await may(), await may(userIn('acme'))]).to.deep.equal([true, false, false])
    })

    it('does not keep a failed read', async () => {
      const { may, hooks } = setUp()
      hooks.read = () => Promise.reject(new Error('no route'))
      const error = await rejects(may(), 'store-unavailable', 'read', 'no route')
      expect([error.status, error.cause.message]).to.deep.equal([503, 'no route'])
      hooks.read = (maps) => maps
      expect(await may()).to.equal(false)
    })

    it('shows no trace of a failed write, but does show one whose reply was lost', async () => {
      const { may, grants, hooks } = setUp()
      await may()
      hooks.write = () => Promise.reject(new Error('disk full'))
      await rejects(grants.grant(editor, 'read'), 'store-unavailable', 'disk full')
      expect(await may()).to.equal(false)
      hooks.write = (commit) => (commit(), Promise.reject(new Error('reset')))
      await rejects(grants.grant(editor, 'read'), 'store-unavailable', 'reset')
      expect(await may()).to.equal(true)
    })

    it('agrees with the database after any mix of writes, checks and evictions', () =>
      fc.assert(
        fc.asyncProperty(
          fc.integer({ min: 1, max: 6 }),
          fc.array(fc.tuple(fc.constantFrom('grant', 'clear', 'check'), fc.nat(2), fc.nat(3)), { minLength: 40 }),
          async (maxEntries, steps) => {
            const { may, grants } = setUp({ maxEntries })
            const granted = new Set()
            for (const [action, tenant, user] of steps) {
              const holder = { tenantId: [null, 'a', 'b'][tenant], userId: `u${user}` }
              const caller = userIn(holder.tenantId, holder.userId)
              if (action !== 'check') {
                await Promise.all([may(caller), grants[action](holder, 'read'), may(caller)])
                granted[action === 'grant' ? 'add' : 'delete'](`${tenant}:${user}`)
              }
              expect(await may(caller)).to.equal(granted.has(`${tenant}:${user}`))
            }
          },
        ),
        { seed: 3, numRuns: 30 },
      ))
  })

  describe('its staleness', () => {
    const block = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms)

    it('asks again after maxStaleMs, even when no timer has had its turn', async () => {
      const { may, other } = setUp({ maxStaleMs: 30 })
      await other.grant(editor, 'read')
      expect([await may(), await may(), await may()]).to.deep.equal([true, true, true])
      await other.clear(editor, 'read')
      block(35)
      expect(await may()).to.equal(false)
    })

    it('asks every time with a maxStaleMs of 0', async () => {
      const { may, readsOf } = setUp({ maxStaleMs: 0 })
      await may()
      expect(await readsOf(may)).to.have.length(2)
    })

    it('fails rather than serve what polls could not confirm', async () => {
      const { may, hooks } = setUp(
        { maxStaleMs: 30 },
        { changes: { pollMs: 5, poll: () => Promise.reject(new Error('down')) } },
      )
      await may()
      hooks.read = () => Promise.reject(new Error('down'))
      await sleep(40)
      await rejects(may(), 'store-unavailable', 'down')
    })

    it('forgets what a poll names, and keeps the rest', async () => {
      const news = []
      const { may, other, readsOf } = setUp({}, { changes: { pollMs: 2, poll: () => news.splice(0) } })
      await may()
      await other.grant(editor, 'read')
      news.push({ area: 'grants', tenantId: 'acme', provider: 'R', key: 'editor' })
      await polls(2)
      expect(await readsOf(may)).to.deep.equal([['editor']])
      expect(await may()).to.equal(true)
    })

    for (const result of ['everything', undefined, 'all', [{ key: 'editor' }]]) {
      it(`forgets everything when a poll gives ${JSON.stringify(result)}`, async () => {
        const { may, other } = setUp({}, { changes: { pollMs: 2, poll: () => result } })
        await may()
        await other.grant(editor, 'read')
        await polls(2)
        expect(await may()).to.equal(true)
      })
    }

    it('polls when woken, once more when woken meanwhile, and never twice at once', async () => {
      const slow = gate()
      let [wake, count] = [undefined, 0]
      const poll = () => (count++, slow.opened.then(() => []))
      setUp({}, { changes: { pollMs: 1e6, poll, listen: (given) => (wake = given) } })
      for (let call = 0; call < 5; call++) wake()
      expect(count).to.equal(1)
      slow.open()
      await until(() => count > 1)
      await sleep(5)
      expect(count).to.equal(2)
    })
  })

  describe('its adapter', () => {
    it('is checked at set-up, with the options', () => {
      const adapter = memoryAdapter()
      const refuses = (given, options, fragment) =>
        throws(() => createStore(given, options), 'invalid-definition', fragment)
      refuses(undefined, {}, 'read')
      refuses(Promise.resolve(adapter), {}, 'await it first')
      refuses({ ...adapter, list: undefined }, {}, 'list')
      refuses({ ...adapter, transaction: true }, {}, 'transaction')
      refuses({ ...adapter, counters: { read: () => 0 } }, {}, 'add')
      refuses({ ...adapter, audit: null }, {}, 'audit')
      refuses({ ...adapter, changes: { poll: () => [] } }, {}, 'pollMs')
      refuses(adapter, { cache: { maxEntry: 1 } }, 'maxEntries')
      refuses(adapter, { cache: { maxEntries: 0 } }, 'maxEntries')
      refuses(adapter, { cache: { maxStaleMs: NaN } }, 'maxStaleMs')
    })

    it('fails whatever needs a part that it lacks, at set-up', () => {
      const { store } = setUp()
      const features = createFeatureChecker({ definitions: [seats], resolvers: featureResolvers({ store }) })
      throws(() => createQuota({ features, store, limit: seats, period: 'day' }), 'invalid-definition', 'counters')
      throws(() => createAuditLog({ store }), 'invalid-definition', 'audit log')
    })

    it('says so when given something that is no store, and never shows a URL', () => {
      throws(() => createAuditLog({ store: Promise.resolve(memoryStore()) }), 'invalid-definition', 'await it first')
      const error = throws(() => createAuditLog({ store: 'postgres://u:secret@db/x' }), 'invalid-definition')
      expect(error.message).not.to.include('secret')
    })

    for (const [what, result] of Object.entries({
      nothing: undefined,
      'too few maps': [],
      objects: [{}],
      'parsed values': [new Map([['read', true]])],
    })) {
      it(`is not believed when read gives ${what}`, async () => {
        const { may, hooks } = setUp()
        hooks.read = () => result
        await rejects(may(), 'store-unavailable', 'one Map for each holder')
      })
    }

    it('is not believed when list ignores the tenant, so a removal spares the others', async () => {
      const { store, inner, hooks, grants, may } = setUp()
      await grants.grant(editor, 'read')
      hooks.list = (query) => inner.list({ ...query, tenantId: undefined })
      await rejects(createTenantDirectory({ store }).remove('globex'), 'store-unavailable', 'match the query')
      expect(await may()).to.equal(true)
    })

    it('has its writes kept apart even with no transaction', async () => {
      const roles = createRoleDirectory({ store: setUp().store })
      const member = { tenantId: 'acme', userId: 'ann' }
      await Promise.all([roles.assign(member, 'editor'), roles.remove(editor), roles.assign(member, 'viewer')])
      expect(await roles.rolesOf(member)).to.deep.equal(['viewer'])
    })
  })

  describe('close', () => {
    it('waits for a write, closes the adapter once, and refuses all that comes later', async () => {
      const events = []
      const { store, grants, hooks, may } = setUp({}, { close: () => void events.push('closed') })
      await may()
      const slow = gate()
      hooks.write = () => slow.opened.then(() => events.push('written'))
      const pending = [grants.grant(editor, 'read'), store.close(), store.close()]
      await rejects(may(), 'store-unavailable', 'closed')
      await rejects(grants.grant(editor, 'write'), 'store-unavailable', 'closed')
      slow.open()
      await Promise.all(pending)
      expect(events).to.deep.equal(['written', 'closed'])
    })

    it('stops the polls', async () => {
      let count = 0
      const { store } = setUp({}, { changes: { pollMs: 1, poll: () => (count++, []) } })
      await until(() => count > 0)
      await store.close()
      const atClose = count
      await sleep(20)
      expect(count).to.equal(atClose)
    })
  })

  describe('its diagnostics', () => {
    it('publish misses and hits', async () => {
      const { grants } = setUp()
      const holder = { area: 'grants', tenantId: 'acme', provider: 'R', key: 'editor' }
      const messages = await hear('tenantry:cache', () => grants.list(editor).then(() => grants.list(editor)))
      expect(messages).to.deep.equal([false, true].map((hit) => ({ holder, hit })))
    })

    it('publish each call of the adapter with its time and its failure', async () => {
      const { grants, hooks } = setUp()
      hooks.write = () => Promise.reject(new Error('no'))
      const messages = await hear('tenantry:store', () => rejects(grants.grant(editor, 'read'), 'store-unavailable'))
      const calls = messages.filter(({ operation }) => operation !== 'poll')
      expect(calls.map(({ operation, error }) => [operation, error?.code])).to.deep.equal([
        ['read', undefined],
        ['write', 'store-unavailable'],
      ])
      for (const { durationMs } of calls) expect(durationMs).to.be.a('number')
    })
  })
})
