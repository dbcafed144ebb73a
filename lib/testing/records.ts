import { AssertionError } from 'node:assert'
import type { Context } from '../core/context.js'
import { show } from '../core/errors.js'
import { checkDefinition, checkKeys } from '../core/options.js'
import type { RecordChecker } from '../records/checker.js'
import { engineOf } from '../records/engine.js'
import type { RecordFilter } from '../records/filter.js'
import { type Sql, sql, statementOf } from '../records/sql/fragment.js'
import type { Transaction } from '../store/transaction.js'

export interface RecordAgreementOptions<Action extends string = string> {
  /** The callers to ask as. Each is asked about every row, those of other tenants too. */
  readonly contexts: readonly Context[]
  /** Default: every relation of every type that has a table. */
  readonly actions?: readonly Action[]
  /** Runs the application's own query with the filter, and gives the ids. Default: a plain `SELECT` on the store. */
  readonly list?: (
    filter: RecordFilter,
    action: Action,
    context: Context,
  ) => Promise<readonly (string | number | bigint)[]>
  /** For rows that the test has not committed. */
  readonly transaction?: Transaction
}

const textIn = (fragment: Sql): string => statementOf(fragment).strings.join('')

/**
 * Confirms on the application's own rows that each list holds exactly the records that the check grants. It makes one
 * check for each caller, action and row, so it is for a test's database. It resolves to the number of checks, and to
 * how many of them were granted.
 *
 * @example
 * await assertRecordsAgree(records, { contexts: [alice, bob, otherTenant] })
 */
export const assertRecordsAgree = async <Action extends string>(
  records: RecordChecker<Action>,
  options: RecordAgreementOptions<NoInfer<Action>>,
): Promise<{ readonly checks: number; readonly granted: number }> => {
  const engine = engineOf(records, 'assertRecordsAgree')
  checkKeys(options, ['contexts', 'actions', 'list', 'transaction'], 'assertRecordsAgree')
  const { contexts, list, transaction } = options
  checkDefinition(Array.isArray(contexts), 'assertRecordsAgree needs contexts, a list of callers.')
  const access = engine.access(transaction)
  const { dialect, tables } = (await engine.openForTenant(access, null, transaction !== undefined)).schema
  const relations =
    options.actions?.map(engine.model.action) ?? engine.model.relations.filter(({ type }) => tables.has(type))
  const totals = { checks: 0, granted: 0 }

  for (const relation of relations) {
    const [action, table] = [relation.action as Action, tables.get(relation.type)]
    checkDefinition(table !== undefined, `assertRecordsAgree: the type of ${show(action)} has no table to list.`)
    const [column, from] = [dialect.identifier(table.id.name), dialect.identifier(table.name.schema, table.name.name)]
    const select = textIn(sql`select ${dialect.text(column)} as id from ${from} where ${column} is not null`)
    const idsWhere = async ({ text, values }: Pick<RecordFilter, 'text' | 'values'>): Promise<string[]> =>
      (await access.query<{ id: string }>(`${select} and ${text}`, values)).map(({ id }) => id)
    const everyId = await idsWhere({ text: '1 = 1', values: [] })

    for (const context of contexts as readonly Context[]) {
      const filter = await records.filter(context, action, { transaction })
      const ids = (list ? await list(filter, action, context) : await idsWhere(filter)).map(String)
      const listed = new Set(ids)
      const fail = (fault: string): never => {
        throw new AssertionError({ message: `${show(action)} for ${JSON.stringify(context)}: ${fault}` })
      }
      if (listed.size < ids.length) fail('the list has an id twice, as it would with the row of another tenant.')
      for (const id of new Set([...everyId, ...ids])) {
        const granted = await records.isGranted(context, action, id, { transaction })
        if (granted && !listed.has(id)) fail(`the check grants ${show(id)}, and the list leaves it out.`)
        if (!granted && listed.has(id)) fail(`the list has ${show(id)}, and the check refuses it.`)
        totals.checks++
        totals.granted += Number(granted)
      }
    }
  }
  checkDefinition(
    totals.checks > 0,
    'assertRecordsAgree had nothing to compare. Give it a caller, and the tables a row.',
  )
  return totals
}
