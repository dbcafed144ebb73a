import { expect } from 'chai'
import { createContext, createStore, createTenantry, permission, permissionGroup } from 'tenantry'
import { memoryAdapter } from '../support/adapters.js'
import { describeOnSql } from '../store/support/databases.js'
import { rejects } from '../support/errors.js'
import { acme, calls, describeOnStores, globex, hourMs, outcomeOf, quotaOn, range } from './setup.js'

const undo = new Error('undo')

/** A quota of 100 that warns at 80, and the counts that it has warned of. */
const warningOn = async (store, { heard = [], at = [0.8], ...options } = {}) => {
  const app = quotaOn(store, { thresholds: { at, notify: ({ used }) => void heard.push(used) }, ...options })
  await app.setLimit(100)
  return { ...app, heard }
}

const orders = (items) =>
  items.length < 2
    ? [items]
    : items.flatMap((item, at) => orders(items.toSpliced(at, 1)).map((rest) => [item, ...rest]))

describeOnStores('Calls that share a key', (open) => {
  it('keep their count until the last of them is refunded, in any order', async () => {
    const { quota, used } = quotaOn(await open())
    await quota.consume(acme, 5)
    for (const order of orders([0, 1, 2])) {
      const charges = await Promise.all(range(3).map(() => quota.consume(acme, 2, { key: 'k' })))
      expect(charges.map(({ repeated }) => repeated)).to.eql([false, true, true])
      const counts = []
      for (const at of order) {
        await Promise.all([charges[at].refund(), charges[at].refund()])
        counts.push(await used())
      }
      expect(counts, String(order)).to.eql([7, 7, 5])
    }
  })

  it('run no job free when the first fails after a repeat has succeeded', async () => {
    const { quota, used, setLimit } = quotaOn(await open())
    await setLimit(1)
    const first = await quota.consume(acme, 1, { key: 'one' })
    await quota.consume(acme, 1, { key: 'one' })
    await first.refund()
    await (await quota.consume(acme, 1, { key: 'one' })).refund()
    expect([await outcomeOf(quota.consume(acme, 1, { key: 'two' })), await used()]).to.eql(['quota-exceeded', 1])
  })

  it('never refund a period that was not charged', async () => {
    const { quota, clock } = quotaOn(await open(), { period: 'day' })
    const first = await quota.consume(acme, 2, { key: 'k' })
    clock.time = new Date(+clock.time + 13 * hourMs)
    await quota.consume(acme, 5)
    const repeat = await quota.consume(acme, 2, { key: 'k' })
    await first.refund()
    await repeat.refund()
    expect((await quota.history(acme)).map(({ used }) => used)).to.eql([5, 2])
  })

  it('start afresh once the key has expired', async () => {
    const { quota, used, clock } = quotaOn(await open())
    await quota.consume(acme, 2, { key: 'k' })
    const repeat = await quota.consume(acme, 2, { key: 'k' })
    clock.time = new Date(+clock.time + 26 * hourMs)
    const [again, itsRepeat] = [await quota.consume(acme, 2, { key: 'k' }), await quota.consume(acme, 2, { key: 'k' })]
    await repeat.refund()
    await again.refund()
    expect(await used()).to.equal(4)
    await itsRepeat.refund()
    expect(await used()).to.equal(2)
  })
})

describeOnStores('A charge and a savepoint', (open) => {
  const setUp = async () => {
    const heard = []
    const thresholds = { at: [0.8], notify: ({ used }) => void heard.push(used) }
    const tenantry = createTenantry({
      store: await open(),
      features: [calls],
      quotas: { calls: { limit: calls, period: 'total', thresholds } },
    })
    await tenantry.quotas.calls.consume(acme, 5)
    return { ...tenantry, heard, used: async () => (await tenantry.quotas.calls.usage(acme)).used }
  }
  const rolledBack = (tx, work) =>
    tx
      .transaction(async (inner) => Promise.reject((await work(inner), undo)))
      .catch((error) => expect(error).to.equal(undo))

  it('refunds nothing and warns of nothing that was rolled back', async () => {
    const { transaction, quotas, heard, used } = await setUp()
    const charges = []
    await transaction(async (tx) => {
      for (const key of [undefined, 'k']) {
        await rolledBack(tx, async (inner) => charges.push(await inner.quotas.calls.consume(acme, 4, { key })))
      }
      await charges[1].refund()
    })
    await charges[0].refund()
    expect([await used(), heard]).to.eql([5, []])
    await quotas.calls.consume(acme, 4, { key: 'k' })
    expect([await used(), heard]).to.eql([9, [9]])
  })

  it('refunds again when the refund was rolled back', async () => {
    const { transaction, used } = await setUp()
    const charge = await transaction(async (tx) => {
      const made = await tx.quotas.calls.consume(acme, 2)
      await rolledBack(tx, made.refund)
      return made
    })
    expect(await used()).to.equal(7)
    await charge.refund()
    await charge.refund()
    expect(await used()).to.equal(5)
  })

  it('refunds a charge of a nested transaction in the outer one', async () => {
    const { transaction, used } = await setUp()
    await transaction(async (tx) => (await tx.transaction((inner) => inner.quotas.calls.consume(acme, 2))).refund())
    expect(await used()).to.equal(5)
  })
})

describeOnStores('A warning', (open) => {
  it('is sent once for a share, however often the count is refunded', async () => {
    const { quota, heard } = await warningOn(await open(), { at: [0.795, 0.8, 0.9] })
    await quota.consume(acme, 79)
    for (const key of [undefined, 'a', undefined, 'b', 'a']) await (await quota.consume(acme, 1, { key })).refund()
    await Promise.all(range(15).map(() => quota.consume(acme)))
    expect(heard).to.eql([80, 80, 90])
  })

  it('is armed by a release or a set that leaves the count below its share', async () => {
    const store = await open()
    const [{ quota, heard }, other] = [await warningOn(store), quotaOn(store).quota]
    const first = await quota.consume(acme, 90)
    await other.release(acme, 5)
    await other.set(acme, 95)
    await first.refund()
    await (await quota.consume(acme, 76)).refund()
    expect(heard).to.eql([90])
    await other.release(acme)
    await quota.consume(acme, 78)
    await other.set(acme, 79)
    await quota.consume(acme, 4)
    expect(heard).to.eql([90, 82, 83])
  })

  it('is sent again for another limit, period or tenant', async () => {
    const { quota, heard, setLimit, clock } = await warningOn(await open(), { period: 'day' })
    const attempt = async (amount, context = acme) => (await quota.consume(context, amount)).refund()
    for (const limit of [100, 110, 100]) await setLimit(limit).then(() => attempt(90))
    await attempt(9, globex)
    clock.time = new Date(+clock.time + 24 * hourMs)
    await attempt(85)
    expect(heard).to.eql([90, 90, 9, 85])
  })
})

describeOnSql('Two instances', (database) => {
  it('send one warning between them, and share the count of a key', async () => {
    const heard = []
    const [one, two] = [
      await warningOn(await database.open(), { heard }),
      await warningOn(await database.open(), { heard }),
    ]
    await one.quota.consume(acme, 79)
    await Promise.all(range(10).map(async (at) => (await [one, two][at % 2].quota.consume(acme)).refund()))
    expect(heard).to.eql([80])

    const first = await one.quota.consume(acme, 1, { key: 'k' })
    const repeat = await two.quota.consume(acme, 1, { key: 'k' })
    await first.refund()
    expect(await one.used()).to.equal(80)
    await repeat.refund()
    expect(await one.used()).to.equal(79)
  })

  it("undo a charge at a rollback to the application's own savepoint", async () => {
    const { store, quota, heard, used } = await warningOn(await database.open())
    await quota.consume(acme, 50)
    const charge = await store.transaction(async (transaction) => {
      await transaction.query('savepoint mine')
      const made = await quota.consume(acme, 40, { transaction })
      await transaction.query('rollback to savepoint mine')
      return made
    })
    await charge.refund()
    expect([await used(), heard]).to.eql([50, []])
  })

  it('warn each time on version 2 of the format, and still share the count of a key', async () => {
    await (await database.open()).close()
    await database.sql(
      'delete from tenantry_migrations where version > 2; alter table tenantry_counters drop column warned',
    )
    const { quota, heard, used } = await warningOn(await database.open({ migrate: false }))
    for (const amount of [80, 81]) await (await quota.consume(acme, amount)).refund()
    const first = await quota.consume(acme, 3, { key: 'k' })
    await quota.consume(acme, 3, { key: 'k' })
    await first.refund()
    await quota.release(acme)
    expect([heard, await used()]).to.eql([[80, 81], 2])
  })
})

const withCallers = (open) => {
  it('is made only if the caller holds what it needs, and in their own tenant', async () => {
    const { quotas, permissionManager: grants } = createTenantry({
      store: await open(),
      permissions: [permissionGroup('all', [permission('export')])],
      features: [calls],
      quotas: { calls: { limit: calls, period: 'total' } },
    })
    const as = createContext({ tenantId: 'acme', principal: { userId: 'ann' } })
    const { consume, release, usage } = quotas.calls
    await consume(acme, 3, { as })
    await rejects(consume(globex, 1, { as }), 'permission-denied')
    await rejects(release(acme, 1, { as }), 'permission-denied')
    for (const count of [consume, release]) {
      await rejects(count(acme, 1, { as, needs: 'export' }), 'permission-denied', 'export')
      await rejects(count(acme, 1, { needs: 'export' }), 'invalid-value', 'as')
      await rejects(count(acme, 1, { as: undefined }), 'invalid-context')
    }
    await grants.grant({ tenantId: 'acme', userId: 'ann' }, 'export')
    const charge = await consume(acme, 4, { as, needs: 'export' })
    await rejects(consume(acme, 4, { as }), 'quota-exceeded')
    expect((await release(acme, 1, { as, needs: 'export' })).used).to.equal(6)
    await grants.clear({ tenantId: 'acme', userId: 'ann' }, 'export')
    await charge.refund()
    expect((await usage(acme)).used).to.equal(2)
  })

  it('is made for a caller with scopes only if one of them covers what it needs', async () => {
    const { quotas, permissionManager: grants } = createTenantry({
      store: await open(),
      permissions: [permissionGroup('all', [permission('export'), permission('import')])],
      features: [calls],
      quotas: { calls: { limit: calls, period: 'total' } },
    })
    for (const name of ['export', 'import']) await grants.grant({ tenantId: 'acme', userId: 'ann' }, name)
    const as = createContext({ tenantId: 'acme', principal: { userId: 'ann', scopes: ['export'] } })
    await rejects(quotas.calls.consume(acme, 1, { as }), 'permission-denied', 'needs')
    await rejects(quotas.calls.consume(acme, 1, { as, needs: 'import' }), 'permission-denied', 'import')
    expect((await quotas.calls.consume(acme, 1, { as, needs: 'export' })).used).to.equal(1)
  })
}

describeOnStores('A count with as', withCallers)

describe('A count on a custom adapter', () => {
  const open = async () => createStore(memoryAdapter())
  withCallers(open)

  it('warns each time that it reaches a share', async () => {
    const { quota, heard } = await warningOn(await open())
    for (const amount of [80, 81]) await (await quota.consume(acme, amount)).refund()
    expect(heard).to.eql([80, 81])
  })
})
