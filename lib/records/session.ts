import { type Awaitable, andThen } from '../core/awaitable.js'
import { tenantryError } from '../core/errors.js'
import type { SqlAccess } from '../store/sql/database.js'
import { type Inputs, type Requester, statementKeyOf } from './requester.js'
import type { Model } from './rules/model.js'
import type { Dialect, Query } from './sql/dialect.js'
import { type Sql, type Statement, statementOf } from './sql/fragment.js'
import { postgres } from './sql/postgres.js'
import { createPrinter, type Printer } from './sql/printer.js'
import { readSchema, type Schema } from './sql/schema.js'
import { sqlite } from './sql/sqlite.js'

export interface Prepared extends Statement {
  readonly text: string
}

/** One call's use of the database, for one requester. */
export interface Session {
  readonly model: Model
  readonly schema: Schema
  readonly requester: Requester
  /** What `make` gives, which is kept under `key` for all requesters with the same statement key. */
  readonly keep: <Kept>(key: string, make: () => Kept) => Kept
  /** The statement that `print` gives, which is kept likewise. */
  readonly prepare: <Printed extends Sql | undefined>(
    key: string,
    print: (printer: Printer) => Printed,
  ) => Printed extends Sql ? Prepared : undefined
  run<Row>(statement: Prepared, inputs: Inputs): Awaitable<readonly Row[]>
}

/**
 * Reads the application's columns at first use, and again only after a failure. It refuses while a policy hides rows
 * from the store, unless `policiesAllowed`: in its own transaction, the application can set what its policies need.
 */
export type OpenSession = (access: SqlAccess, requester: Requester, policiesAllowed: boolean) => Awaitable<Session>

const mostKept = 2000

/** A policy can be added at any time, so the answer that there is none lasts only this long. */
const policiesCheckedForMs = 1000

const dialects = { sqlite, postgres }

export const textOf = (dialect: Dialect, strings: readonly string[], firstParameter = 1): string =>
  strings.reduce((text, part, at) => text + dialect.placeholder(firstParameter + at - 1) + part)

const refuseHiddenRows = async ({ dialect, shares, tables, joinTables }: Schema, query: Query): Promise<void> => {
  const names = [...tables.values(), ...joinTables.values()].map(({ name }) => name)
  const [hidden] = await dialect.partlyHidden!(query, [shares, ...names])
  if (hidden === undefined) return
  throw tenantryError(
    'invalid-configuration',
    `Row-level security hides rows of ${hidden} from the store's role, so a record check could miss a block. Give that role a policy "using (true)", or pass a transaction in which your policies show the tenant's rows.`,
  )
}

type Memory = Pick<Session, 'keep' | 'prepare'>

export const createSessions = (model: Model): OpenSession => {
  const memories = new Map<number | string, Memory>()
  let keptInAll = 0
  let knownSchema: Schema | undefined
  let noPolicyUntil = 0

  const addMemory = (schema: Schema, requester: Requester): Memory => {
    const kept = new Map<string, { readonly value: unknown }>()
    const keep = <Kept>(key: string, make: () => Kept): Kept => {
      let entry = kept.get(key)
      if (entry === undefined) {
        kept.set(key, (entry = { value: make() }))
        keptInAll++
      }
      return entry.value as Kept
    }
    const prepare = (key: string, print: (printer: Printer) => Sql | undefined): Prepared | undefined =>
      keep(key, () => {
        const printed = print(createPrinter(schema, requester))
        const statement = printed && statementOf(printed)
        return statement && { ...statement, text: textOf(schema.dialect, statement.strings) }
      })
    const memory = { keep, prepare: prepare as Session['prepare'] }
    memories.set(statementKeyOf(requester), memory)
    keptInAll++
    return memory
  }

  const sessionOn = (schema: Schema, access: SqlAccess, requester: Requester): Session => {
    if (keptInAll > mostKept) {
      memories.clear()
      keptInAll = 0
    }
    const { keep, prepare } = memories.get(statementKeyOf(requester)) ?? addMemory(schema, requester)
    const run = <Row>({ text, valuesFor }: Prepared, inputs: Inputs): Awaitable<Row[]> =>
      access.query<Row>(text, valuesFor(requester, inputs), requester.tenantId)
    return { model, schema, requester, keep, prepare, run }
  }

  const checkPolicies = async (schema: Schema, query: Query): Promise<void> => {
    const started = performance.now()
    await refuseHiddenRows(schema, query)
    noPolicyUntil = started + policiesCheckedForMs
  }

  return (access, requester, policiesAllowed) => {
    const query: Query = (text, values) => access.query(text, values, requester.tenantId)
    const dialect = access.dialect.variantOf(dialects)
    const found = knownSchema ?? readSchema(model, dialect, access.schema, query).then((read) => (knownSchema = read))
    return andThen(found, (schema) =>
      policiesAllowed || dialect.partlyHidden === undefined || performance.now() < noPolicyUntil
        ? sessionOn(schema, access, requester)
        : checkPolicies(schema, query).then(() => sessionOn(schema, access, requester)),
    )
  }
}
