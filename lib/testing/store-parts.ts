import { deepStrictEqual, ok, rejects, strictEqual } from 'node:assert'
import { setTimeout as sleep } from 'node:timers/promises'
import type { CounterKey, StoreOperations } from '../store/adapter.js'
import { holderKey } from '../store/values.js'
import { change, holder, longId, oddIds, record, type StoreCases, upTo } from './store-samples.js'

const counter = (parts: Partial<CounterKey> = {}): CounterKey => ({
  tenantId: 'acme',
  name: 'seats',
  period: 'total',
  ...parts,
})

export const counterCases: StoreCases = {
  'counts up to the limit, counts nothing past it, and stops at zero': async ({ adapter: { counters } }) => {
    const key = counter()
    deepStrictEqual(
      [await counters.add(key, 4, 3), await counters.subtract(key, 1), await counters.read(key)],
      [null, 0, 0],
    )
    deepStrictEqual(
      [await counters.add(key, 2, 3), await counters.add(key, 2, 3), await counters.add(key, 1, 3)],
      [2, null, 3],
    )
    deepStrictEqual(
      [await counters.subtract(key, 1), await counters.subtract(key, 9), await counters.read(key)],
      [2, 0, 0],
    )
  },

  'counts exactly up to the largest safe integer': async ({ adapter: { counters } }) => {
    const [key, most] = [counter(), Number.MAX_SAFE_INTEGER]
    strictEqual(await counters.add(key, most - 1, most), most - 1)
    deepStrictEqual([await counters.add(key, most, most), await counters.add(key, 1, most)], [null, most])
    deepStrictEqual([await counters.read(key), await counters.subtract(key, most - 1)], [most, 1])
  },

  'gives exactly the limit to racing callers, for the host too': async ({ adapter: { counters } }) => {
    const counts = await Promise.all(upTo(40).map(() => counters.add(counter({ tenantId: null }), 1, 25)))
    deepStrictEqual(
      counts.filter((count) => count !== null).sort((a, b) => a - b),
      upTo(26).slice(1),
    )
  },

  "keeps counters apart, and deletes a removed tenant's alone": async ({ adapter }) => {
    const keys = [
      ...[null, ...oddIds].map((tenantId) => counter({ tenantId })),
      counter({ tenantId: null, name: 'Seats' }),
      counter({ tenantId: null, period: '2030-01' }),
      counter({ tenantId: longId(0xdc00, 1), name: longId(0xdc00, 300) }),
    ]
    for (const [at, key] of keys.entries()) strictEqual(await adapter.counters.add(key, at + 1, 999), at + 1)
    await adapter.write({ changes: [change()], audit: [], removedTenant: '1' })
    for (const [at, key] of keys.entries())
      strictEqual(await adapter.counters.read(key), key.tenantId === '1' ? 0 : at + 1)
  },
}

export const auditCases: StoreCases = {
  'gives audit entries back unchanged, newest first': async ({ adapter }) => {
    const audit = [
      ...oddIds.map((id) =>
        record({ by: { tenantId: id, userId: id }, holder: holder({ tenantId: id, key: id }), name: id }),
      ),
      record({
        action: 'clear',
        oldValue: 'null',
        newValue: null,
        by: { tenantId: null, clientId: 'c', correlationId: 'r' },
      }),
      record({ secret: true, newValue: null, holder: holder({ tenantId: null, key: '' }) }),
    ]
    await adapter.write({ changes: [change()], audit })
    deepStrictEqual(
      (await adapter.audit.list({ limit: 1000 })).map(({ id, ...entry }) => entry),
      audit.toReversed(),
    )
  },

  'reads audit entries by tenant and in pages': async ({ adapter }) => {
    const tenants = ['acme', null, 'Acme']
    const audit = upTo(9).map((at) => record({ name: `${at}`, holder: holder({ tenantId: tenants[at % 3] }) }))
    await adapter.write({ changes: [change()], audit })
    const first = await adapter.audit.list({ tenantId: 'acme', limit: 2 })
    const second = await adapter.audit.list({ tenantId: 'acme', before: first.at(-1)?.id, limit: 2 })
    const host = await adapter.audit.list({ tenantId: null, limit: 9 })
    deepStrictEqual(
      [first, second, host].map((page) => page.map(({ name }) => name).join()),
      ['6,3', '0', '7,4,1'],
    )
  },

  'prunes audit entries by age, and never uses an id again': async ({ adapter }) => {
    await adapter.write({ changes: [change()], audit: [1000, 2000, 3000].map((at) => record({ at })) })
    const [last] = await adapter.audit.list({ limit: 1 })
    deepStrictEqual([await adapter.audit.prune(2000), await adapter.audit.prune(3001)], [1, 2])
    await adapter.write({ changes: [change()], audit: [record()] })
    const [next, ...rest] = await adapter.audit.list({ limit: 9 })
    ok(last !== undefined && next !== undefined && last.id > 0 && next.id > last.id && rest.length === 0)
  },
}

const increment = async (operations: StoreOperations): Promise<void> => {
  const [values] = await operations.read([holder()])
  await sleep(2)
  await operations.write({ changes: [change({}, 'n', `${Number(values?.get('n') ?? 0) + 1}`)], audit: [] })
}

export const transactionCases: StoreCases = {
  "returns a transaction's result, and its very error": async ({ adapter, expectValues }) => {
    const refusal = new Error('refused')
    await rejects(
      adapter.transaction([null], () => Promise.reject(refusal)),
      (error) => error === refusal,
    )
    strictEqual(await adapter.transaction(['acme'], (operations) => increment(operations).then(() => 7)), 7)
    await expectValues({}, { n: '1' })
  },
}

export const lockingCases: StoreCases = {
  "keeps two instances' transactions apart, whatever the order of their tenants": async ({
    adapter,
    expectValues,
    reopen,
  }) => {
    const other = await reopen()
    await Promise.all(
      upTo(5).flatMap(() => [
        adapter.transaction(['acme', null], increment),
        other.adapter.transaction([null, 'acme'], increment),
      ]),
    )
    await expectValues({}, { n: '10' })
  },
}

export const reopenCases: StoreCases = {
  'shows a write to another instance once it has resolved': async ({ write, reopen }) => {
    await write([change()])
    const other = await reopen()
    await other.expectValues({}, { read: '"allow"' })
  },
}

export const changeCases: StoreCases = {
  'reports each holder that another instance changed, at the next poll': async ({ adapter, reopen }) => {
    const other = await reopen()
    const added = [null, ...oddIds].map((tenantId) => change({ tenantId, key: tenantId ?? '' }))
    for (const changes of [added, added.map((each) => ({ ...each, value: null }))]) {
      for (const part of [changes.slice(0, 9), changes.slice(9)]) await other.write(part)
      const changed = await adapter.changes.poll()
      if (changed === 'everything') continue
      const reported = new Set(changed.map(holderKey))
      deepStrictEqual(
        changes.filter((each) => !reported.has(holderKey(each.holder))),
        [],
      )
    }
    deepStrictEqual(await adapter.changes.poll(), [])
  },
}
