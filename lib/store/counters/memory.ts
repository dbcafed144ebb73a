import type { TenantId } from '../../core/ids.js'
import { needing } from '../command.js'
import type { MemoryTables } from '../memory-tables.js'
import type { Reader } from '../reader.js'
import type { StoreBackend } from '../store.js'
import type { Writer } from '../writer.js'
import type { CounterState, CountKey } from './steps.js'
import type { CounterTables } from './tables.js'

// Both tables are keyed by a feature's name and one more text: the period, or the hash of an idempotency key.
const [counts, countKeys] = ['counters', 'counterKeys']
const rowKey = (name: string, text: string): string => JSON.stringify([name, text])

type Count = Pick<CounterState, 'warned'> & { readonly used: number }

const tablesIn = (view: Reader): MemoryTables => view.memory as MemoryTables

const rowsOf = <Value>(view: Reader, table: string, tenantId: TenantId, name: string): [string, Value][] =>
  [...tablesIn(view).entries<Value>(table, tenantId)].flatMap(([key, value]) => {
    const [owner, text] = JSON.parse(key) as [string, string]
    return owner === name ? [[text, value]] : []
  })

export const memoryCounterTables = (backend: StoreBackend): CounterTables => {
  /** Deletes, for each tenant, the rows that `pick` names. */
  const prune = async <Value>(
    table: string,
    name: string,
    pick: (rows: readonly [string, Value][]) => readonly [string, Value][],
  ): Promise<number> => {
    let deleted = 0
    for (const tenantId of [...tablesIn(backend).tenants(table)]) {
      if (pick(rowsOf(backend, table, tenantId, name)).length === 0) continue
      const apply = (scope: Writer): number => {
        const rows = pick(rowsOf(scope, table, tenantId, name))
        for (const [text] of rows) tablesIn(scope).set(table, tenantId, rowKey(name, text), undefined)
        return rows.length
      }
      deleted += await backend.run({ tenantId, authority: needing('tenantry:features'), apply })
    }
    return deleted
  }

  return {
    load: (view, { tenantId, name, period }, hashes) => {
      const tables = tablesIn(view)
      const stored = hashes.flatMap((hash) => tables.get<CountKey>(countKeys, tenantId, rowKey(name, hash)) ?? [])
      return {
        ...(tables.get<Count>(counts, tenantId, rowKey(name, period)) ?? { used: undefined, warned: [] }),
        keys: new Map(stored.map((key) => [key.hash, key])),
      }
    },
    save: (view, { tenantId, name, period }, _loaded, { row, freed, added }) => {
      const tables = tablesIn(view)
      if (row !== undefined) tables.set(counts, tenantId, rowKey(name, period), row)
      for (const hash of freed) tables.set(countKeys, tenantId, rowKey(name, hash), undefined)
      for (const key of added) tables.set(countKeys, tenantId, rowKey(name, key.hash), key)
      return true
    },
    history: (counter, limit) =>
      rowsOf<Count>(backend, counts, counter.tenantId, counter.name)
        .filter(([period]) => period.length === counter.period.length)
        .map(([period, { used }]) => ({ period, used }))
        .sort((left, right) => (left.period < right.period ? 1 : -1))
        .slice(0, limit),
    countsOf: (tenantId) =>
      tablesIn(backend)
        .entries<Count>(counts, tenantId)
        .map(([key, { used }]) => {
          const [name, period] = JSON.parse(key) as [string, string]
          return { name, period, used }
        }),
    prunePeriods: ({ name, before, onlySuperseded }) =>
      prune<Count>(counts, name, (rows) => {
        const begun = rows.filter(([period]) => period.length === before.length && period <= before)
        const kept = onlySuperseded ? begun.reduce((last, [period]) => (period > last ? period : last), '') : before
        return begun.filter(([period]) => period !== kept)
      }),
    pruneKeys: (name, time) =>
      prune<CountKey>(countKeys, name, (rows) => rows.filter(([, { expiresAt }]) => expiresAt <= time)),
  }
}
