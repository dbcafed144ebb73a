import { LRUCache } from 'lru-cache'
import { type Known, precompute } from './precompute.js'
import { decidedBy, type Requester } from './requester.js'
import { always, never, type Relation, simplify } from './rules/conditions.js'
import { type Session, textOf } from './session.js'
import { type FilterPlan, grantedCount, printFilter, rowCount, setsCount } from './sql/filters.js'
import type { Sql } from './sql/fragment.js'
import type { Printer } from './sql/printer.js'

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

/** A caller who sees fewer rows than `fewRows` gets them by index, and one who sees `manyRows` has each row tested. */
const fewRows = 100
const manyRows = 5000

/** Fewer parents and shares than this are all found in about the time of a page. */
const manyIds = 200

const remembered = { max: 10_000, ttl: 60_000 }

/** Enough to tell most callers apart, in few bytes. Two that it confuses only get a slower filter. */
const callerKey = ({ tenantId, userId, clientId, gates, roles }: Requester): string =>
  JSON.stringify([tenantId, userId, clientId, gates, roles.length, roles.join().slice(0, 200)])

const assemble = (text: string, strings: TemplateStringsArray, values: RecordFilter['values']): RecordFilter =>
  Object.freeze<RecordFilter>({ text, values: [...values], into: (tag) => tag(strings, ...(values as never[])) })

const falsehood = '(1 = 0)'

export const noRows = (): RecordFilter => assemble(falsehood, Object.assign([falsehood], { raw: [falsehood] }), [])

/** Makes filters. It remembers which plan suited a caller, and nothing that could change an answer. */
export const createFilters = (): MakeFilter => {
  const plans = new LRUCache<string, FilterPlan>(remembered)
  const tableSizes = new LRUCache<string, number>(remembered)

  /**
   * By index, a page costs as much as the caller sees. Otherwise it costs as much as lies between the rows that they
   * see. For a page of 50 the two meet where the square of the first is about a hundred times the tenant's rows.
   */
  const choosePlan = async (session: Session, relation: Relation, known: Known): Promise<FilterPlan> => {
    const { model, requester } = session
    const count = async (key: string, print: (printer: Printer) => Sql): Promise<number> => {
      const statement = session.prepare(`count ${key} ${relation.index}`, print)
      return (await session.run<{ count: number }>(statement, { known }))[0]!.count
    }
    const tableHas = async (rows: number): Promise<boolean> => {
      // A power of two, so that there are few such statements, and one tenant's callers share the answer.
      const limit = 2 ** Math.round(Math.log2(rows))
      const key = JSON.stringify([requester.tenantId, relation.type.name, limit])
      const size =
        tableSizes.get(key) ?? (await count(`rows ${limit}`, (printer) => rowCount(printer, relation, limit)))
      if (!tableSizes.has(key)) tableSizes.set(key, size)
      return size >= limit
    }

    const condition = session.keep(`condition ${relation.index}`, () =>
      simplify(relation.condition, decidedBy(requester)),
    )
    if (condition === always || condition === never) return 'sets'
    const granted = await count('granted', (printer) => grantedCount(model, printer, relation, manyRows))
    if (granted < fewRows || (granted < manyRows && (await tableHas(granted ** 2 / fewRows)))) return 'index'
    return (await count('sets', (printer) => setsCount(model, printer, relation, manyIds))) < manyIds ? 'sets' : 'rows'
  }

  const planFor = async (session: Session, relation: Relation, known: Known): Promise<FilterPlan> => {
    const key = `${relation.index} ${callerKey(session.requester)}`
    const plan = plans.get(key) ?? (await choosePlan(session, relation, known))
    if (!plans.has(key)) plans.set(key, plan)
    return plan
  }

  return async (session, relation, { alias, firstParameter, everyRow, plan: given }) => {
    const known = await precompute(session, relation)
    const chosen = given ?? (await planFor(session, relation, known))
    const plan = everyRow && chosen === 'rows' ? 'sets' : chosen
    const { text, strings, valuesFor } = session.prepare(`filter ${plan} ${relation.index} ${alias}`, (printer) =>
      printFilter(session.model, printer, relation, alias, plan),
    )
    const numbered = firstParameter === 1 ? text : textOf(session.schema.dialect, strings, firstParameter)
    return assemble(numbered, strings, valuesFor(session.requester, { known }))
  }
}
