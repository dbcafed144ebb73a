import type { Awaitable } from '../core/awaitable.js'
import type { Context } from '../core/context.js'
import type { TenantId } from '../core/ids.js'
import type { Json } from '../core/json.js'
import type { AuditActor, AuditRecord, Holder, StoreBatch, StoredValues } from './adapter.js'
import { callAdapter } from './calls.js'
import type { Effects, Hook } from './effects.js'
import { createReader, type Reader } from './reader.js'
import type { StorageTransaction } from './storage.js'
import { holderKey, tenantRecordHolder, tenantRemoved, type Values } from './values.js'

export interface Edit {
  readonly holder: Holder
  readonly name: string
  /** `undefined` clears the name. */
  readonly value: Json | undefined
  /** `'secret'` keeps both values out of the audit log. `'none'` is for what another edit's entry already says. */
  readonly audit?: 'secret' | 'none'
}

/** A change to something that is not kept as a holder's value, for the audit log. */
export interface AuditedChange {
  readonly holder: Holder
  readonly name: string
  readonly oldValue?: Json
  readonly newValue?: Json
}

export interface StatedEvent {
  readonly type: string
  readonly tenantId: TenantId
  /** It never holds a secret. */
  readonly data: Json
  /** Whether to leave it out when the command changes nothing. */
  readonly ifChanged?: boolean
}

/** One holder's stored text before and after a command, and the names that it edited. */
export interface HolderChange {
  readonly holder: Holder
  readonly before: StoredValues
  readonly after: Map<string, string>
  readonly names: Set<string>
}

/** All that one command did, from which its events are made. */
export interface Journal {
  readonly holders: Map<string, HolderChange>
  readonly rows: AuditedChange[]
  readonly stated: StatedEvent[]
}

export const createJournal = (): Journal => ({ holders: new Map(), rows: [], stated: [] })

/** What a command changes the store with. Its reads see all that the transaction has written. */
export interface Writer extends Reader {
  /** The time and the author of its audit entries and events. */
  readonly stamp: Pick<AuditRecord, 'at' | 'by'>
  /** Stores and audits edits. */
  write(edits: readonly Edit[]): Promise<void>
  /** Audits changes that were made through `sql` or `memory`. */
  audit(changes: readonly AuditedChange[]): Promise<void>
  /** States an event that cannot be read off the changes. It does nothing in a set-up without events. */
  record(event: StatedEvent): void
  /** Deletes a batch of a retired tenant's values and rows, and resolves to whether more may be left. */
  removeSome(tenantId: string): Promise<boolean>
  /** Refuses a tenant that was removed. `write` and `audit` do so by themselves. */
  requireLive(tenantId: TenantId): Promise<void>
  /** Asks a checker what this transaction sees. Its resolvers may be the application's, so the wait has a limit. */
  consult<A>(context: Context, ask: (context: Context) => Awaitable<A>): Promise<A>
  /** Runs last in the transaction, after all of the application's work. Its failure rolls everything back. */
  beforeCommit(hook: Hook): void
  /** Hooks are awaited once the locks are free and the cache is up to date. Their failures are dropped. */
  afterCommit(hook: Hook): void
  /** These also run at a rollback to an earlier savepoint, and when it is not known whether the commit arrived. */
  afterRollback(hook: Hook): void
}

export const clearAll = (holder: Holder, values: Values): Edit[] =>
  [...values.keys()].map((name) => ({ holder, name, value: undefined }))

const textOf = (value: Json | undefined): string | null => (value === undefined ? null : JSON.stringify(value))

const noteEdit = (
  { holders }: Journal,
  { holder, name, value, audit }: Edit,
  before: StoredValues = new Map(),
): void => {
  const key = holderKey(holder)
  const change = holders.get(key) ?? { holder, before, after: new Map(before), names: new Set() }
  holders.set(key, change)
  if (audit !== 'none') change.names.add(name)
  if (value === undefined) change.after.delete(name)
  else change.after.set(name, JSON.stringify(value))
}

export const createWriter = (
  transaction: StorageTransaction,
  effects: Effects,
  by: AuditActor | null,
  consult: (reader: Reader) => Writer['consult'],
  journal?: Journal,
): Writer => {
  const reader = createReader(transaction)
  const at = Date.now()

  const recordOf = (
    { holder, name }: AuditedChange,
    oldValue: string | null,
    newValue: string | null,
    secret = false,
  ): AuditRecord => ({
    at,
    by,
    holder,
    name,
    ...(secret ? { oldValue: null, newValue: null } : { oldValue, newValue }),
    action: newValue === null ? 'clear' : 'set',
    secret,
  })

  const store = async (batch: StoreBatch): Promise<void> => {
    effects.changed.push(batch.changes.map((change) => change.holder))
    await transaction.write(batch)
  }

  /** The stored text of these holders, by their keys. It refuses one whose tenant was removed. */
  const readLive = async (holders: readonly Holder[], tenants = holders.map(({ tenantId }) => tenantId)) => {
    const records = [...new Set(tenants)].flatMap((id) => (id === null ? [] : [tenantRecordHolder(id)]))
    const distinct = new Map([...holders, ...records].map((holder) => [holderKey(holder), holder]))
    const maps = distinct.size === 0 ? [] : await callAdapter('read', () => transaction.read([...distinct.values()]))
    const stored = new Map([...distinct.keys()].map((key, index) => [key, maps[index]]))
    const retired = records.find((record) => stored.get(holderKey(record))?.has('retired'))
    if (retired !== undefined) throw tenantRemoved(retired.key)
    return stored
  }

  const write: Writer['write'] = async (edits) => {
    if (edits.length === 0) return
    const latest = [...new Map(edits.map((edit) => [holderKey(edit.holder) + edit.name, edit])).values()]
    const before = await readLive(latest.map((edit) => edit.holder))
    const recordsOf = (edit: Edit): AuditRecord[] => {
      const [oldValue, newValue] = [before.get(holderKey(edit.holder))?.get(edit.name) ?? null, textOf(edit.value)]
      if (edit.audit === 'none' || (oldValue === null && newValue === null)) return []
      return [recordOf(edit, oldValue, newValue, edit.audit === 'secret')]
    }
    await store({
      changes: latest.map(({ holder, name, value }) => ({ holder, name, value: textOf(value) })),
      audit: latest.flatMap(recordsOf),
    })
    if (journal) for (const edit of latest) noteEdit(journal, edit, before.get(holderKey(edit.holder)))
  }

  return {
    ...reader,
    stamp: { at, by },
    write,
    audit: async (changes) => {
      if (changes.length === 0) return
      const tenants = changes.map(({ holder }) => holder.tenantId)
      await readLive([], tenants)
      const audit = changes.map((change) => recordOf(change, textOf(change.oldValue), textOf(change.newValue)))
      await store({ changes: [], audit })
      for (const change of changes) journal?.rows.push(change)
    },
    record: (event) => void journal?.stated.push(event),
    removeSome: async (tenantId) => {
      const { changed, more } = await transaction.removeSome(tenantId)
      effects.changed.push(changed)
      return more
    },
    requireLive: async (tenantId) => void (await readLive([], [tenantId])),
    consult: consult(reader),
    beforeCommit: (hook) => effects.add('beforeCommit', hook, transaction),
    afterCommit: (hook) => effects.add('afterCommit', hook, transaction),
    afterRollback: (hook) => effects.add('afterRollback', hook, transaction),
  }
}
