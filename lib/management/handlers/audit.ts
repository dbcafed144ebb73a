// The two logs: audit entries and events.
import { createHash } from 'node:crypto'
import type { TenantId } from '../../core/ids.js'
import { limits } from '../../core/limits.js'
import { checkArgument } from '../../core/options.js'
import { checkSelection } from '../../events/events.js'
import { eventPages } from '../../events/stored.js'
import { notAnOperator } from '../../permissions/authority/index.js'
import { plainValue } from '../../settings/stored.js'
import { type AuditEntry, auditPages } from '../../store/audit.js'
import { checkPageSize } from '../../store/pages.js'
import type { auditEndpoints, eventEndpoints } from '../contract/reports.js'
import { type Found, type Search, searchPage } from '../paging.js'
import type { Parts } from '../parts.js'
import { type Handlers, isOperator, type Managed } from '../request.js'

const idIn = (after: string | undefined): number | undefined => {
  if (after === undefined) return undefined
  checkArgument(/^\d{1,15}$/.test(after), 'after', 'the next of the page before', after)
  return Number(after)
}

/** The texts, numbers and truth values in a value, at any depth. */
const textsIn = (value: unknown): string[] =>
  typeof value === 'object' ? Object.values(value ?? {}).flatMap(textsIn) : value === undefined ? [] : [String(value)]

/** A search looks at an item as it is shown, so that it cannot be used to guess a hidden value. */
const searchLog = async <Item extends { readonly id: number }>(
  parts: Parts,
  { context, tenantId, query }: Managed & { readonly query: Search & { readonly allTenants?: boolean } },
  pagesFrom: (first: { tenantId?: TenantId; before?: number; limit: number }) => AsyncIterable<readonly Item[]>,
  searched: (item: Item) => unknown,
): Promise<Found<Item>> => {
  if (query.allTenants && !(await isOperator(parts, context))) throw notAnOperator()
  const first = {
    tenantId: query.allTenants && tenantId === null ? undefined : tenantId,
    before: idIn(query.after),
    // One more than is wanted shows whether there is a next page.
    limit: query.search ? limits.pageSize : Math.min(checkPageSize(query.limit) + 1, limits.pageSize),
  }
  return searchPage(
    query,
    () => pagesFrom(first),
    (item) => [String(item.id), query.search ? textsIn(searched(item)).join('\n') : ''],
  )
}

const writeOf = ({ at, by }: AuditEntry): string =>
  createHash('sha256')
    .update(JSON.stringify([at, by]))
    .digest('base64url')
    .slice(0, 16)

export const auditHandlers = (parts: Parts): Handlers<typeof auditEndpoints> => {
  const secrets = new Set(
    parts.settingManager?.settings.definitions.filter((one) => one.encrypted).map(({ name }) => name),
  )

  /** A setting that is encrypted today may have been logged in plain before. */
  const shown = (entry: AuditEntry): AuditEntry => {
    if (entry.holder.area !== 'settings') return entry
    const { oldValue, newValue, ...rest } = entry
    if (secrets.has(entry.name)) return { ...rest, secret: true }
    return { ...rest, oldValue: plainValue(oldValue), newValue: plainValue(newValue) }
  }

  return {
    listAudit: async (request) => {
      const { userId, name, since, until } = request.query
      const { items, next } = await searchLog(
        parts,
        request,
        async function* (first) {
          for await (const page of auditPages(parts.store, { ...first, userId, name, since, until }))
            yield page.map(shown)
        },
        ({ by, holder, name, oldValue, newValue }) => [by, holder, name, oldValue, newValue],
      )
      return { items: items.map((entry) => ({ ...entry, write: writeOf(entry) })), next }
    },
  }
}

export const eventHandlers = (types: readonly string[], parts: Parts): Handlers<typeof eventEndpoints> => ({
  listEvents: (request) => {
    const { type, userId, since, until } = request.query
    return searchLog(
      parts,
      request,
      (first) => eventPages(parts.store, checkSelection({ ...first, type, userId, since, until })),
      ({ type, tenantId, by, data }) => [type, tenantId, by, data],
    )
  },
  listEventTypes: async () => types.toSorted(),
})
