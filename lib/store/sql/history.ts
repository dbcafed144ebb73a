import { type Compilable, sql } from 'kysely'
import { inBatches } from '../pages.js'
import { pruneAudit } from './audit.js'
import { everything } from './changes.js'
import type { Database } from './database.js'
import { encodeId } from './ids.js'

const rowsAtOnce = 5000

/** As much of an entry's `actor` as the index `tenantry_audit_actor` holds. */
const headLength = 80

/** See `Storage.eraseHistoryOf`. Each step finds its rows by an index, commits by itself, and is safe to repeat. */
export const eraseHistory = async (database: Database, tenantId: string): Promise<void> => {
  const { dialect, read, change } = database
  const { builder } = dialect
  const repeat = (step: Compilable<unknown>): Promise<void> =>
    inBatches(async () => (await change(step, tenantId)).length > 0)
  const entries = builder.selectFrom('tenantry_audit').select('id').limit(rowsAtOnce)
  await pruneAudit(database, tenantId, Number.MAX_SAFE_INTEGER)

  const ofRecord = entries
    .where(sql<boolean>`area = 'tenants'`)
    .where('holder', '=', encodeId(tenantId))
    .orderBy('id')
  const [retirement] = await read(ofRecord.where('name', '=', 'retired'), tenantId)
  const others = ofRecord.where('id', '!=', retirement?.id ?? 0)
  await repeat(builder.deleteFrom('tenantry_audit').where('id', 'in', others).returning('id'))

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
  await repeat(anonymous.where('id', 'in', byItsCallers).returning('id'))

  // The change log holds ten minutes of entries. An instance that has yet to read these must still drop what they named.
  const naming = builder
    .selectFrom('tenantry_changes')
    .select('id')
    .where(sql<boolean>`replace(holders, ${`,${id},`}, '') <> holders`)
    .limit(rowsAtOnce)
  await repeat(
    builder.updateTable('tenantry_changes').set({ holders: everything }).where('id', 'in', naming).returning('id'),
  )
}
