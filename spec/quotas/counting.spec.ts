import { setImmediate as settled } from 'node:timers/promises'
import { expect } from 'chai'
import fc from 'fast-check'
import { createAuditLog, createContext, createStore } from 'tenantry'
import { countersOf } from '../../lib/store/counters/counters.js'
import { memoryAdapter } from '../support/adapters.js'
import { backendOf } from '../../lib/store/store.js'
import { rejects, throws } from '../support/errors.js'
import { acme, describeOnStores, globex, host, hourMs, outcomeOf, quotaOn, range } from './setup.js'

describeOnStores('Counting', (open) => {
  it('answers calls that wait together as if they ran in turn', async () => {
    const { quota } = quotaOn(await open())
    const step = fc.record({
      method: fc.constantFrom('consume', 'consume', 'release'),
      amount: fc.integer({ min: 1, max: 6 }),
    })
    let used = 0
    const expected = ({ method, amount }) => {
      if (method === 'release') return (used = Math.max(0, used - amount))
      return used + amount > 10 ? 'quota-exceeded' : (used += amount)
    }
    await fc.assert(
      fc.asyncProperty(fc.array(step, { maxLength: 8 }), async (steps) => {
        const outcomes = await Promise.all(steps.map(({ method, amount }) => outcomeOf(quota[method](acme, amount))))
        expect(outcomes).to.deep.equal(steps.map(expected))
      }),
      { seed: 1, numRuns: 80, endOnFailure: true },
    )
    expect((await quota.usage(acme)).used).to.equal(used)
  })

  it('is exact for more calls than one batch holds', async () => {
    const { quota, setLimit } = quotaOn(await open())
    await setLimit(1100)
    const outcomes = await Promise.all(range(1200).map(() => outcomeOf(quota.consume(acme))))
    expect(outcomes).to.deep.equal(range(1200).map((at) => (at < 1100 ? at + 1 : 'quota-exceeded')))
  })

  it('names the feature, the limit and the count in a refusal', async () => {
    const { quota, setLimit } = quotaOn(await open())
    await quota.consume(acme, 7)
    expect(await rejects(quota.consume(acme, 4), 'quota-exceeded')).to.include({ feature: 'calls', limit: 10, used: 7 })
    await setLimit(-1)
    expect(await rejects(quota.consume(acme), 'quota-exceeded', 'is -1', 'negative', 'unlimited')).to.include({
      limit: 0,
    })
  })

  it('counts without a limit, as far as a count is exact', async () => {
    const { quota, setLimit } = quotaOn(await open())
    await setLimit(Infinity)
    const most = Number.MAX_SAFE_INTEGER
    expect(await quota.consume(acme, most - 1)).to.include({ used: most - 1, limit: Infinity, remaining: Infinity })
    const outcomes = await Promise.all([1, most, 1].map((amount) => outcomeOf(quota.consume(acme, amount))))
    expect(outcomes).to.deep.equal([most, 'quota-exceeded', 'quota-exceeded'])
    const released = await Promise.all([most, most].map((amount) => outcomeOf(quota.release(acme, amount))))
    expect(released).to.deep.equal([0, 0])
  })

  it('counts a key once for each tenant, also at the limit and in the next period', async () => {
    const { quota, used, clock } = quotaOn(await open(), { period: 'day' })
    const key = "it's\0 $1 ?"
    expect(await quota.consume(acme, 10, { key })).to.include({ used: 10, repeated: false })
    const repeat = await quota.consume(acme, 10, { key })
    expect(repeat).to.include({ used: 10, repeated: true })
    await repeat.refund()
    await rejects(quota.consume(acme, 3, { key }), 'invalid-value', 'another amount')
    expect(await used()).to.equal(10)
    for (const context of [globex, host]) expect((await quota.consume(context, 2, { key })).repeated).to.equal(false)

    clock.time = new Date(+clock.time + 24 * hourMs)
    await quota.consume(acme)
    expect(await quota.consume(acme, 10, { key })).to.include({ used: 1, repeated: true })
  })

  it('counts each of the keys that arrive together once', async () => {
    const { quota, used } = quotaOn(await open())
    await quota.consume(acme, 1, { key: 'old' })
    const charges = await Promise.all(
      ['a', 'old', undefined, 'b', 'a', 'c', 'b'].map((key) => quota.consume(acme, 1, { key })),
    )
    expect(charges.map(({ repeated }) => repeated)).to.deep.equal([false, true, undefined, false, true, false, true])
    expect(charges.filter(({ repeated }) => !repeated).map((charge) => charge.used)).to.deep.equal([2, 3, 4, 5])
    expect(await used()).to.equal(5)
  })

  it('frees a key that was refused or refunded', async () => {
    const { quota, used } = quotaOn(await open())
    await quota.consume(acme, 5)
    await rejects(quota.consume(acme, 6, { key: 'k' }), 'quota-exceeded')
    await (await quota.consume(acme, 2, { key: 'k' })).refund()
    expect(await quota.consume(acme, 3, { key: 'k' })).to.include({ used: 8, repeated: false })
    expect(await used()).to.equal(8)
  })

  it('counts an expired key again, and a late refund leaves the new one alone', async () => {
    const { quota, clock } = quotaOn(await open())
    const first = await quota.consume(acme, 1, { key: 'k' })
    clock.time = new Date(+clock.time + 26 * hourMs)
    expect(await quota.consume(acme, 2, { key: 'k' })).to.include({ used: 3, repeated: false })
    await first.refund()
    expect(await quota.consume(acme, 2, { key: 'k' })).to.include({ used: 2, repeated: true })
  })

  it('sets a count, and audits the change', async () => {
    const { quota, store, used } = quotaOn(await open())
    const by = createContext({ tenantId: null, principal: { userId: 'ops' } })
    expect(await quota.set(acme, 12, { by })).to.deep.equal({ used: 12, limit: 10, remaining: 0 })
    await quota.set(acme, 12)
    await rejects(quota.consume(acme), 'quota-exceeded')
    await quota.set(acme, 0)
    expect(await used()).to.equal(0)
    const entries = await createAuditLog({ store }).list({ tenantId: 'acme' })
    expect(entries.map(({ name, oldValue, newValue, by }) => [name, oldValue, newValue, by?.userId])).to.deep.equal([
      ['calls', 12, 0, undefined],
      ['calls', 0, 12, 'ops'],
    ])
  })

  it("lists all of a tenant's counters, for an export", async () => {
    const { store } = quotaOn(await open())
    const backend = backendOf(store, 'The test')
    const counts = range(1001).map((at) => ({ name: `\0${at % 2}`, period: String(at), used: at + 1 }))
    const apply = async (scope) => {
      for (const [tenantId, { used, ...rest }] of [['globex', counts[0]], ...counts.map((count) => ['acme', count])])
        await countersOf(backend).countIn(scope, { tenantId, ...rest }, { kind: 'set', amount: used })
    }
    await backend.run({ tenantId: 'acme', apply })
    const listed = []
    for await (const count of countersOf(backend).countsOf('acme')) listed.push(count)
    expect(listed.sort((left, right) => left.used - right.used)).to.deep.equal(counts)
  }).timeout(60_000)

  it('counts nothing for a removed tenant', async () => {
    const { quota, tenants } = quotaOn(await open())
    const { refund } = await quota.consume(acme, 2, { key: 'k' })
    await tenants.remove('acme')
    await rejects(quota.consume(acme), 'tenant-not-found')
    await rejects(quota.set(acme, 0), 'tenant-not-found')
    await Promise.all([refund(), quota.release(acme)])
    expect(await quota.history(acme)).to.deep.equal([])
  })

  it('tells of each share once as a count passes it', async () => {
    const heard = []
    const notify = ({ context, share, used, limit }) => void heard.push([context.tenantId, share, used, limit])
    const { quota, setLimit } = quotaOn(await open(), { thresholds: { at: [1, 0.07, 0.8], notify } })
    await setLimit(100)
    await Promise.allSettled(range(9).map(() => quota.consume(acme)))
    await Promise.allSettled(range(3).map(() => quota.consume(acme, 91, { key: 'k' })))
    await Promise.allSettled([quota.consume(acme), quota.set(globex, 10)])
    await quota.release(acme)
    await quota.consume(acme)
    expect(heard).to.deep.equal([
      ['acme', 0.07, 7, 100],
      ['acme', 0.8, 100, 100],
      ['acme', 1, 100, 100],
      ['acme', 1, 100, 100],
    ])
  })
})

describe('A quota', () => {
  const customStore = () => {
    const { read, write, list, counters } = memoryAdapter()
    return createStore({ read, write, list, counters })
  }

  it('keeps a count whose notice failed', async () => {
    const [printed, { error }] = [[], console]
    const notify = () => Promise.reject(new Error('no mail'))
    const { quota, used } = quotaOn(customStore(), { thresholds: { at: [0.1], notify } })
    console.error = (...words) => printed.push(words.join(' '))
    await quota
      .consume(acme)
      .then(settled)
      .finally(() => (console.error = error))
    expect([await used(), printed.length]).to.deep.equal([1, 1])
    expect(printed[0]).to.include('no mail')
  })

  it('refuses bad arguments, and counts nothing', async () => {
    const { quota, used, store } = quotaOn(customStore())
    for (const key of ['', 7, null, 'k'.repeat(257)])
      await rejects(quota.consume(acme, 1, { key }), 'invalid-value', 'key')
    await rejects(quota.consume(acme, 1, { keys: 'k' }), 'invalid-value', 'Did you mean "key"?')
    await rejects(quota.release(acme, 1, { key: 'k' }), 'invalid-value', '"key"')
    for (const count of [-1, 1.5, '1', Infinity, undefined])
      await rejects(quota.set(acme, count), 'invalid-value', 'count')
    await rejects(quota.set(acme, 1, { period: '2030-01' }), 'invalid-value', '"period"')
    await rejects(quota.history(acme, { limit: 0 }), 'invalid-value', 'limit')
    await rejects(quota.prune('2030-01-01'), 'invalid-value', 'Date')
    await rejects(quota.prune(new Date(), { tenantId: 'acme' }), 'invalid-value', 'every tenant')
    expect(await used()).to.equal(0)
    for (const thresholds of [{ at: [80], notify() {} }, { at: [], notify() {} }, { at: [0.8] }])
      throws(() => quotaOn(store, { thresholds }), 'invalid-definition', 'thresholds')
  })

  it("works on a custom adapter's counters, and says what those cannot do", async () => {
    const { quota, used } = quotaOn(customStore(), { period: 'billing-month' })
    await (await quota.consume(acme, 3)).refund()
    await quota.set(acme, 9)
    await quota.set(acme, 8)
    expect(await rejects(quota.consume(acme, 3), 'quota-exceeded')).to.include({ used: 8 })
    for (const call of [
      () => quota.consume(acme, 1, { key: 'k' }),
      () => quota.history(acme),
      () => quota.prune(new Date()),
    ])
      await rejects(call(), 'invalid-definition', 'custom adapter')
    expect(await used()).to.equal(8)
  })
})
