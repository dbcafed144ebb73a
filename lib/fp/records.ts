import { checkPart } from '../core/options.js'
import type { RecordChecker, RecordFilterOptions, RecordReadOptions, RelationOf } from '../records/checker.js'
import type { RecordExplanation } from '../records/explanation.js'
import type { RecordFilter } from '../records/filter.js'
import { type Contextual, liftMethods } from './tasks.js'

export interface LiftedRecords<Action extends string = string, Type extends string = string> {
  isGranted(action: Action, id: string, options?: RecordReadOptions): Contextual<boolean>
  ensure(action: Action, id: string, options?: RecordReadOptions): Contextual<void>
  granted<Name extends Type>(
    type: Name,
    ids: readonly string[],
    options?: RecordReadOptions,
  ): Contextual<ReadonlyMap<string, ReadonlySet<RelationOf<Action, Name>>>>
  explain(action: Action, id: string, options?: RecordReadOptions): Contextual<RecordExplanation>
  filter(action: Action, options?: RecordFilterOptions): Contextual<RecordFilter>
}

/**
 * A record checker's methods as `ReaderTaskEither<Context, TenantryError, A>`.
 *
 * @example
 * const result = await liftRecords(records).ensure('project:edit', id)(context)()
 */
export const liftRecords = <Action extends string, Type extends string>(
  records: RecordChecker<Action, Type>,
): LiftedRecords<Action, Type> => {
  checkPart(records, ['filter', 'isGranted'], 'liftRecords needs the result of createRecordChecker')
  return liftMethods(records, ['isGranted', 'ensure', 'granted', 'explain', 'filter']) as LiftedRecords<Action, Type>
}
