import { createPlanner } from './plans.js'
import { precompute } from './precompute.js'
import type { Relation } from './rules/conditions.js'
import { type Session, textOf } from './session.js'
import { type FilterPlan, printFilter } from './sql/filters.js'

/** A condition for a `WHERE`. It is in parentheses, includes the tenant, and is never NULL. */
export interface RecordFilter {
  /** With the database's placeholders. */
  readonly text: string
  readonly values: (string | number | null)[]
  /** Calls a tagged-template function, such as the `sql` of Kysely, Drizzle or Prisma, with the same parts. */
  into<Result>(tag: (strings: TemplateStringsArray, ...values: never[]) => Result): Result
}

export interface FilterRequest {
  readonly alias: string
  readonly firstParameter: number
  readonly everyRow: boolean
  /** Default: the one that suits the caller. */
  readonly plan?: FilterPlan
}

export type MakeFilter = (session: Session, relation: Relation, request: FilterRequest) => Promise<RecordFilter>

const assemble = (text: string, strings: TemplateStringsArray, values: RecordFilter['values']): RecordFilter =>
  Object.freeze<RecordFilter>({ text, values: [...values], into: (tag) => tag(strings, ...(values as never[])) })

const falsehood = '(1 = 0)'

export const noRows = (): RecordFilter => assemble(falsehood, Object.assign([falsehood], { raw: [falsehood] }), [])

export const createFilters = (): MakeFilter => {
  const choosePlan = createPlanner()
  return async (session, relation, { alias, firstParameter, everyRow, plan: given }) => {
    const known = await precompute(session, relation)
    const chosen = given ?? (await choosePlan(session, relation, known))
    const plan = everyRow && chosen === 'rows' ? 'sets' : chosen
    const { text, strings, valuesFor } = session.prepare(`filter ${plan} ${relation.index} ${alias}`, (printer) =>
      printFilter(printer, relation, alias, plan),
    )
    const numbered = firstParameter === 1 ? text : textOf(session.schema.dialect, strings, firstParameter)
    return assemble(numbered, strings, valuesFor(session.requester, { known }))
  }
}
