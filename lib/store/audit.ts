import { checkTenantId, type TenantId } from '../core/ids.js'
import { checkArgument, checkDefinition, checkKeys } from '../core/options.js'
import type { AuditActor, AuditRecord, Holder } from './adapter.js'
import { callAdapter } from './calls.js'
import { checkLogFilter, type LogFilter, logFilterNames, passesFilter, timeOf } from './log-filter.js'
import { pageBytes } from './pages.js'
import type { AuditQueries, AuditSelection } from './storage.js'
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

export interface AuditPage extends LogFilter {
  /** Only entries about the permission, role, setting, feature or field of this name. */
  readonly name?: string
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

type AuditSource = Pick<StoreBackend, 'auditLog' | 'checkOpen' | 'formatVersion'>

const auditOf = ({ auditLog: audit }: Pick<StoreBackend, 'auditLog'>): AuditQueries => {
  checkDefinition(audit !== undefined, "createAuditLog needs an audit log, which this store's adapter does not have.")
  return audit
}

/** A custom adapter cannot be asked for a number of bytes, so it is asked for this many entries at a time. */
const entriesOfUnknownSize = 25

export const matchesAudit = (record: AuditRecord, filter: Omit<AuditSelection, 'limit'>): boolean =>
  passesFilter(record, filter) && (filter.name === undefined || record.name === filter.name)

const bytesOf = ({ oldValue, newValue }: AuditRecord): number =>
  Buffer.byteLength(oldValue ?? '') + Buffer.byteLength(newValue ?? '')

/** All entries that match, newest first. A page has `limit` of them, unless it is the last or has `pageBytes` of values. */
export async function* auditPages(
  backend: AuditSource,
  { tenantId, name, ...filter }: AuditPage & { readonly tenantId?: TenantId },
): AsyncGenerator<AuditEntry[]> {
  checkArgument(name === undefined || typeof name === 'string', 'name', 'text', name)
  const [audit, wanted] = [auditOf(backend), { ...checkLogFilter(filter, 'an audit entry'), tenantId, name }]
  const limit = backend.formatVersion === undefined ? Math.min(wanted.limit, entriesOfUnknownSize) : wanted.limit
  let page: AuditEntry[] = []
  let bytes = 0
  for (let { before } = wanted; ;) {
    backend.checkOpen()
    const records = await callAdapter('audit', () => audit.list({ ...wanted, before, limit }))
    for (const record of records.filter((one) => matchesAudit(one, wanted))) {
      bytes += bytesOf(record)
      if (page.push(entryOf(record)) < wanted.limit && bytes < pageBytes) continue
      yield page
      ;[page, bytes] = [[], 0]
    }
    if (records.length < limit && records.reduce((sum, record) => sum + bytesOf(record), 0) < pageBytes) break
    before = records.at(-1)?.id
  }
  if (page.length > 0) yield page
}

const firstPage = async (pages: AsyncIterable<AuditEntry[]>): Promise<AuditEntry[]> => {
  for await (const page of pages) return page
  return []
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
      checkKeys(query, ['tenantId', 'name', ...logFilterNames], 'list', 'invalid-value')
      return firstPage(auditPages(backend, { ...query, tenantId: checkTenantId(query.tenantId) }))
    },
    listAll: async (page = {}) => {
      checkKeys(page, ['name', ...logFilterNames], 'listAll', 'invalid-value')
      return firstPage(auditPages(backend, page))
    },
    prune: async (before, only) => {
      const time = timeOf(before, 'prune')
      if (only !== undefined) checkKeys(only, ['tenantId'], 'The last argument of prune', 'invalid-value')
      const tenantId = only && checkTenantId(only.tenantId)
      backend.checkOpen()
      return backend.beforeClosing(async () => callAdapter('prune', () => audit.prune(time, tenantId)))
    },
  })
}
