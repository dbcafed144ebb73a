import { type Awaitable, andThen } from '../core/awaitable.js'
import { checkContext, type Context } from '../core/context.js'
import { channels } from '../core/diagnostics.js'
import { show, tenantryError } from '../core/errors.js'
import { checkId, isId } from '../core/ids.js'
import { checkArgument, checkDefinition, checkKeys } from '../core/options.js'
import { checkPageSize } from '../store/pages.js'
import type { Transaction } from '../store/transaction.js'
import { decide, decideForRequester, decideMany, readGraph } from './decisions.js'
import type { RecordAction, RecordType } from './definitions.js'
import { createEngine, type Engine, engineKey, type RecordCheckerOptions } from './engine.js'
import { explainVertex, type RecordExplanation, refusal } from './explanation.js'
import { createFilters, noRows, type RecordFilter } from './filter.js'
import { isStorable } from './ids.js'
import { recordLimits, tooManyLinks } from './limits.js'
import { recordRefusal } from './refusal.js'
import type { Requester } from './requester.js'
import { canonicalId, canonicalIds } from './rows.js'
import type { Relation } from './rules/conditions.js'
import type { Session } from './session.js'
import { checkRecordKey, type RecordKey } from './subjects.js'
import { findWhoCan } from './who-can.js'

export interface RecordReadOptions {
  /** Reads through this transaction, to see a row that is not yet committed. */
  readonly transaction?: Transaction
}

export interface RecordFilterOptions extends RecordReadOptions {
  /** The name of the table in the query. Default: its own. */
  readonly alias?: string
  /** On PostgreSQL, the number of the first placeholder in `text`. Default 1. */
  readonly firstParameter?: number
  /** Says that the query reads every row, as a count does, so that no time goes into a fast start. The rows are the same. */
  readonly everyRow?: boolean
}

export interface WhoCanOptions extends RecordReadOptions {
  /** The last user id of the page before. */
  readonly after?: string
  /** Default 100. Only the last page is shorter. */
  readonly limit?: number
}

/**
 * The relations that `Action` has for one type. Methods name it only among their type parameters: anywhere else, it
 * would keep a checker with inferred names from being assignable to a plain one.
 */
export type RelationOf<Action extends string, Type extends string> = string extends Action
  ? string
  : Action extends `${Type}:${infer Relation}`
    ? Relation
    : never

/** `Action` is the union of `'<type>:<relation>'`, and `Type` that of the types' names. No answer is cached. */
export interface RecordChecker<Action extends string = string, Type extends string = string> {
  isGranted(context: Context, action: Action, id: string, options?: RecordReadOptions): Promise<boolean>
  /** Rejects with `unauthenticated` or `permission-denied`, alike for a missing and a forbidden record. */
  ensure(context: Context, action: Action, id: string, options?: RecordReadOptions): Promise<void>
  /** For each id, the relations that the caller has to that record. It takes one query. */
  granted<Name extends Type, Relation extends string = RelationOf<Action, Name>>(
    context: Context,
    type: Name,
    ids: readonly string[],
    options?: RecordReadOptions,
  ): Promise<ReadonlyMap<string, ReadonlySet<Relation>>>
  explain(context: Context, action: Action, id: string, options?: RecordReadOptions): Promise<RecordExplanation>
  /** A condition that admits exactly the rows for which `isGranted` is true. Make one for each query. */
  filter(context: Context, action: Action, options?: RecordFilterOptions): Promise<RecordFilter>
  readonly types: readonly RecordType<Type>[]
}

export interface FullRecordChecker<Action extends string = string, Type extends string = string> extends RecordChecker<
  Action,
  Type
> {
  /** A page of the ids of the tenant's members for whom `isGranted` is true, by their stored roles, in order. */
  whoCan<Name extends Type, Relation extends RelationOf<Action, Name>>(
    record: RecordKey<Name>,
    relation: Relation,
    options?: WhoCanOptions,
  ): Promise<readonly string[]>
}

/** Whether any record could have this id. */
const isPossible = (id: unknown): boolean => {
  checkArgument(typeof id === 'string', "A record's id", 'a string, also for an integer column', id)
  return isStorable(id)
}

const checkIds = (ids: unknown): readonly string[] => {
  if (!Array.isArray(ids)) throw tenantryError('invalid-value', `granted takes an array of ids, but got ${show(ids)}.`)
  if (ids.length <= recordLimits.ids) return [...new Set(ids as string[])]
  throw tenantryError('invalid-value', `granted takes ${recordLimits.ids} ids, but got ${ids.length}. Ask for a page.`)
}

const checkReadOptions = (options: RecordReadOptions | undefined): void => {
  if (options !== undefined) checkKeys(options, ['transaction'], 'The last argument of a record check', 'invalid-value')
}

const checkFilterOptions = (options: RecordFilterOptions): void => {
  checkKeys(options, ['alias', 'firstParameter', 'everyRow', 'transaction'], 'filter', 'invalid-value')
  const { alias, firstParameter = 1, everyRow = false } = options
  checkArgument(typeof everyRow === 'boolean', 'everyRow', 'a boolean', everyRow)
  checkArgument(
    alias === undefined || (isId(alias) && isStorable(alias)),
    'alias',
    'the name of a table in the query',
    alias,
  )
  checkArgument(
    Number.isSafeInteger(firstParameter) && firstParameter >= 1,
    'firstParameter',
    'an integer from 1 up',
    firstParameter,
  )
}

/**
 * Decides who may do what with which record, from the application's own tables and the store's shares.
 *
 * @example
 * const records = createRecordChecker({ store, types: [team, project], permissions })
 * await records.ensure(context, 'project:edit', id)
 */
export const createRecordChecker = <Type extends RecordType>(
  options: RecordCheckerOptions<Type>,
): FullRecordChecker<RecordAction<Type>, Type['name']> => {
  const engine = createEngine(options)
  const { model } = engine
  const filterFor = createFilters()

  const open = (requester: Requester, transaction: Transaction | undefined): Awaitable<Session> =>
    engine.open(engine.access(transaction), requester, transaction !== undefined)

  const check = (requester: Requester, relation: Relation, id: string, transaction?: Transaction): Awaitable<boolean> =>
    andThen(open(requester, transaction), (session) =>
      andThen(canonicalId(session, relation.type, id), (canonical) => decide(session, relation, canonical)),
    )

  const isGranted: RecordChecker['isGranted'] = async (given, action, id, options) => {
    const [context, relation] = [checkContext(given), model.action(action)]
    checkReadOptions(options)
    const possible = isPossible(id)
    return andThen(engine.admit(context, [relation]), (admission) => {
      const { refusal: reason } = admission
      const decided = reason === undefined && possible && check(admission.requester, relation, id, options?.transaction)
      return andThen(decided, (granted) => {
        if (channels.record.hasSubscribers) {
          channels.record.publish(Object.freeze({ context, action, id, granted, reason: reason ?? 'rule' }))
        }
        return granted
      })
    })
  }

  const checker: FullRecordChecker & { readonly [engineKey]: Engine } = {
    isGranted,

    ensure: async (context, action, id, options) => {
      if (!(await isGranted(context, action, id, options)))
        throw await recordRefusal(checker, context, action, id, options)
    },

    granted: async (given, name, wanted, options) => {
      const [context, type, ids] = [checkContext(given), model.type(name), checkIds(wanted)]
      checkReadOptions(options)
      const possible = ids.filter(isPossible)
      const granted = new Map(ids.map((id) => [id, new Set<never>()]))
      if (possible.length === 0 || type.relations.size === 0) return granted
      const admission = await engine.admit(context, [...type.relations.values()])
      if (admission.refusal !== undefined) return granted
      const session = await open(admission.requester, options?.transaction)
      const canonical = await canonicalIds(session, type, possible)
      const holds = await decideMany(session, admission.relations, canonical)
      for (const [at, id] of possible.entries()) {
        for (const each of admission.relations)
          if (holds(each, canonical[at]!)) granted.get(id)!.add(each.name as never)
      }
      return granted
    },

    explain: async (given, action, id, options) => {
      const [context, relation] = [checkContext(given), model.action(action)]
      checkReadOptions(options)
      const [possible, at] = [isPossible(id), { type: relation.type.name, id, relation: relation.name }]
      const admission = await engine.admit(context, [relation])
      if (admission.refusal !== undefined) return refusal(at, admission.refusal)
      if (!possible) return refusal(at, 'missing')
      const session = await open(admission.requester, options?.transaction)
      const canonical = await canonicalId(session, relation.type, id)
      const graph = await readGraph(session, [relation], [canonical])
      if (graph === undefined) throw tooManyLinks(at.type)
      return explainVertex(graph, decideForRequester(session, graph), graph.vertex(relation, canonical))
    },

    filter: async (given, action, options = {}) => {
      const [context, relation] = [checkContext(given), model.action(action)]
      const { name, table } = relation.type
      checkDefinition(table !== undefined, `filter needs a table, and the record type ${show(name)} has none.`)
      checkFilterOptions(options)
      const { alias = table.name, firstParameter = 1, everyRow = false, transaction } = options
      const admission = await engine.admit(context, [relation])
      if (admission.refusal !== undefined) return noRows()
      return filterFor(await open(admission.requester, transaction), relation, { alias, firstParameter, everyRow })
    },

    whoCan: async (record, name, options = {}) => {
      const { tenantId, type, id } = checkRecordKey(record)
      const relation = model.action(`${model.type(type).name}:${checkId(name, 'A relation')}`)
      checkKeys(options, ['after', 'limit', 'transaction'], 'whoCan', 'invalid-value')
      const { after, limit, transaction } = options
      const page = { after: after === undefined ? undefined : checkId(after, 'after'), limit: checkPageSize(limit) }
      const session = await engine.openForTenant(engine.access(transaction), tenantId, transaction !== undefined)
      const asked = { relation, id: await canonicalId(session, relation.type, id) }
      return findWhoCan(engine, engine.backend.within(transaction), session, asked, page)
    },

    types: model.definitions,
    [engineKey]: engine,
  }
  return Object.freeze(checker) as unknown as FullRecordChecker<RecordAction<Type>, Type['name']>
}
