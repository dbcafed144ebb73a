import { expect } from 'chai'
import { databaseBlobs } from 'tenantry'
import { blobProviderConformance, storeAdapterConformance } from 'tenantry/testing'
import { memoryAdapter } from '../support/adapters.js'
import { openAdapter } from '../support/adapters.js'
import { postgresDatabase } from '../../lib/store/sql/postgres/database.js'
import { sqliteDatabase } from '../../lib/store/sql/sqlite/database.js'
import { throws } from '../support/errors.js'
import { places, sqlAt, storeAt } from './support/databases.js'

const define = (cases) => cases.forEach(({ name, run }) => it(name, run).timeout(120_000))

describe('The memory adapter', () =>
  define(storeAdapterConformance({ create: memoryAdapter, parts: ['counters', 'audit'] })))

for (const [kind, createPlace] of Object.entries(places)) {
  describe(`The ${kind} adapter`, () => {
    let place
    before(async () => (place = await createPlace()))
    const reopen = () =>
      openAdapter(
        place.file
          ? sqliteDatabase(place.file, 25_000)
          : postgresDatabase({ ...place, listen: true, timeoutMs: 25_000 }),
        true,
      )
    const create = async () => {
      const adapter = await reopen()
      await sqlAt(place, 'delete from tenantry_values; delete from tenantry_audit')
      return adapter
    }
    define(storeAdapterConformance({ create, reopen, parts: ['transaction', 'audit', 'changes'] }))
  })

  describe(`databaseBlobs on ${kind}`, () => {
    let store
    before(async () => (store = await storeAt(await createPlace())))
    after(() => store.close())
    const closed = async () => {
      const other = await storeAt(await createPlace())
      await other.close()
      return databaseBlobs({ store: other })
    }
    const create = () => databaseBlobs({ store })
    define(blobProviderConformance({
      create,
      partBytes: 1024 * 1024,
      pageSize: 250,
      broken: { 'a closed store': closed },
    }))
  })
}

describe('storeAdapterConformance', () => {
  const withHolders = (change) => (inner) => ({
    read: (holders) => inner.read(holders.map(change)),
    write: (batch) =>
      inner.write({ ...batch, changes: batch.changes.map((each) => ({ ...each, holder: change(each.holder) })) }),
  })

  const faults = {
    'ignores letter case': ['odd ids', withHolders((holder) => ({ ...holder, key: holder.key.toLowerCase() }))],
    'takes the tenant "host" for the host': [
      'odd ids',
      withHolders((holder) => ({ ...holder, tenantId: holder.tenantId ?? 'host' })),
    ],
    'ignores after': ['lists keys', (inner) => ({ list: (query) => inner.list({ ...query, after: undefined }) })],
    'writes one change at a time': [
      'half of a batch',
      (inner) => ({
        write: async ({ changes }) => {
          for (const change of changes) await inner.write({ changes: [change], audit: [] })
        },
      }),
    ],
    'reads a counter and then writes it': [
      'racing callers',
      ({ counters }) => ({
        counters: {
          ...counters,
          add: async (key, amount, limit) =>
            (await counters.read(key)) + amount > limit ? null : counters.add(key, amount, Infinity),
        },
      }),
    ],
    'has a part that was not listed': ['optional parts', () => ({ transaction: () => undefined })],
  }

  for (const [fault, [title, changesTo]] of Object.entries(faults)) {
    it(`fails an adapter that ${fault}`, async () => {
      const create = (inner = memoryAdapter()) => ({ ...inner, ...changesTo(inner) })
      const { run } = storeAdapterConformance({ create, parts: ['counters', 'audit'] }).find(({ name }) =>
        name.includes(title),
      )
      expect(await run().catch((error) => error.code)).to.equal('ERR_ASSERTION')
    })
  }

  it('refuses options that would leave something untested', () => {
    const create = memoryAdapter
    throws(() => storeAdapterConformance({}), 'invalid-definition', 'create')
    throws(() => storeAdapterConformance({ create, parts: ['counter'] }), 'invalid-definition', 'counters')
    throws(() => storeAdapterConformance({ create, parts: ['changes'] }), 'invalid-definition', 'reopen')
  })
})
