import { messageOf, tenantryError } from '../core/errors.js'
import { inBatches } from '../store/pages.js'
import { rawQuery, type SqlAccess } from '../store/sql/database.js'
import type { StoreBackend } from '../store/store.js'
import type { StoredPart } from '../store/stored-part.js'
import type { DeclaredTable } from './declarations.js'
import { refersTo } from './ownership.js'
import { keyOf, pagesOf, type Portion, portionsOf, type Source, sourceOf } from './portions.js'

/** Each pass takes one level off a tree of rows. A long chain would need a pass for each row, so they are limited. */
const mostPasses = 20

/** For each foreign key that leads to the table from one of `others`, SQL that holds when it does not refer to `own`. */
const unreferenced = ({ table }: Portion, others: Iterable<Portion>): string[] =>
  [...others].flatMap(({ table: { id, foreignKeys } }) =>
    foreignKeys
      .filter(({ target }) => target === table.id)
      .map((key) => `not exists (select 1 from ${id} as other where ${refersTo(key, 'other', 'own')})`),
  )

/** Deletes rows that no other refers to, and yields after each page. So a failure leaves no row without its parent. */
async function* deletePages(sql: SqlAccess, source: Source, portions: readonly Portion[]): AsyncGenerator<void> {
  const left = new Set(portions)
  let deleted = 0
  async function* deleteFrom(portion: Portion): AsyncGenerator<void> {
    for await (const page of pagesOf(source, portion)) {
      const text = `delete ${[page, ...unreferenced(portion, left)].join(' and ')} returning 1`
      deleted += (await sql.change(rawQuery(text, portion.condition.values), source.tenantId)).length
      yield
    }
  }

  const isFree = (portion: Portion): boolean => unreferenced(portion, left).length === 0
  for (let next; (next = [...left].find(isFree)); left.delete(next)) yield* deleteFrom(next)

  // Among the tables that are left, some refer to themselves or to each other.
  for (let pass = 0; pass < mostPasses; pass++) {
    deleted = 0
    for (const portion of left) yield* deleteFrom(portion)
    if (deleted === 0) return
  }
}

const eraseRows = async (
  { sql, store, within }: StoreBackend,
  declared: readonly DeclaredTable[],
  tenantId: string,
): Promise<void> => {
  if (sql === undefined) return
  const source = sourceOf(sql, tenantId)
  const childrenFirst = (await portionsOf(source, declared, 'erased')).toReversed()
  if (childrenFirst.length === 0) return
  const pages = deletePages(sql, source, childrenFirst)
  await inBatches(async () => !(await pages.next()).done)

  // What is left came meanwhile, or refers to other rows in a circle or a long chain, of which no part can go first.
  const deletions = childrenFirst.map(({ table, condition }) => ({
    text: `delete from ${table.id} as own where ${condition.text}`,
    values: condition.values,
  }))
  await store.transaction(async (open) => {
    const { change } = within(open).sql as SqlAccess
    for (const { text, values } of source.dialect.together(deletions)) await change(rawQuery(text, values))
  })
}

/** A foreign key that keeps a row is no outage, and trying again would not help. */
const explain = (error: Error): never => {
  const cause = error.cause as { code?: unknown } | undefined
  if (cause?.code !== '23503' && !error.message.includes('FOREIGN KEY constraint failed')) throw error
  throw tenantryError(
    'invalid-configuration',
    `Some of the tenant's rows cannot be erased, since a row that stays refers to them: ${messageOf(cause)}. Declare its table in tables, or delete that row, and erase the tenant again.`,
    { cause },
  )
}

/** The rows of the tables in the option `tables`. A store without SQL shares no database with the application. */
export const storedRows = (declared: readonly DeclaredTable[]): StoredPart => {
  if (!declared.some(({ listed }) => listed)) return {}
  return {
    async *exported({ backend: { sql }, tenantId }) {
      if (sql === undefined) return
      const source = sourceOf(sql, tenantId)
      for (const portion of await portionsOf(source, declared, 'exported')) {
        const { table, condition } = portion
        for await (const page of pagesOf(source, portion)) {
          const from = `${page} order by ${keyOf(table).join(', ')}`
          const rows = await source.dialect.readRows(source.query, table, from, condition.values)
          for (const row of rows) yield { kind: 'row', table: table.name, row }
        }
      }
    },
    checkErasure: async ({ sql }, tenantId) => {
      if (sql !== undefined) await portionsOf(sourceOf(sql, tenantId), declared, 'erased')
    },
    erase: (backend, tenantId) => eraseRows(backend, declared, tenantId).catch(explain),
  }
}
