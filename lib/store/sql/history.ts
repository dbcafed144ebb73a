import { type RawBuilder, sql } from 'kysely'
import { tenantRecordHolder } from '../values.js'
import { pruneAudit } from './audit.js'
import { everything } from './changes.js'
import type { Database } from './database.js'
import { columnsOf } from './tables.js'

const rowsAtOnce = 10_000

/** Conditions that cover a table by its ids, so that a search which no index serves takes short steps. */
async function* idRanges(
  { dialect: { builder }, read }: Database,
  table: 'tenantry_audit' | 'tenantry_changes',
): AsyncGenerator<RawBuilder<boolean>> {
  const startAfter = async (first: number): Promise<number | undefined> => {
    const ids = builder.selectFrom(table).select('id').where('id', '>=', first).orderBy('id')
    return (await read(ids.limit(1).offset(rowsAtOnce)))[0]?.id
  }
  let first = 0
  for (let next = await startAfter(first); next !== undefined; next = await startAfter(first)) {
    yield sql`id >= ${first} and id < ${next}`
    first = next
  }
  yield sql`id >= ${first}`
}

/** See `Storage.eraseHistoryOf`. Each step commits by itself, and is safe to repeat. */
export const eraseHistory = async (database: Database, tenantId: string): Promise<void> => {
  const { dialect, read, change } = database
  const { builder } = dialect
  await pruneAudit(database, tenantId, Number.MAX_SAFE_INTEGER)

  const record = columnsOf(tenantRecordHolder(tenantId))
  const ofRecord = builder
    .selectFrom('tenantry_audit')
    .select('id')
    .where((where) => where.and(record))
  const id = JSON.stringify(tenantId)
  const actorStart = `{"tenantId":${id},`
  const byItsCaller = sql<boolean>`substr(actor, 1, ${sql.lit([...actorStart].length)}) = ${actorStart}`
  let retirement: number | undefined
  for await (const range of idRanges(database, 'tenantry_audit')) {
    const entries = ofRecord.where(range)
    retirement ??= (await read(entries.where('name', '=', 'retired').orderBy('id').limit(1), tenantId))[0]?.id
    const others = entries.where('id', '!=', retirement ?? 0)
    await change(builder.deleteFrom('tenantry_audit').where('id', 'in', others), tenantId)
    const anonymous = builder.updateTable('tenantry_audit').set({ actor: `{"tenantId":${id}}` })
    await change(anonymous.where(range).where(byItsCaller), tenantId)
  }

  // An instance that has yet to read these entries must still drop what they named.
  const namesItsHolders = sql<boolean>`replace(holders, ${`,${id},`}, '') <> holders`
  for await (const range of idRanges(database, 'tenantry_changes')) {
    const nameless = builder.updateTable('tenantry_changes').set({ holders: everything })
    await change(nameless.where(range).where(namesItsHolders), tenantId)
  }
}
