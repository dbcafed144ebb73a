import { type Compilable, type Selectable, sql } from 'kysely'
import type { TenantId } from '../../core/ids.js'
import type { AuditActor, AuditRecord } from '../adapter.js'
import { inBatches, pageBytes } from '../pages.js'
import type { AuditSelection } from '../storage.js'
import { everything } from './changes.js'
import { type Database, type Dialect, inParts, type Run } from './database.js'
import { decodeId, encodeId, encodeTenant } from './ids.js'
import { columnsOf, holderColumns, holderIn, type Tables } from './tables.js'

const textColumns = [...holderColumns, 'actor', 'name', 'action', 'old_value', 'new_value'] as const
const columns = [...textColumns, 'at', 'secret'] as const

const rowsAtOnce = 5000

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

/** Repeats a step until it changes no row, and resolves to how many it changed in all. */
const repeat = async (change: Run, step: Compilable<unknown>, tenantId: TenantId | undefined): Promise<number> => {
  let count = 0
  await inBatches(async () => {
    const { length } = await change(step, tenantId)
    count += length
    return length > 0
  })
  return count
}

/** In steps, so that years of entries neither time out nor keep writers waiting. Without a tenant, it prunes all. */
export const pruneAudit = async (
  { dialect: { builder }, change }: Pick<Database, 'dialect' | 'change'>,
  tenantId: TenantId | undefined,
  before: number,
): Promise<number> => {
  let oldest = builder.selectFrom('tenantry_audit').select('id').where('at', '<', before).limit(rowsAtOnce)
  if (tenantId !== undefined) oldest = oldest.where('tenant', '=', encodeTenant(tenantId))
  return repeat(change, builder.deleteFrom('tenantry_audit').where('id', 'in', oldest).returning('id'), tenantId)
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

/** As much of an entry's `actor` as the index `tenantry_audit_actor` holds. */
const headLength = 80

/** See `Storage.eraseHistoryOf`. Each step finds its rows by an index, commits by itself, and is safe to repeat. */
export const eraseHistory = async (database: Database, tenantId: string): Promise<void> => {
  const { dialect, read, change } = database
  const { builder } = dialect
  const entries = builder.selectFrom('tenantry_audit').select('id').limit(rowsAtOnce)
  await pruneAudit(database, tenantId, Number.MAX_SAFE_INTEGER)

  const ofRecord = entries
    .where(sql<boolean>`area = 'tenants'`)
    .where('holder', '=', encodeId(tenantId))
    .orderBy('id')
  const [retirement] = await read(ofRecord.where('name', '=', 'retired'), tenantId)
  const others = ofRecord.where('id', '!=', retirement?.id ?? 0)
  await repeat(change, builder.deleteFrom('tenantry_audit').where('id', 'in', others).returning('id'), tenantId)

  // An actor that says more than its tenant starts with that and a comma, and so sorts before the same with a hyphen.
  const id = JSON.stringify(tenantId)
  const [start, end] = [[...`{"tenantId":${id},`], [...`{"tenantId":${id}-`]]
  const headOf = (characters: readonly string[]): string => characters.slice(0, headLength).join('')
  const byItsCallers = entries
    .where(sql<boolean>`actor is not null`)
    .where(
      sql<boolean>`substr(actor, 1, ${sql.lit(headLength)}) ${sql.raw(dialect.bytewise)} between ${headOf(start)} and ${headOf(end)}`,
    )
    .where(sql<boolean>`substr(actor, 1, ${sql.lit(start.length)}) = ${start.join('')}`)
  const anonymous = builder.updateTable('tenantry_audit').set({ actor: `{"tenantId":${id}}` })
  await repeat(change, anonymous.where('id', 'in', byItsCallers).returning('id'), tenantId)

  // The change log holds ten minutes of entries. An instance that has yet to read these must still drop what they named.
  const naming = builder
    .selectFrom('tenantry_changes')
    .select('id')
    .where(sql<boolean>`replace(holders, ${`,${id},`}, '') <> holders`)
    .limit(rowsAtOnce)
  const unnamed = builder.updateTable('tenantry_changes').set({ holders: everything })
  await repeat(change, unnamed.where('id', 'in', naming).returning('id'), tenantId)
}
