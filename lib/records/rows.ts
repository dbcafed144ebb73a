// The rows of a type's table, apart from any rule.
import { type Awaitable, andThen } from '../core/awaitable.js'
import { fits, uuidPattern } from './ids.js'
import type { CompiledType } from './rules/conditions.js'
import type { Session } from './session.js'
import { existingQuery, pageQuery } from './sql/queries.js'

export interface RecordSummary {
  readonly id: string
  /** The start of what the table's `label` column holds, or `null`. */
  readonly label: string | null
}

export const findRows = (
  session: Session,
  type: CompiledType,
  ids: readonly string[],
): Awaitable<readonly RecordSummary[]> =>
  session.run(
    session.prepare(`existing ${type.name}`, (printer) => existingQuery(printer, type)),
    { ids },
  )

export const listRows = (
  session: Session,
  type: CompiledType,
  { after, search, limit }: { readonly after?: string; readonly search?: string; readonly limit: number },
): Awaitable<readonly RecordSummary[]> => {
  const form = { after: after !== undefined, search: search !== undefined, limit }
  const statement = session.prepare(`page ${JSON.stringify(form)} ${type.name}`, (printer) =>
    pageQuery(printer, type, form),
  )
  return session.run(statement, { after, search })
}

const lowerUuid = (id: string): string => (uuidPattern.test(id.toLowerCase()) ? id.toLowerCase() : id)

/**
 * The ids as rules and shares know them. That is as they are given, but for a `uuid` column, which takes either case.
 * SQLite keeps such a column's text as it was written, so there an id that is in the table stays as it is.
 */
export const canonicalIds = (
  session: Session,
  type: CompiledType,
  ids: readonly string[],
): Awaitable<readonly string[]> => {
  const column = session.schema.tables.get(type)?.id
  if (column?.type.toLowerCase() !== 'uuid') return ids
  const unusual = ids.filter((id) => lowerUuid(id) !== id && fits(column.kind, id))
  if (unusual.length === 0) return ids.map(lowerUuid)
  return andThen(findRows(session, type, unusual), (rows) => {
    const stored = new Set(rows.map(({ id }) => id))
    return ids.map((id) => (stored.has(id) ? id : lowerUuid(id)))
  })
}

export const canonicalId = (session: Session, type: CompiledType, id: string): Awaitable<string> =>
  andThen(canonicalIds(session, type, [id]), (ids) => ids[0]!)
