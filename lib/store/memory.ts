import { compareIds, type TenantId } from '../core/ids.js'
import type { AuditRecord, Holder, HolderQuery, StoreChange } from './adapter.js'
import { matchesAudit } from './audit.js'
import { createMemoryTables, draftOf, type MemoryTables } from './memory-tables.js'
import { formatVersion } from './sql/schema.js'
import type { AuditQueries, Queries, Storage, StorageTransaction } from './storage.js'
import { type Store, storeOn } from './store.js'
import { holderKey } from './values.js'
import { createWriteLock, defaultTimeoutMs } from './write-lock.js'

const compareHolders = (left: Holder, right: Holder): number =>
  compareIds(left.tenantId ?? '', right.tenantId ?? '') ||
  compareIds(left.area, right.area) ||
  compareIds(left.provider, right.provider) ||
  compareIds(left.key, right.key)

interface Held {
  readonly holder: Holder
  readonly values: ReadonlyMap<string, string>
}

const matches = ({ holder, values }: Held, { area, provider, holding, after }: Omit<HolderQuery, 'limit'>): boolean =>
  (area === undefined || holder.area === area) &&
  (provider === undefined || holder.provider === provider) &&
  (holding === undefined || values.has(holding)) &&
  (after === undefined || compareHolders(holder, after) > 0)

const heldBy = (values: MemoryTables, holder: Holder): Held | undefined =>
  values.get('values', holder.tenantId, holderKey(holder))

const heldIn = (values: MemoryTables, tenantId: TenantId): Held[] =>
  values.entries<Held>('values', tenantId).map(([, held]) => held)

/** The index of memberships is one table for each user, which the host keeps. */
const tenantsOfUser = (userId: string): string => `tenants of ${userId}`

const keep = (values: MemoryTables, held: Held): void => {
  const { holder } = held
  const [key, empty] = [holderKey(holder), held.values.size === 0]
  values.set('values', holder.tenantId, key, empty ? undefined : held)
  if (holder.area === 'roles') values.set(tenantsOfUser(holder.key), null, key, empty ? undefined : holder)
}

const applyChanges = (values: MemoryTables, changes: readonly StoreChange[]): void => {
  const copies = new Map<string, { holder: Holder; values: Map<string, string> }>()
  for (const { holder, name, value } of changes) {
    const key = holderKey(holder)
    const copy = copies.get(key) ?? { holder, values: new Map(heldBy(values, holder)?.values) }
    copies.set(key, copy)
    if (value === null) copy.values.delete(name)
    else copy.values.set(name, value)
  }
  for (const copy of copies.values()) keep(values, copy)
}

type Entry = AuditRecord & { readonly id: number }

/** The audit log is one table of the host's, in the order of its ids, so that it outlasts a tenant's rows. */
const entriesIn = (log: MemoryTables, tenantId?: TenantId): Entry[] =>
  log
    .entries<Entry>('audit', null)
    .flatMap(([, entry]) => (tenantId === undefined || entry.holder.tenantId === tenantId ? [entry] : []))

const setEntry = (log: MemoryTables, id: number, entry?: Entry): void => log.set('audit', null, String(id), entry)

const auditOn = (log: MemoryTables): AuditQueries => ({
  list: ({ tenantId, before = Infinity, limit, ...filter }) =>
    entriesIn(log, tenantId)
      .filter((entry) => entry.id < before && matchesAudit(entry, filter))
      .slice(-limit)
      .reverse(),
  prune: (before, tenantId) => {
    const old = entriesIn(log, tenantId).filter(({ at }) => at < before)
    for (const { id } of old) setEntry(log, id)
    return old.length
  },
})

const eraseHistory = (log: MemoryTables, tenantId: string): void => {
  const isOfRecord = ({ holder }: Entry): boolean => holder.area === 'tenants' && holder.key === tenantId
  const retirement = entriesIn(log).find((entry) => isOfRecord(entry) && entry.name === 'retired')
  for (const entry of entriesIn(log)) {
    if (entry !== retirement && (entry.holder.tenantId === tenantId || isOfRecord(entry))) setEntry(log, entry.id)
    else if (entry.by?.tenantId === tenantId) setEntry(log, entry.id, { ...entry, by: { tenantId } })
  }
}

/** `values` has the holders and the audit log, and `others` the tables of the parts that keep their own. */
const queriesOn = (values: MemoryTables, others: MemoryTables): Queries => {
  const matching = (query: Omit<HolderQuery, 'limit'>): Held[] =>
    (query.tenantId === undefined ? values.tenants('values') : [query.tenantId]).flatMap((tenantId) =>
      heldIn(values, tenantId).filter((held) => matches(held, query)),
    )
  return {
    read: (holders) => holders.map((holder) => new Map(heldBy(values, holder)?.values)),
    list: (query) =>
      matching(query)
        .map((held) => held.holder)
        .sort(compareHolders)
        .slice(0, query.limit),
    memberships: (userId, after, limit) =>
      values
        .entries<Holder>(tenantsOfUser(userId), null)
        .map(([, holder]) => holder)
        .filter(({ tenantId }) => after === undefined || compareIds(tenantId ?? '', after ?? '') > 0)
        .sort(compareHolders)
        .slice(0, limit),
    count: (group) => matching(group).length,
    names: (group) => [...new Set(matching(group).flatMap((held) => [...held.values.keys()]))],
    sizes: (holders) => holders.map((holder) => sizeOfValues(heldBy(values, holder)?.values)),
    audit: auditOn(values),
    memory: others,
  }
}

const sizeOfValues = (values: Held['values'] = new Map()): number =>
  [...values].reduce((bytes, [name, text]) => bytes + name.length + text.length, 0)

export const memoryStorage = (): Storage => {
  const [values, others] = [createMemoryTables(), createMemoryTables()]
  const lock = createWriteLock(defaultTimeoutMs)
  let lastId = 0

  const onDrafts = async <A>(work: (transaction: StorageTransaction) => Promise<A>): Promise<A> => {
    const undos: (() => void)[] = []
    let savepoints = 0
    const onRollback = (undo: () => void): void => void (savepoints > 0 && undos.push(undo))
    const [draftValues, draftOthers] = [draftOf(values, onRollback), draftOf(others, onRollback)]

    const result = await work({
      ...queriesOn(draftValues, draftOthers),
      write: ({ changes, audit }) => {
        applyChanges(draftValues, changes)
        for (const record of audit) setEntry(draftValues, ++lastId, { ...record, id: lastId })
      },
      lock: () => undefined,
      removeSome: (tenantId) => {
        const holders = heldIn(draftValues, tenantId).map((held) => held.holder)
        for (const holder of holders) keep(draftValues, { holder, values: new Map() })
        draftOthers.drop(tenantId)
        return { changed: holders, more: false }
      },
      nested: async (inner) => {
        const kept = undos.length
        savepoints++
        try {
          return await inner()
        } catch (error) {
          for (const undo of undos.splice(kept).reverse()) undo()
          throw error
        } finally {
          savepoints--
        }
      },
      onRollback,
    })
    draftValues.commit()
    draftOthers.commit()
    return result
  }

  return {
    formatVersion,
    timeoutMs: defaultTimeoutMs,
    committed: queriesOn(values, others),
    write: (_locks, work) => lock('store', () => onDrafts(work)),
    transaction: (work) => lock('application', () => onDrafts(work)),
    eraseHistoryOf: (tenantId) => eraseHistory(values, tenantId),
  }
}

/**
 * A store that lasts as long as the process, for tests and first steps.
 *
 * @example
 * const resolvers = permissionResolvers({ store: memoryStore() })
 */
export const memoryStore = (): Store => storeOn(memoryStorage(), { maxStaleMs: Infinity })
