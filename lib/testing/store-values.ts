import { deepStrictEqual, strictEqual } from 'node:assert'
import { compareIds } from '../core/ids.js'
import { limits } from '../core/limits.js'
import type { Holder, HolderQuery, StoreOperations } from '../store/adapter.js'
import { holderKey } from '../store/values.js'
import { change, holder, longId, oddIds, type StoreCases, upTo } from './store-samples.js'

const listInPages = async (adapter: StoreOperations, query: HolderQuery): Promise<Holder[]> => {
  const holders: Holder[] = []
  // The bound ends the loop for an adapter that ignores `after`.
  while (holders.length < 1000) {
    const page = await adapter.list({ ...query, after: holders.at(-1) })
    strictEqual(page.length <= query.limit, true, 'A page is longer than its limit.')
    holders.push(...page)
    if (page.length < query.limit) break
  }
  return holders
}

const sorted = (holders: readonly Holder[]): string[] => holders.map(holderKey).sort()

/** Each differs from the first in one part. */
const neighbours = [
  holder(),
  holder({ area: 'settings' }),
  holder({ tenantId: null }),
  holder({ tenantId: 'acme2' }),
  holder({ provider: 'U' }),
  holder({ key: '' }),
]

export const valueCases: StoreCases = {
  'sets, replaces and deletes a value, and leaves the others': async ({ write, expectValues }) => {
    await expectValues({}, {})
    await write([change({}, 'a', '1'), change({}, 'b', '2'), change({}, 'c', 'null')])
    await write([change({}, 'a', '"new"'), change({}, 'b', null), change({}, 'never-set', null)])
    await expectValues({}, { a: '"new"', c: 'null' })
  },

  'reads one map for each holder, in order, with empty and repeated ones': async ({ adapter, write }) => {
    const keys = upTo(1200).map((at) => `role-${(at * 7) % 1100}`)
    const held = new Set(keys.filter((_, at) => at % 3 === 0))
    await write([...held].map((key) => change({ key }, key, '1')))
    deepStrictEqual(
      await adapter.read(keys.map((key) => holder({ key }))),
      keys.map((key) => new Map(held.has(key) ? [[key, '1']] : [])),
    )
  },

  'keeps holders apart that differ in one part, the host among them': async ({ write, expectValues }) => {
    await write(neighbours.map((parts, at) => change(parts, 'n', `${at}`)))
    await write([change({}, 'n', null)])
    for (const [at, parts] of neighbours.entries()) await expectValues(parts, at === 0 ? {} : { n: `${at}` })
  },

  'keeps odd ids distinct and gives them back unchanged': async ({ adapter, write }) => {
    const changes = oddIds.flatMap((id, at) => [
      change({ tenantId: id, key: 'by tenant' }, 'n', `${at}`),
      change({ tenantId: null, key: id }, 'n', `${at}`),
    ])
    await write([...changes, ...oddIds.map((id, at) => change({}, id, `${at}`))])
    const holders = changes.map((each) => each.holder)
    deepStrictEqual(
      await adapter.read(holders),
      changes.map(({ value }) => new Map([['n', value]])),
    )
    deepStrictEqual(await adapter.read([holder()]), [new Map(oddIds.map((id, at) => [id, `${at}`]))])
    deepStrictEqual(sorted(await adapter.list({ holding: 'n', limit: 1000 })), sorted(holders))
  },

  'holds the longest tenant, key and name together': async ({ write, expectValues }) => {
    for (const first of [0x20000, 0xdc00]) {
      const [parts, name] = [{ tenantId: longId(first, 1), key: longId(first, 300) }, longId(first, 600)]
      await write([change(parts, name, '1')])
      await expectValues(parts, { [name]: '1' })
    }
  },

  'gives JSON text back as it was written, up to the largest value': async ({ write, expectValues }) => {
    const samples = [oddIds, { b: 1, a: [1e21, 0.1] }, Number.MAX_SAFE_INTEGER, '', 'x'.repeat(limits.valueBytes - 2)]
    const values = Object.fromEntries(samples.map((sample, at) => [at, JSON.stringify(sample)]))
    await write(Object.entries(values).map(([name, value]) => change({}, name, value)))
    await expectValues({}, values)
  },

  'writes and deletes thousands of names in one batch': async ({ write, expectValues }) => {
    const names = upTo(5000).map(String)
    await write(names.map((name) => change({}, name, name)))
    await expectValues({}, Object.fromEntries(names.map((name) => [name, name])))
    await write(names.map((name) => change({}, name, null)))
    await expectValues({}, {})
  },

  'takes twenty parallel first writes of one name, for the host too': async ({ adapter, write, expectValues }) => {
    for (const tenantId of ['acme', null]) {
      await Promise.all(upTo(20).map((at) => write([change({ tenantId }, 'n', `${at}`)])))
      await write([change({ tenantId }, 'n', '"last"')])
      await expectValues({ tenantId }, { n: '"last"' })
      deepStrictEqual(await adapter.list({ tenantId, limit: 9 }), [holder({ tenantId })])
    }
  },

  'never shows half of a batch': async ({ adapter, write }) => {
    const keys = ['first', 'last']
    for (const round of upTo(10)) {
      const batch = keys.flatMap((key) => upTo(20).map((at) => change({ key }, `${at}`, `${round}`)))
      const look = async (): Promise<void> => {
        const [first, last] = await adapter.read(keys.map((key) => holder({ key })))
        deepStrictEqual(first, last)
      }
      await Promise.all([write(batch), look().then(look).then(look)])
    }
  },

  'lists by area, tenant, provider and name, and only holders that have values': async ({ adapter, write }) => {
    await write([...neighbours.map((parts) => change(parts)), change({}, 'write'), change({ key: 'gone' })])
    await write([change({ key: 'gone' }, 'read', null)])
    const expectListed = async (query: Omit<HolderQuery, 'limit'>, wanted: readonly number[]): Promise<void> =>
      deepStrictEqual(
        sorted(await listInPages(adapter, { ...query, limit: 2 })),
        sorted(neighbours.filter((_, at) => wanted.includes(at))),
      )
    await expectListed({}, [0, 1, 2, 3, 4, 5])
    await expectListed({ tenantId: null }, [2])
    await expectListed({ tenantId: 'acme' }, [0, 1, 4, 5])
    await expectListed({ area: 'settings' }, [1])
    await expectListed({ provider: 'U' }, [4])
    await expectListed({ holding: 'write' }, [0])
    await expectListed({ area: 'grants', tenantId: 'acme', provider: 'R', holding: 'read' }, [0, 5])
  },

  'lists keys by code point, from a holder that need not exist': async ({ adapter, write }) => {
    await write(oddIds.map((key) => change({ key })))
    const query = { area: 'grants', tenantId: 'acme', provider: 'R', limit: 7 } as const
    const inOrder = oddIds.toSorted(compareIds).map((key) => holder({ key }))
    deepStrictEqual(await listInPages(adapter, query), inOrder)
    deepStrictEqual(
      await adapter.list({ ...query, after: holder({ key: 'b' }) }),
      inOrder.filter(({ key }) => compareIds(key, 'b') > 0).slice(0, query.limit),
    )
  },
}
