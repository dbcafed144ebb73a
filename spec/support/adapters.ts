// The built-in storages behind the public `StoreAdapter`, as an application's own adapter would have its database.
import { memoryStorage } from '../../lib/store/memory.js'
import { openStorage } from '../../lib/store/sql/storage.js'

export const adapterOn = (storage) => {
  const { read, list, audit } = storage.committed
  const transaction = (tenants, work) => storage.write({ tenants }, work)
  return {
    read,
    list,
    write: (batch) =>
      transaction([...new Set(batch.changes.map(({ holder }) => holder.tenantId))], async (open) => open.write(batch)),
    transaction,
    audit: { list: audit.list, prune: (before) => audit.prune(before) },
    changes: storage.changes,
    close: storage.close,
  }
}

export const openAdapter = async (database, migrating) => adapterOn(await openStorage(database, migrating))

/** It takes no locks, and has counters. */
export const memoryAdapter = () => {
  const { read, list, write, audit } = adapterOn(memoryStorage())
  const counts = new Map()
  const keyOf = ({ tenantId, name, period }) => JSON.stringify([tenantId, name, period])
  const count = (key) => counts.get(keyOf(key)) ?? 0
  const set = (key, used) => (counts.set(keyOf(key), used), used)
  return {
    read,
    list,
    audit,
    write: async (batch) => {
      await write(batch)
      for (const key of counts.keys()) if (JSON.parse(key)[0] === batch.removedTenant) counts.delete(key)
    },
    counters: {
      read: count,
      add: (key, amount, limit) => (count(key) + amount > limit ? null : set(key, count(key) + amount)),
      subtract: (key, amount) => set(key, Math.max(0, count(key) - amount)),
    },
  }
}
