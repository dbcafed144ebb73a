// The rows of the table `tenantry_shares`.
import type { TenantId } from '../core/ids.js'
import type { Json } from '../core/json.js'
import { limits } from '../core/limits.js'
import type { SqlAccess } from '../store/sql/database.js'
import { encodeTenant } from '../store/sql/ids.js'
import type { AuditedChange, Writer } from '../store/writer.js'
import { type ShareSubject, type StoredSubject, subjectOf } from './subjects.js'

export interface Share<Type extends string = string> {
  readonly relation: string
  readonly subject: ShareSubject<Type>
  /** From this moment on, the share counts for nothing. */
  readonly until?: Date
}

export interface ShareKey extends StoredSubject {
  readonly type: string
  readonly record: string
  readonly relation: string
}

export interface ShareRow extends ShareKey {
  readonly until: number | null
}

/** The shares of one tenant whose columns have these values. */
export type Selection = Partial<ShareKey>

const keyColumns = ['type', 'record', 'relation', 'kind', 'subject'] as const
const columns = [...keyColumns, 'until'].join(', ')

const tableIn = (access: SqlAccess): string => access.table('tenantry_shares')

/** Its placeholders start at `$1`, which is the tenant. */
const whereOf = (tenantId: TenantId, selection: Selection): { where: string; values: string[] } => {
  const given = keyColumns.filter((column) => column in selection)
  return {
    where: ['tenant', ...given].map((column, at) => `${column} = $${at + 1}`).join(' and '),
    values: [encodeTenant(tenantId), ...given.map((column) => selection[column]!)],
  }
}

/** A page in the order of the key. */
export const listShares = (
  access: SqlAccess,
  tenantId: TenantId,
  selection: Selection,
  { after, limit }: { readonly after?: Selection; readonly limit: number },
): Promise<ShareRow[]> => {
  const { where, values } = whereOf(tenantId, selection)
  const order = keyColumns.filter((column) => !(column in selection))
  const start = order.map((_, at) => `$${values.length + at + 1}`)
  const later = after ? ` and (${order.join(', ')}) > (${start.join(', ')})` : ''
  const all = [...values, ...(after ? order.map((column) => after[column]) : []), limit]
  const text = `select ${columns} from ${tableIn(access)} where ${where}${later}
    order by ${keyColumns.join(', ')} limit cast($${all.length} as integer)`
  return access.read(access.dialect.statement(text, all), tenantId)
}

export async function* scanShares(
  access: SqlAccess,
  tenantId: TenantId,
  selection: Selection,
): AsyncGenerator<ShareRow> {
  for (let after: ShareRow | undefined; ;) {
    const page = await listShares(access, tenantId, selection, { after, limit: limits.pageSize })
    yield* page
    if (page.length < limits.pageSize) return
    after = page.at(-1)
  }
}

/** The types and relations that some shares have. */
export const sharedRelations = (
  access: SqlAccess,
  tenantId: TenantId,
  selection: Selection,
): Promise<Pick<ShareKey, 'type' | 'relation'>[]> => {
  const { where, values } = whereOf(tenantId, selection)
  const text = `select distinct type, relation from ${tableIn(access)} where ${where}`
  return access.read(access.dialect.statement(text, values), tenantId)
}

/**
 * The kinds under which a record of this type may be a subject, with those that the rules no longer have. It skips
 * along the index from one kind to the next, and reads no more of it.
 */
export const kindsOfSubject = async (access: SqlAccess, tenantId: TenantId, type: string): Promise<string[]> => {
  const text = `select kind from ${tableIn(access)} where tenant = $1 and kind > $2 order by kind limit 1`
  const kinds = [type]
  for (let last = `${type}#`; ; kinds.push(last)) {
    const query = access.dialect.statement<{ kind: string }>(text, [encodeTenant(tenantId), last])
    const [next] = await access.read(query, tenantId)
    if (!next?.kind.startsWith(`${type}#`)) return kinds
    last = next.kind
  }
}

export const shareOf = (row: ShareRow): Share => ({
  relation: row.relation,
  subject: subjectOf(row),
  ...(row.until !== null && { until: new Date(row.until) }),
})

export const jsonOf = (row: ShareRow): { readonly subject: Json; readonly until?: string } => ({
  subject: subjectOf(row),
  ...(row.until !== null && { until: new Date(row.until).toISOString() }),
})

/** The log has a fixed set of areas, so a share is a grant whose holder is the record. */
const changeOf = (tenantId: TenantId, key: ShareKey, before?: ShareRow, after?: ShareRow): AuditedChange => ({
  holder: { area: 'grants', tenantId, provider: 'share', key: `${key.type}:${key.record}` },
  name: key.relation,
  oldValue: before && jsonOf(before),
  newValue: after && jsonOf(after),
})

/** Stores and audits a share, unless it is there already. The writer holds the tenant's lock. */
export const saveShare = async (writer: Writer, tenantId: TenantId, share: ShareRow): Promise<void> => {
  const access = writer.sql!
  const { until, ...key } = share
  const [before] = await listShares(access, tenantId, key, { limit: 1 })
  if (before?.until === until) return
  await writer.audit([changeOf(tenantId, key, before, share)])
  const text = `insert into ${tableIn(access)} (tenant, ${columns}) values ($1, $2, $3, $4, $5, $6, $7)
    on conflict (tenant, ${keyColumns.join(', ')}) do update set until = excluded.until`
  await access.change(access.dialect.statement(text, [...whereOf(tenantId, key).values, until]))
}

/** Deletes and audits shares, a page at a time. */
export const deleteShares = async (writer: Writer, tenantId: TenantId, selection: Selection): Promise<void> => {
  const access = writer.sql!
  const { where, values } = whereOf(tenantId, selection)
  const [table, key] = [tableIn(access), keyColumns.join(', ')]
  const text = `delete from ${table} where tenant = $1
    and (${key}) in (select ${key} from ${table} where ${where} limit ${limits.pageSize}) returning ${columns}`
  for (;;) {
    const rows = await access.change(access.dialect.statement<ShareRow>(text, values))
    await writer.audit(rows.map((row) => changeOf(tenantId, row, row)))
    if (rows.length < limits.pageSize) return
  }
}
