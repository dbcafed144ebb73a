import { show, tenantryError } from '../core/errors.js'
import { checkTenantId, type TenantId } from '../core/ids.js'
import { isValidDate } from '../core/kinds.js'
import { checkDefinition, checkKeys } from '../core/options.js'
import type { AuditActor, AuditRecord, Holder } from './adapter.js'
import { callAdapter } from './calls.js'
import { checkPageSize, pageBytes } from './pages.js'
import type { AuditQueries } from './storage.js'
import { backendOf, type Store, type StoreBackend } from './store.js'

export interface AuditEntry {
  /** Pass the last one of a page as `before` to get the next page. */
  readonly id: number
  /** The entries of one write have the same `at` and `by`. */
  readonly at: Date
  /** `null` when the write did not say. */
  readonly by: AuditActor | null
  readonly holder: Holder
  readonly name: string
  readonly action: 'set' | 'clear'
  /** As stored. Absent when there was none, and for a secret. */
  readonly oldValue?: unknown
  readonly newValue?: unknown
  readonly secret: boolean
}

export interface AuditPage {
  /** Only entries with a lower id. */
  readonly before?: number
  /** Default 100. A page of large values is shorter, so only an empty page is sure to be the last. */
  readonly limit?: number
}

export interface AuditLog {
  /** The entries of one tenant, or of the host, newest first. */
  list(query: AuditPage & { readonly tenantId: TenantId }): Promise<readonly AuditEntry[]>
  /** The entries of the host and of every tenant, newest first. */
  listAll(page?: AuditPage): Promise<readonly AuditEntry[]>
  /** Deletes the entries older than `before`, of one tenant if it is named, and resolves to how many. */
  prune(before: Date, options?: { readonly tenantId: TenantId }): Promise<number>
}

/** A write that replaced damaged text recorded that text as it was. */
const parse = (text: string): unknown => {
  try {
    return JSON.parse(text)
  } catch {
    return text
  }
}

const entryOf = ({ at, oldValue, newValue, ...rest }: AuditRecord & { readonly id: number }): AuditEntry => ({
  ...structuredClone(rest),
  at: new Date(at),
  ...(oldValue !== null && { oldValue: parse(oldValue) }),
  ...(newValue !== null && { newValue: parse(newValue) }),
})

const auditOf = ({ auditLog: audit }: Pick<StoreBackend, 'auditLog'>): AuditQueries => {
  checkDefinition(audit !== undefined, "createAuditLog needs an audit log, which this store's adapter does not have.")
  return audit
}

/** A custom adapter cannot be asked for a number of bytes, so it is asked for this many entries at a time. */
const entriesOfUnknownSize = 25

/** A page that ends early once it has `pageBytes` of values. `more` says whether older entries may follow. */
export const auditPage = async (
  backend: Pick<StoreBackend, 'auditLog' | 'checkOpen' | 'formatVersion'>,
  { tenantId, before, limit }: AuditPage & { readonly tenantId?: TenantId },
): Promise<{ entries: AuditEntry[]; more: boolean }> => {
  if (before !== undefined && !Number.isSafeInteger(before)) {
    throw tenantryError('invalid-value', `before must be the id of an audit entry, but is ${show(before)}.`)
  }
  const [audit, wanted] = [auditOf(backend), checkPageSize(limit)]
  const entries: AuditEntry[] = []
  let bytes = 0
  backend.checkOpen()
  while (entries.length < wanted) {
    const query = { tenantId, before: entries.at(-1)?.id ?? before, limit: wanted - entries.length }
    if (backend.formatVersion === undefined) query.limit = Math.min(query.limit, entriesOfUnknownSize)
    const records = await callAdapter('audit', () => audit.list(query))
    for (const record of records) {
      entries.push(entryOf(record))
      bytes += Buffer.byteLength(record.oldValue ?? '') + Buffer.byteLength(record.newValue ?? '')
      if (bytes >= pageBytes) return { entries, more: true }
    }
    if (records.length < query.limit) return { entries, more: false }
  }
  return { entries, more: true }
}

/**
 * Reads who changed what.
 *
 * @example
 * const latest = await createAuditLog({ store }).list({ tenantId: 'acme', limit: 20 })
 */
export const createAuditLog = (options: { readonly store: Store }): AuditLog => {
  checkKeys(options, ['store'], 'createAuditLog')
  const backend = backendOf(options.store, 'createAuditLog')
  const audit = auditOf(backend)

  return Object.freeze<AuditLog>({
    list: async (query) => {
      checkKeys(query, ['tenantId', 'before', 'limit'], 'list', 'invalid-value')
      return (await auditPage(backend, { ...query, tenantId: checkTenantId(query.tenantId) })).entries
    },
    listAll: async (page = {}) => {
      checkKeys(page, ['before', 'limit'], 'listAll', 'invalid-value')
      return (await auditPage(backend, { before: page.before, limit: page.limit })).entries
    },
    prune: async (before, only) => {
      if (!isValidDate(before)) {
        throw tenantryError('invalid-value', `prune takes a valid Date, but got ${show(before)}.`)
      }
      if (only !== undefined) checkKeys(only, ['tenantId'], 'The last argument of prune', 'invalid-value')
      const tenantId = only && checkTenantId(only.tenantId)
      backend.checkOpen()
      return backend.beforeClosing(async () => callAdapter('prune', () => audit.prune(before.getTime(), tenantId)))
    },
  })
}
