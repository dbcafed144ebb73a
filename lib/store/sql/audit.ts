import { type Selectable, sql } from 'kysely'
import type { TenantId } from '../../core/ids.js'
import type { AuditActor, AuditRecord } from '../adapter.js'
import { inBatches, pageBytes } from '../pages.js'
import type { AuditSelection } from '../storage.js'
import { type Database, type Dialect, inParts, type Run } from './database.js'
import { decodeId, encodeId, encodeTenant } from './ids.js'
import { columnsOf, holderColumns, holderIn, type Tables } from './tables.js'

const textColumns = [...holderColumns, 'actor', 'name', 'action', 'old_value', 'new_value'] as const
const columns = [...textColumns, 'at', 'secret'] as const

const prunedAtOnce = 5000

const rowOf = ({ at, by, holder, name, action, secret, oldValue, newValue }: AuditRecord) => ({
  ...columnsOf(holder),
  actor: by === null ? null : JSON.stringify(by),
  name: encodeId(name),
  action,
  old_value: oldValue,
  new_value: newValue,
  at: String(at),
  secret: secret ? '1' : '0',
})

const recordIn = (row: Selectable<Tables['tenantry_audit']>): AuditRecord & { id: number } => ({
  id: row.id,
  at: row.at,
  by: row.actor === null ? null : (JSON.parse(row.actor) as AuditActor),
  holder: holderIn(row),
  name: decodeId(row.name),
  oldValue: row.old_value,
  newValue: row.new_value,
  action: row.action,
  secret: row.secret === 1,
})

export const appendAudit = async (
  { builder, rows }: Dialect,
  run: Run,
  records: readonly AuditRecord[],
): Promise<void> => {
  for (const part of inParts(records)) {
    const given = builder
      .selectFrom(rows(columns, part.map(rowOf)).as('given'))
      .select(textColumns)
      .select([sql`cast(given.at as bigint)`.as('at'), sql`cast(given.secret as integer)`.as('secret')])
      .orderBy('position')
    await run(builder.insertInto('tenantry_audit').columns(columns).expression(given))
  }
}

/** In steps, so that years of entries neither time out nor keep writers waiting. Without a tenant, it prunes all. */
export const pruneAudit = async (
  { dialect: { builder }, change }: Pick<Database, 'dialect' | 'change'>,
  tenantId: TenantId | undefined,
  before: number,
): Promise<number> => {
  let oldest = builder.selectFrom('tenantry_audit').select('id').where('at', '<', before).limit(prunedAtOnce)
  if (tenantId !== undefined) oldest = oldest.where('tenant', '=', encodeTenant(tenantId))
  const step = builder.deleteFrom('tenantry_audit').where('id', 'in', oldest).returning('id')
  let count = 0
  await inBatches(async () => {
    const { length } = await change(step, tenantId)
    count += length
    return length > 0
  })
  return count
}

/** The list stops with the entry that brings its values to `pageBytes`, as `auditPages` expects. */
export const listAudit = async (
  { dialect: { builder, bytesOf }, read }: Pick<Database, 'dialect' | 'read'>,
  { tenantId, before, limit, userId, name, since, until }: AuditSelection,
): Promise<(AuditRecord & { id: number })[]> => {
  const bytes = sql<number>`coalesce(${bytesOf('old_value')}, 0) + coalesce(${bytesOf('new_value')}, 0)`
  let sized = builder
    .selectFrom('tenantry_audit')
    .select(['id', bytes.as('bytes')])
    .orderBy('id', 'desc')
    .limit(limit)
  if (tenantId !== undefined) sized = sized.where('tenant', '=', encodeTenant(tenantId))
  if (before !== undefined) sized = sized.where('id', '<', before)
  if (name !== undefined) sized = sized.where('name', '=', encodeId(name))
  if (since !== undefined) sized = sized.where('at', '>=', since)
  if (until !== undefined) sized = sized.where('at', '<', until)
  // PostgreSQL cannot read every id as JSON, so the author's text is searched.
  if (userId !== undefined)
    sized = sized.where(sql<boolean>`replace(actor, ${`,"userId":${JSON.stringify(userId)}`}, '') <> actor`)
  const summed = builder
    .selectFrom(sized.as('sized'))
    .select(['id', sql<number>`sum(bytes) over (order by id desc) - bytes`.as('earlier')])
  const fitting = builder.selectFrom(summed.as('summed')).select('id').where('earlier', '<', pageBytes)
  const page = builder.selectFrom('tenantry_audit').selectAll().where('id', 'in', fitting).orderBy('id', 'desc')
  return (await read(page, tenantId)).map(recordIn)
}
