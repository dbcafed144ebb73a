import { createHash } from 'node:crypto'
import { show, tenantryError } from '../../core/errors.js'
import { notAnOperator } from '../../permissions/authority/index.js'
import { plainValue } from '../../settings/stored.js'
import { type AuditEntry, auditPage } from '../../store/audit.js'
import type { auditEndpoints } from '../contract/reports.js'
import type { Parts } from '../parts.js'
import { type Handlers, isOperator } from '../request.js'

const idIn = (after: string | undefined): number | undefined => {
  if (after === undefined) return undefined
  if (/^\d{1,15}$/.test(after)) return Number(after)
  throw tenantryError('invalid-value', `after must be the next of the page before, but is ${show(after)}.`)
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
    listAudit: async ({ context, tenantId, query }) => {
      const page = { before: idIn(query.after), limit: query.limit }
      if (query.allTenants && !(await isOperator(parts, context))) throw notAnOperator()
      const { entries, more } = await auditPage(
        parts.store,
        query.allTenants && tenantId === null ? page : { ...page, tenantId },
      )
      return {
        items: entries.map((entry) => ({ ...shown(entry), write: writeOf(entry) })),
        next: more ? String(entries.at(-1)?.id) : null,
      }
    },
  }
}
